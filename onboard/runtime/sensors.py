"""Decides which readings a filter may fuse: valid range, innovation gate, and stuck sensors."""

from sigmasat.onboard.filters.filter import Filter
from sigmasat.onboard.primitives import Final, Floats, Table, floats, ints, kept, sqrt
from sigmasat.shared.constants import HUGE
from sigmasat.shared.status import (
    PREDICTED_ONLY,
    READING_MISSING,
    READING_REJECTED,
    RECOVERED,
    SENSOR_STUCK,
)


class SensorTuning:
    def __init__(self, count: int) -> None:
        self.reference = floats(count)  # what a sensor reads when the model says 0
        self.variance = floats(count)
        self.low = floats(count)
        self.high = floats(count)
        self.stuck_after = ints(count)  # 0 turns the check off
        self.gate_squared = 0.0
        self.recover_after = 0


class Sensors:
    def __init__(self, reading: Table) -> None:
        self.reading: Final = reading
        self.tuning = SensorTuning(len(reading))
        self.rejections = kept(ints(len(reading)))  # in a row
        self.last_value = kept(floats(len(reading)))
        self.repeats = kept(ints(len(reading)))
        self.pull = kept(
            floats(len(reading))
        )  # how far the repeated value has dragged the estimate

    def start(self) -> None:
        for k in range(len(self.reading)):
            self.rejections[k] = 0
            self.last_value[k] = HUGE
            self.repeats[k] = 0
            self.pull[k] = 0.0

    def fuse(self, estimate: Filter, readings: Floats, innovations: Floats) -> int:
        """Offers the readings one at a time, and returns status flags."""
        status = PREDICTED_ONLY
        for k in range(len(self.reading)):
            value = readings[self.reading[k]]
            if not abs(value) < HUGE:
                status |= READING_MISSING
            elif not self.tuning.low[k] <= value <= self.tuning.high[k]:
                status |= READING_REJECTED
            elif self._is_stuck(k, value):
                status |= READING_REJECTED | SENSOR_STUCK
            elif not estimate.model.blind:
                outcome = self._gate(estimate, k, value - self.tuning.reference[k], innovations)
                status |= outcome
                if not outcome & READING_REJECTED:
                    status &= ~PREDICTED_ONLY
        return status

    def _is_stuck(self, k: int, value: float) -> bool:
        """A quiet or coarse sensor repeats itself too, but the model does not fight it."""
        tuning = self.tuning
        if value != self.last_value[k]:
            self.last_value[k] = value
            self.repeats[k] = 0
            self.pull[k] = 0.0
        if self.repeats[k] <= tuning.stuck_after[k]:
            self.repeats[k] += 1
        fought = self.pull[k] * self.pull[k] > tuning.gate_squared * tuning.variance[k]
        return fought and 0 < tuning.stuck_after[k] <= self.repeats[k]

    def _gate(self, estimate: Filter, k: int, value: float, innovations: Floats) -> int:
        variance = self.tuning.variance[k] + estimate.model.extra_variance(k, estimate.mean)
        status = estimate.expect(k, variance)
        innovation = value - estimate.expected
        innovations[2 * k] = innovation
        innovations[2 * k + 1] = sqrt(estimate.innovation_variance)
        if innovation * innovation > self.tuning.gate_squared * estimate.innovation_variance:
            self.rejections[k] += 1
            if self.rejections[k] < self.tuning.recover_after:
                return status | READING_REJECTED
            estimate.reopen(innovation)
            status |= estimate.expect(k, variance)
            status |= RECOVERED
            innovation = value - estimate.expected
        elif self.repeats[k] > 1:
            self.pull[k] += innovation * (1.0 - variance / estimate.innovation_variance)
        self.rejections[k] = 0
        estimate.correct(innovation)
        return status
