"""The square-root unscented Kalman filter as the textbooks give it: weighted points and a QR."""

import math

import numpy as np

from sigmasat.ground.base.arrays import Floats
from sigmasat.ground.base.design import EstimatorDesign
from sigmasat.ground.base.model import Step
from sigmasat.ground.twin.filters.sigma_points import sigma_points
from sigmasat.ground.twin.filters.square_root import SquareRootFilter
from sigmasat.ground.twin.maths.triangular import DOWNDATE_MARGIN, downdate, triangularise
from sigmasat.shared.status import DOWNDATE_SKIPPED


class Ukf(SquareRootFilter):
    def __init__(self, design: EstimatorDesign) -> None:
        super().__init__(design)
        size, settings = self.space.size, design.filter
        # A beta below this can make a covariance indefinite, so the shortfall is guarded.
        safe_beta = max(settings.beta, -(settings.alpha**2) * settings.kappa / size)
        self._guarded_weight = safe_beta - settings.beta
        self._pattern, self._mean_weights, self._weights = sigma_points(size, settings, safe_beta)
        self._root_weights = np.tile(np.sqrt(np.maximum(self._weights, 0.0)), (size, 1))
        self._offsets = self._pattern
        self._reading_offsets = self._weighted = np.zeros(2 * size + 1)
        self._noise_variance = 0.0
        self._guarded_variance = 0.0

    def predict(self, step: Step) -> int:
        noise = self._process_noise(step)
        points = self._advanced(self.root.dot(self._pattern) + self.mean[:, None], step)
        self.mean = points.dot(self._mean_weights)
        offsets = points - self.mean[:, None]
        self.root = self._root_of(offsets, noise)
        if self._guarded_weight:
            excess = math.sqrt(self._guarded_weight) * offsets[:, 0]
            narrower = downdate(self.root, excess, DOWNDATE_MARGIN)
            if narrower is None:
                return DOWNDATE_SKIPPED
            self.root = narrower
        return 0

    def expect(self, sensor: int, noise_variance: float, step: Step) -> int:
        self._offsets = self.root.dot(self._pattern)
        readings = self._observed(sensor, self._offsets + self.mean[:, None], step)
        self.expected = float(readings.dot(self._mean_weights))
        offsets = self._reading_offsets = readings - self.expected
        self._weighted = self._weights * offsets
        self._noise_variance = noise_variance
        self.innovation_variance = float(self._weighted.dot(offsets)) + noise_variance
        self._guarded_variance = 0.0
        if self._guarded_weight:
            explained = self._pattern @ self._weighted
            unexplained = self.innovation_variance - explained @ explained
            excess = self._guarded_weight * offsets[0] ** 2
            if unexplained - excess < DOWNDATE_MARGIN * unexplained:
                return DOWNDATE_SKIPPED
            self._guarded_variance = excess
            self.innovation_variance -= excess
        return 0

    def correct(self, innovation: float) -> None:
        """Joseph's form on the points: each is corrected by its own reading."""
        cross = self._held(self._offsets.dot(self._weighted))
        gain = cross[:, None] / self.innovation_variance
        self.mean = self.mean + cross * (innovation / self.innovation_variance)
        corrected = self._offsets - gain.dot(self._reading_offsets[None])
        self.root = self._root_of(corrected, gain * math.sqrt(self._noise_variance))
        if self._guarded_variance:
            self.root = _less(self.root, gain[:, 0] * math.sqrt(self._guarded_variance))

    def _root_of(self, offsets: Floats, noise: Floats) -> Floats:
        root = triangularise(offsets * self._root_weights, noise)
        if self._weights[0] < 0.0:
            return _less(root, math.sqrt(-self._weights[0]) * offsets[:, 0])
        return root


def _less(root: Floats, vector: Floats) -> Floats:
    """A downdate that is known to be safe."""
    narrower = downdate(root, vector)
    assert narrower is not None
    return narrower
