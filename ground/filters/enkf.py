"""The ensemble Kalman filter with perturbed observations, for thousands of members."""

import math

import numpy as np

from sigmasat.ground.arrays import Floats
from sigmasat.ground.filters.members import MemberFilter


class Enkf(MemberFilter):
    def start(self) -> None:
        self._random = np.random.Generator(np.random.SFC64(self.design.filter.seed))
        self.mean, root = self.space.prior()
        self.anomalies = root @ self._unit_noise(self.space.size)

    def correct(self, innovation: float) -> None:
        """Each member is drawn to its own noisy copy of the reading."""
        gain = self._gain()
        self.mean = self.mean + gain * innovation
        perturbations = math.sqrt(self._noise_variance) * self._unit_noise(1)[0]
        anomalies = gain[:, None] * (perturbations - self._readings)
        anomalies += self.anomalies
        self.anomalies = anomalies

    def _unit_noise(self, rows: int) -> Floats:
        noise = self._random.standard_normal((rows, self.members))
        noise -= noise.mean(axis=1, keepdims=True)
        return noise
