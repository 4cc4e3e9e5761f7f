"""What an estimator asks of a filter."""

from sigmasat.onboard.filters.space import StateSpace
from sigmasat.onboard.models.model import Model, Step
from sigmasat.onboard.primitives import floats


class Filter:
    def __init__(self, model: Model, space: StateSpace) -> None:
        self.model = model
        self.space = space
        self.mean = floats(space.size)
        self.sigma = floats(space.size)  # as of the last summarise()
        self.expected = 0.0
        self.innovation_variance = 0.0

    def start(self) -> None:
        """Takes the prior."""

    def predict(self, step: Step) -> int:
        """Returns status flags, as do the others that return an int."""
        return 0

    def expect(self, sensor: int, noise_variance: float) -> int:
        """Sets `expected` and `innovation_variance` for one sensor."""
        return 0

    def correct(self, innovation: float) -> None:
        """Fuses the sensor that expect() last looked at."""

    def reopen(self, innovation: float) -> None:
        """Widens the states enough to explain an innovation that the gate keeps rejecting."""

    def summarise(self) -> int:
        """Applies the bounds, and brings `mean` and `sigma` up to date."""
        return 0

    def commit(self) -> None:
        """Keeps the estimate for roll_back()."""

    def roll_back(self) -> None:
        """Returns to the last commit()."""
