"""The readings that drive a model. One that is missing or out of range keeps its last value."""

from sigmasat.onboard.maths.vectors import copy
from sigmasat.onboard.models.model import Step
from sigmasat.onboard.primitives import Final, Floats, Table, floats
from sigmasat.shared.constants import HUGE
from sigmasat.shared.status import INPUT_HELD, READING_REJECTED, TIME_GAP


class InputTuning:
    def __init__(self, count: int) -> None:
        self.initial = floats(count)
        self.low = floats(count)
        self.high = floats(count)
        self.gap_s = 0.0


class Inputs:
    def __init__(self, reading: Table, optional: Table) -> None:
        self.reading: Final = reading
        self.optional: Final = optional
        self.tuning = InputTuning(len(reading))
        self.step = Step(len(reading))

    def start(self) -> None:
        copy(self.step.inputs, self.tuning.initial)
        self.step.unseen_s = 0.0

    def take(self, dt_s: float, readings: Floats) -> int:
        """Fills in `step`, and returns status flags."""
        step = self.step
        status = TIME_GAP if dt_s > self.tuning.gap_s else 0
        unseen = status != 0
        for k in range(len(self.reading)):
            value = readings[self.reading[k]]
            if self.tuning.low[k] <= value <= self.tuning.high[k]:
                step.inputs[k] = value
                continue
            if abs(value) < HUGE:
                status |= INPUT_HELD | READING_REJECTED
            if not self.optional[k]:
                status |= INPUT_HELD
                unseen = True
        step.dt_s = dt_s
        step.unseen_before_s = step.unseen_s
        step.unseen_s = step.unseen_s + dt_s if unseen else 0.0
        return status
