"""The readings that drive a model. One that is missing or out of range keeps its last value."""

from sigmasat.ground.design import EstimatorDesign
from sigmasat.ground.models.model import Step
from sigmasat.shared.constants import HUGE
from sigmasat.shared.status import INPUT_HELD, READING_REJECTED, TIME_GAP


class Inputs:
    def __init__(self, design: EstimatorDesign, places: tuple[int, ...]) -> None:
        self._channels = list(zip(places, design.inputs, strict=True))
        self._gap_s = design.filter.gap_s
        self.step = Step(0.0, [channel.initial for channel in design.inputs])

    def take(self, dt_s: float, readings: list[float]) -> int:
        """Makes a new `step`, and returns status flags."""
        unseen = dt_s > self._gap_s
        status = TIME_GAP if unseen else 0
        values = list(self.step.inputs)
        for k, (place, channel) in enumerate(self._channels):
            if channel.low <= readings[place] <= channel.high:
                values[k] = readings[place]
                continue
            if abs(readings[place]) < HUGE:
                status |= INPUT_HELD | READING_REJECTED
            if not channel.optional:
                status |= INPUT_HELD
                unseen = True
        before_s = self.step.unseen_s
        self.step = Step(dt_s, values, before_s, before_s + dt_s if unseen else 0.0)
        return status
