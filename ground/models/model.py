"""What the twin's filters and the simulator ask of a model."""

from abc import ABC, abstractmethod
from dataclasses import dataclass

from sigmasat.ground.arrays import Floats


@dataclass
class Step:
    """What is known of the interval that ends now."""

    dt_s: float
    inputs: list[float]
    # How long the inputs had gone unmeasured at the start and at the end of the interval.
    unseen_before_s: float = 0.0
    unseen_s: float = 0.0


class Model(ABC):
    """`x` and `parameters` have a row for each quantity and a column for each point."""

    @abstractmethod
    def advance(self, x: Floats, parameters: Floats, step: Step) -> Floats:
        """The states at the end of the step."""

    @abstractmethod
    def observe(self, sensor: int, x: Floats, parameters: Floats, step: Step) -> Floats:
        """What a sensor would read at each point."""

    def noise(self, parameters: Floats, step: Step) -> Floats | None:
        """One column for each noise source beyond the states' own drift, at the mean."""
        return None

    def regulated(self, x: Floats, parameters: Floats, step: Step) -> list[float]:
        """For simulation: the inputs that the hardware around the plant would let through."""
        return step.inputs
