"""Averages a vector over time, in a frame that does not turn.

An accelerometer then shows gravity, since what it adds to the speed must soon be taken off again.
"""

from sigmasat.onboard.maths.rotation import turn_at_rate, unturn
from sigmasat.onboard.maths.vectors import copy, dot
from sigmasat.onboard.primitives import Final, Floats, floats, kept, matrix
from sigmasat.shared.subsystems.attitude import WILD_LENGTHS


class SmoothingTuning:
    def __init__(self, stages: int) -> None:
        self.stage_s = floats(stages)


class Smoothing:
    def __init__(self, stages: int) -> None:
        self.stages: Final = stages
        self.tuning = SmoothingTuning(stages)
        self.mean = kept(matrix(stages, 3))  # in the body's frame
        self.age_s = kept(floats(min(stages, 1)))  # since the last reading; negative before any
        self.turn = floats(4 if stages else 0)

    def start(self) -> None:
        for k in range(len(self.age_s)):
            self.age_s[k] = -1.0

    def carry(self, rate_rad_s: Floats, dt_s: float) -> None:
        if self.stages > 0 and self.age_s[0] >= 0.0:
            self.age_s[0] += dt_s
            turn_at_rate(self.turn, rate_rad_s, dt_s)
            for k in range(self.stages):
                unturn(self.mean[k], self.turn)

    def smooth(self, body: Floats, reference: Floats) -> None:
        """In place. A wild reading is left as it is, to be rejected."""
        most = WILD_LENGTHS * WILD_LENGTHS * dot(reference, reference)
        if self.stages > 0 and dot(body, body) < most:
            age_s = self.age_s[0]
            for k in range(self.stages):
                share = age_s / (age_s + self.tuning.stage_s[k]) if age_s >= 0.0 else 1.0
                for i in range(3):
                    self.mean[k][i] += share * (body[i] - self.mean[k][i])
                copy(body, self.mean[k])
            self.age_s[0] = 0.0
