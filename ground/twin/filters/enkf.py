"""The ensemble Kalman filter with perturbed observations, for thousands of members."""

import math

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from sigmasat.ground.base.arrays import Floats
from sigmasat.ground.twin.filters.members import MemberFilter

_POOL_STARTS = 2**18
_POOL_REUSE = 16


class Enkf(MemberFilter):
    def start(self) -> None:
        self._random = np.random.Generator(np.random.SFC64(self.design.filter.seed))
        self._windows_left = 0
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
        """Windows at random places in a pool, since fresh draws would take a third of the step.

        A member gets unrelated numbers from any two windows, unless they start at the same place.
        """
        if self._windows_left <= 0:
            pool = self._random.standard_normal(_POOL_STARTS + self.members)
            self._windows = sliding_window_view(pool, self.members)
            self._windows_left = _POOL_REUSE * len(pool) // self.members
        self._windows_left -= rows
        noise: Floats = self._windows[self._random.integers(_POOL_STARTS, size=rows)]
        noise -= noise.mean(axis=1, keepdims=True)
        return noise
