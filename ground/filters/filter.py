"""What the twin's estimator asks of a filter."""

from abc import ABC, abstractmethod

import numpy as np

from sigmasat.ground.design import EstimatorDesign
from sigmasat.ground.filters.space import StateSpace
from sigmasat.ground.models.model import Step


class Filter(ABC):
    """Methods replace arrays and never change them, so a shallow copy is a snapshot."""

    def __init__(self, design: EstimatorDesign) -> None:
        self.model = design.twin_model
        self.space = StateSpace(design)
        self.mean = np.zeros(self.space.size)
        self.sigma = np.zeros(self.space.size)  # as of the last summarise()
        self.expected = 0.0
        self.innovation_variance = 0.0

    @abstractmethod
    def start(self) -> None:
        """Takes the prior."""

    @abstractmethod
    def predict(self, step: Step) -> int:
        """Returns status flags, as do the others that return an int."""

    @abstractmethod
    def expect(self, sensor: int, noise_variance: float, step: Step) -> int:
        """Sets `expected` and `innovation_variance` for one sensor."""

    @abstractmethod
    def correct(self, innovation: float) -> None:
        """Fuses the sensor that expect() last looked at."""

    @abstractmethod
    def reopen(self, innovation: float) -> None:
        """Widens the states enough to explain an innovation that the gate keeps rejecting."""

    @abstractmethod
    def summarise(self) -> int:
        """Applies the bounds, and brings `mean` and `sigma` up to date."""
