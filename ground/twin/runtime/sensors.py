"""Decides which readings a filter may fuse: valid range, innovation gate, and stuck sensors."""

import math

from sigmasat.ground.base.design import FilterSettings, Sensor
from sigmasat.ground.base.kept import Kept
from sigmasat.ground.base.model import Step
from sigmasat.ground.twin.filters.filter import Filter
from sigmasat.ground.twin.runtime.inputs import valid_range
from sigmasat.shared.constants import HUGE
from sigmasat.shared.status import (
    PREDICTED_ONLY,
    READING_MISSING,
    READING_REJECTED,
    RECOVERED,
    SENSOR_STUCK,
)


class SensorGate:
    def __init__(self, number: int, sensor: Sensor, settings: FilterSettings) -> None:
        self._number = number
        self._sensor = sensor
        self._settings = settings
        self._low, self._high = valid_range(sensor)
        self._rejections = 0  # in a row
        self._last_value = math.nan
        self._repeats = 0
        self.innovation = (0.0, 0.0)  # and its sigma, which is 0 if there was no reading
        self._pull = 0.0  # how far the repeated value has dragged the estimate

    def offer(self, estimate: Filter, value: float, step: Step) -> int:
        """Fuses the reading if it passes, and returns status flags."""
        sensor, self.innovation = self._sensor, (0.0, 0.0)
        if not abs(value) < HUGE:
            return READING_MISSING
        if not self._low <= value <= self._high:
            return READING_REJECTED
        if value != self._last_value:
            self._last_value, self._repeats, self._pull = value, 0, 0.0
        self._repeats += 1
        fought = abs(self._pull) > self._settings.gate_sigma * sensor.sigma
        if fought and 0 < sensor.stuck_after <= self._repeats:
            return READING_REJECTED | SENSOR_STUCK
        if estimate.model.blind:
            return PREDICTED_ONLY
        return self._gate(estimate, value - sensor.reference, step)

    def adopt(self, kept: Kept) -> None:
        self._rejections = kept.whole("rejections", self._number)
        self._last_value = kept.number("last_value", self._number)
        self._repeats = kept.whole("repeats", self._number)
        self._pull = kept.number("pull", self._number)

    def _gate(self, estimate: Filter, value: float, step: Step) -> int:
        variance = self._sensor.sigma**2 + estimate.model.extra_variance(
            self._number, estimate.mean, step
        )
        status = estimate.expect(self._number, variance, step)
        innovation = value - estimate.expected
        self.innovation = (innovation, math.sqrt(estimate.innovation_variance))
        if innovation * innovation > self._settings.gate_sigma**2 * estimate.innovation_variance:
            self._rejections += 1
            if self._rejections < self._settings.recover_after:
                return status | READING_REJECTED
            estimate.reopen(innovation)
            status |= RECOVERED | estimate.expect(self._number, variance, step)
            innovation = value - estimate.expected
        elif self._repeats > 1:
            self._pull += innovation * (1.0 - variance / estimate.innovation_variance)
        self._rejections = 0
        estimate.correct(innovation)
        return status
