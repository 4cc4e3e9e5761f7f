"""A star tracker: a whole attitude, fused about each of its own three axes."""

from sigmasat.onboard.filters.filter import Filter
from sigmasat.onboard.maths.rotation import invert, length, multiply, normalise, times
from sigmasat.onboard.maths.vectors import copy, dot
from sigmasat.onboard.primitives import Final, Floats, Table, floats, kept, matrix, sqrt
from sigmasat.onboard.runtime.monitor import Monitor
from sigmasat.onboard.subsystems.attitude.instrument import Instrument
from sigmasat.onboard.subsystems.attitude.model import Attitude, largest_variance
from sigmasat.onboard.subsystems.attitude.sky import Sky
from sigmasat.shared.status import PREDICTED_ONLY, READING_MISSING, READING_REJECTED, RECOVERED
from sigmasat.shared.subsystems.attitude import (
    LARGEST_READING,
    LEAST_SCALAR,
    QUATERNION_SLACK,
    TRACKER_REACH_RAD,
    TURN,
)


class TrackerTuning:
    def __init__(self) -> None:
        self.body_to_tracker = floats(4)
        self.axis_body = matrix(3, 3)  # a row for each of its own
        self.sigma_rad = floats(3)
        self.gate_sigma = 0.0
        self.recover_after = 0


class Tracker(Instrument):
    def __init__(
        self, reading: Table, valid: int, is_in_other_frame: bool, first_channel: int
    ) -> None:
        self.reading: Final = reading
        self.valid: Final = valid  # a reading that is 0 when it has no attitude, or -1
        self.is_in_other_frame: Final = is_in_other_frame
        self.first_channel: Final = first_channel
        self.tuning = TrackerTuning()
        self.present = False
        self.rejections = kept(0)  # in a row
        self.is_far = kept(False)  # from the attitude, when it was last rejected
        self.measured = floats(4)  # of the body
        self.turn = floats(4)
        self.error_rad = floats(3)

    def start(self) -> None:
        self.rejections = 0
        self.is_far = False

    def take(self, readings: Floats, sky: Sky) -> int:
        self.present = False
        if self.valid >= 0 and readings[self.valid] == 0.0:
            return 0
        for k in range(4):
            self.measured[k] = readings[self.reading[k]]
            if not abs(self.measured[k]) < LARGEST_READING:
                return READING_MISSING
        size = normalise(self.measured)
        if abs(size - 1.0) > QUATERNION_SLACK or (self.is_in_other_frame and not sky.is_known):
            return READING_REJECTED
        multiply(self.measured, self.measured, self.tuning.body_to_tracker)
        if self.is_in_other_frame:
            copy(self.turn, sky.to_other_frame)
            invert(self.turn)
            multiply(self.measured, self.turn, self.measured)
        self.present = True
        return 0

    def agrees(self) -> bool:
        return self.present and self.rejections == 0

    def is_lost(self) -> bool:
        return self.present and self.is_far and self.rejections >= self.tuning.recover_after

    def align(self, quaternion: Floats) -> float:
        if not self.present:
            return 0.0
        sign = -1.0 if dot(quaternion, self.measured) < 0.0 else 1.0
        for k in range(4):
            quaternion[k] = sign * self.measured[k]
        return 2.0 * sqrt(largest_variance(self.tuning.sigma_rad, 0))

    def fuse(
        self, estimate: Filter, model: Attitude, monitor: Monitor, dt_s: float, innovations: Floats
    ) -> int:
        if not self.present:
            return PREDICTED_ONLY
        copy(self.turn, model.quaternion)
        invert(self.turn)
        multiply(self.turn, self.measured, self.turn)
        scale = (2.0 if self.turn[0] >= 0.0 else -2.0) / max(abs(self.turn[0]), LEAST_SCALAR)
        for i in range(3):
            self.error_rad[i] = scale * self.turn[1 + i]
        status = 0
        is_outside = False
        for i in range(3):
            innovation = self._expect(i, estimate, model, monitor)
            sigma = sqrt(estimate.innovation_variance)
            innovations[2 * (self.first_channel + i)] = innovation
            innovations[2 * (self.first_channel + i) + 1] = sigma
            is_outside = is_outside or abs(innovation) > self.tuning.gate_sigma * sigma
        if is_outside:
            self.rejections = min(self.rejections + 1, self.tuning.recover_after)
            self.is_far = length(self.error_rad) > TRACKER_REACH_RAD
            if self.is_far or self.rejections < self.tuning.recover_after:
                return PREDICTED_ONLY | READING_REJECTED
            # So near, the coarser sensors have not spoilt what was learnt.
            for i in range(3):
                estimate.widen_state(i, length(self.error_rad))
            status = RECOVERED
        self.rejections = 0
        for i in range(3):
            innovation = self._expect(i, estimate, model, monitor)
            estimate.correct(innovation)
        return status

    def _expect(self, i: int, estimate: Filter, model: Attitude, monitor: Monitor) -> float:
        """Returns the innovation about one of its axes."""
        times(model.reference, model.rotation, self.tuning.axis_body[i])
        variance = self.tuning.sigma_rad[i] * self.tuning.sigma_rad[i]
        estimate.expect(TURN, variance * monitor.noise_scale[self.first_channel + i])
        return dot(model.reference, self.error_rad) - estimate.expected
