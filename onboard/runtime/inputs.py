"""The readings that drive a model. One that is missing or out of range keeps its last value."""

from sigmasat.onboard.filters.filter import Filter
from sigmasat.onboard.filters.model import Step
from sigmasat.onboard.maths.vectors import copy, fill
from sigmasat.onboard.primitives import Final, Floats, Table, floats, kept, sqrt
from sigmasat.shared.constants import HUGE, UNSEEN_MEMORY_S
from sigmasat.shared.status import INPUT_HELD, READING_REJECTED, TIME_GAP


class InputTuning:
    def __init__(self, count: int) -> None:
        self.initial = floats(count)
        self.low = floats(count)
        self.high = floats(count)
        self.least_doubt = floats(count)
        self.gap_s = 0.0


class Inputs:
    def __init__(self, reading: Table, optional: Table) -> None:
        self.reading: Final = reading
        self.optional: Final = optional
        self.tuning = InputTuning(len(reading))
        self.step = Step(len(reading))
        self.unseen_s = kept(floats(len(reading)))  # how long each has gone unmeasured
        self.lowest = kept(floats(len(reading)))
        self.highest = kept(floats(len(reading)))

    def start(self) -> None:
        copy(self.step.inputs, self.tuning.initial)
        copy(self.lowest, self.tuning.initial)
        copy(self.highest, self.tuning.initial)
        fill(self.unseen_s, 0.0)
        self.step.dt_s = 0.0

    def take(self, dt_s: float, readings: Floats) -> int:
        """Fills in `step`, and returns status flags."""
        step = self.step
        step.dt_s = dt_s
        status = TIME_GAP if dt_s > self.tuning.gap_s else 0
        for k in range(len(self.reading)):
            value = readings[self.reading[k]]
            if self.tuning.low[k] <= value <= self.tuning.high[k]:
                step.inputs[k] = value
                step.held[k] = 0
                self.unseen_s[k] = 0.0
                self.lowest[k] = min(self.lowest[k], value)
                self.highest[k] = max(self.highest[k], value)
                continue
            step.held[k] = 1
            self.unseen_s[k] = min(self.unseen_s[k] + dt_s, UNSEEN_MEMORY_S)
            if abs(value) < HUGE:
                status |= INPUT_HELD | READING_REJECTED
            elif not self.optional[k] or self.highest[k] > self.lowest[k]:
                status |= INPUT_HELD
        return status

    def widen_for_unseen(self, estimate: Filter) -> None:
        """An unmeasured input could be anywhere that it has been.

        Its error lasts from step to step, so sigmas add, and later steps weigh more.
        """
        step = self.step
        for k in range(len(self.reading)):
            if step.held[k] or step.dt_s > self.tuning.gap_s:
                reach = max(self.highest[k] - step.inputs[k], step.inputs[k] - self.lowest[k])
                error = max(0.5 * reach, self.tuning.least_doubt[k])
                if error > 0.0:
                    weight = sqrt(max(2.0 * self.unseen_s[k] / step.dt_s - 1.0, 1.0))
                    estimate.doubt_input(step, k, error, weight)
