"""What the twin's two ensemble filters share: a mean, and each member's anomaly from it."""

import math
from abc import abstractmethod

import numpy as np

from sigmasat.ground.base.arrays import Floats
from sigmasat.ground.base.design import EstimatorDesign
from sigmasat.ground.base.model import Step
from sigmasat.ground.twin.filters.filter import Filter


class MemberFilter(Filter):
    is_sampled = True

    def __init__(self, design: EstimatorDesign) -> None:
        super().__init__(design)
        self.members = design.filter.members
        self.anomalies = np.zeros((self.space.size, self.members))
        self._readings = np.zeros(self.members)  # anomalies of the sensor last expected
        self._sensor = 0
        self._noise_variance = 0.0

    def predict(self, step: Step) -> int:
        sources = self._noise_sources(step)
        self._recentre(self._advanced(self.anomalies + self.mean[:, None], step))
        if sources is not None:
            self.widen(sources)
        anomalies = self._unit_noise(self.space.size)
        anomalies *= self._drift_sigma(step)[:, None]
        anomalies += self.anomalies
        self.anomalies = anomalies
        return 0

    def expect(self, sensor: int, noise_variance: float, step: Step) -> int:
        readings = self._observed(sensor, self.anomalies + self.mean[:, None], step)
        self.expected = float(readings.mean())
        self._readings = readings - self.expected
        self._sensor, self._noise_variance = sensor, noise_variance
        spread = float(self._readings @ self._readings) / (self.members - 1)
        self.innovation_variance = spread + noise_variance
        return 0

    def widen(self, changes: Floats) -> None:
        states = self.space.states
        widening = changes @ self._unit_noise(changes.shape[1])
        self.anomalies = np.vstack([self.anomalies[:states] + widening, self.anomalies[states:]])

    def factor(self) -> Floats:
        return self.anomalies * (1.0 / math.sqrt(self.members - 1))

    @abstractmethod
    def _unit_noise(self, rows: int) -> Floats:
        """Rows with no mean and a variance of 1."""

    def _gain(self) -> Floats:
        cross = self.anomalies @ self._readings / (self.members - 1)
        return self._held(cross / self.innovation_variance)

    def _recentre(self, points: Floats) -> None:
        self.mean = points.mean(axis=1)
        points -= self.mean[:, None]
        self.anomalies = points
