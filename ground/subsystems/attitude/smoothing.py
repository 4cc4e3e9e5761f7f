"""Averages a vector over time, in a frame that does not turn."""

import math

import numpy as np
from scipy.spatial.transform import Rotation

from sigmasat.ground.base.arrays import Floats
from sigmasat.ground.base.kept import Kept
from sigmasat.shared.subsystems.attitude import WILD_LENGTHS


class Smoothing:
    def __init__(self, stage_s: tuple[float, ...]) -> None:
        self._stage_s = stage_s
        self._means = np.zeros((len(stage_s), 3))  # in the body's frame
        self._age_s = -1.0  # since the last reading; negative before any

    def adopt(self, kept: Kept) -> None:
        if self._stage_s:
            self._means, self._age_s = kept.array("mean").reshape(-1, 3), kept.number("age_s")

    def carry(self, rate_rad_s: Floats, dt_s: float) -> None:
        if self._age_s >= 0.0:
            self._age_s += dt_s
            self._means = Rotation.from_rotvec(-dt_s * rate_rad_s).apply(self._means)

    def smoothed(self, body: Floats, reference: Floats) -> Floats:
        """A wild reading is left as it is, to be rejected."""
        if self._stage_s and math.hypot(*body) < WILD_LENGTHS * math.hypot(*reference):
            for mean, stage_s in zip(self._means, self._stage_s, strict=True):
                share = self._age_s / (self._age_s + stage_s) if self._age_s >= 0.0 else 1.0
                mean += share * (body - mean)
                body = mean.copy()
            self._age_s = 0.0
        return body
