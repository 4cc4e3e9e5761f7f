"""The unscented Kalman filter on the covariance itself, which is factored afresh for each use."""

import numpy as np

from sigmasat.ground.base.design import EstimatorDesign
from sigmasat.ground.base.model import Step
from sigmasat.ground.twin.filters.plain import PlainFilter
from sigmasat.ground.twin.filters.sigma_points import sigma_points


class PlainUkf(PlainFilter):
    def __init__(self, design: EstimatorDesign) -> None:
        super().__init__(design)
        size, settings = self.space.size, design.filter
        self._pattern, self._mean_weights, self._weights = sigma_points(
            size, settings, settings.beta
        )
        self._cross = np.zeros(size)

    def predict(self, step: Step) -> int:
        noise = self._process_covariance(step)
        points = self._advanced(self.mean[:, None] + self.factor() @ self._pattern, step)
        self.mean = points @ self._mean_weights
        offsets = points - self.mean[:, None]
        self._set_covariance((offsets * self._weights) @ offsets.T + noise)
        return 0

    def expect(self, sensor: int, noise_variance: float, step: Step) -> int:
        offsets = self.factor() @ self._pattern
        readings = self._observed(sensor, self.mean[:, None] + offsets, step)
        self.expected = float(readings @ self._mean_weights)
        readings = readings - self.expected
        self.innovation_variance = float(readings**2 @ self._weights) + noise_variance
        self._cross = offsets @ (self._weights * readings)
        return 0

    def correct(self, innovation: float) -> None:
        """In the form that holds for any gain."""
        gain = self._held(self._cross / self.innovation_variance)
        self.mean = self.mean + gain * innovation
        shared = np.outer(gain, self._cross)
        added = self.innovation_variance * np.outer(gain, gain)
        self._set_covariance(self.covariance - shared - shared.T + added)
