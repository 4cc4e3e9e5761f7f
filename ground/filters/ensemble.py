"""The board's small ensemble, with its random numbers, so that the two compare step by step."""

import math

import numpy as np

from sigmasat.ground.arrays import Floats
from sigmasat.ground.design import EstimatorDesign
from sigmasat.ground.filters.members import MemberFilter
from sigmasat.ground.maths.random import started_streams, uniform_rows


class Ensemble(MemberFilter):
    def __init__(self, design: EstimatorDesign) -> None:
        super().__init__(design)
        self._localisation = localisation(design)

    def start(self) -> None:
        states, size = self.space.states, self.space.size
        self._bits = started_streams(self.design.filter.seed, self.members)
        self.mean, root = self.space.prior()
        # The noise is kept clear of what stands here, so each parameter's is clear of the last.
        self.anomalies = np.zeros((size, self.members))
        for i in range(states, size):
            self.anomalies[i] = self._unit_noise(1)[0]
        self.anomalies[:states] = self._unit_noise(states)
        self.anomalies = root @ self.anomalies

    def correct(self, innovation: float) -> None:
        """Whitaker and Hamill's reduced gain shrinks the anomalies without perturbed readings."""
        gain = self._localisation[self._sensor] * self._gain()
        self.mean = self.mean + gain * innovation
        reduced = gain / (1.0 + math.sqrt(self._noise_variance / self.innovation_variance))
        shrink = 1.0 - self.design.filter.inflation
        self.anomalies = self.anomalies - shrink * np.outer(reduced, self._readings)

    def _unit_noise(self, rows: int) -> Floats:
        """What a regression on the first parameters leaves of uniform draws."""
        self._bits, drawn = uniform_rows(self._bits, rows)
        parameters = self.anomalies[self.space.states :][: (self.members - 1) // 2]
        known = np.vstack([np.ones(self.members), parameters[parameters.any(axis=1)]])
        basis = np.linalg.qr(known.T)[0]
        left = drawn - drawn @ basis @ basis.T
        unit: Floats = left * np.sqrt((self.members - 1) / np.vecdot(left, left))[:, None]
        return unit


def localisation(design: EstimatorDesign) -> Floats:
    """The weight of each sensor on each entry. Parameters act everywhere, and keep theirs."""
    weights = np.ones((len(design.sensors), len(design.states) + len(design.estimated)))
    for row, sensor in zip(weights, design.sensors, strict=True):
        distance = np.array(sensor.links_away) / design.filter.localisation_links
        row[: len(distance)] = _gaspari_cohn(2.0 * np.minimum(distance, 1.0))
    return weights


def _gaspari_cohn(z: Floats) -> Floats:
    """A bell that falls from 1 at z = 0 to exactly 0 at z = 2."""
    near = 1.0 + z**2 * (-5.0 / 3.0 + z * (5.0 / 8.0 + z * (0.5 - z / 4.0)))
    far = (2.0 - z) ** 4 * (z**2 + 2.0 * z - 0.5) / (12.0 * np.maximum(z, 1.0))
    return np.where(z <= 1.0, near, far)
