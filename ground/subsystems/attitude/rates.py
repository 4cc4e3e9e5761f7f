"""The body's rate: from the gyro, or on any axis where that fails from Euler's equation.

On each axis the rate is a drive, less the filter's bias. Where Euler's equation stands in, it
carries the drive on, the bias is held, and the filter's corrections of it go into the drive.
"""

import numpy as np

from sigmasat.ground.base.arrays import Floats
from sigmasat.ground.base.kept import Kept
from sigmasat.ground.base.model import Step
from sigmasat.ground.subsystems.attitude.body import Body
from sigmasat.ground.subsystems.attitude.gyro import Gyro
from sigmasat.ground.subsystems.attitude.model import BIAS, Attitude, cross
from sigmasat.ground.twin.filters.filter import Filter
from sigmasat.ground.twin.runtime.monitor import Monitor
from sigmasat.shared.monitor import ASIDE, CALM_STEPS
from sigmasat.shared.status import READING_REJECTED, SET_ASIDE
from sigmasat.shared.subsystems.attitude import AGREEING_STEPS, BRIDGED_STEPS


class Rates:
    def __init__(self, gyro: Gyro, body: Body | None) -> None:
        self.gyro, self.body = gyro, body
        self.is_carried = np.full(3, not gyro.exists)  # by Euler's equation
        self.drive_rad_s = np.zeros(3)  # at the row's time, before any other errors are taken off
        self.step_drive_rad_s = np.zeros(3)  # over the step
        self.bias_rad_s = np.zeros(3)  # at the start of the step
        self.variance = np.zeros(3)  # that a carried rate gains
        self._waiting = np.zeros(3)  # the steps for which a doubted axis must still agree
        self._unseen_rad_s = np.zeros(3)  # how far the rate should have moved while it repeated
        self._missing = np.full(3, float(BRIDGED_STEPS))  # steps in a row
        self._surprise = self._sigma = np.zeros(3)

    def adopt(self, kept: Kept) -> None:
        self.gyro.adopt(kept.below("gyro"))
        if self.body:
            self.body.adopt(kept.below("body"))
        self.is_carried, self._waiting = kept.array("is_carried") != 0, kept.array("waiting")
        self._missing = kept.array("missing")
        names = ("drive_rad_s", "bias_rad_s", "unseen_rad_s")
        self.drive_rad_s, self.bias_rad_s, self._unseen_rad_s = map(kept.array, names)

    def begin_anew(self, estimate: Filter) -> None:
        """The filter has its prior again, so nothing is known of a carried rate."""
        if self.body and self.is_carried.any():
            for each in (self.drive_rad_s, self.step_drive_rad_s, self.bias_rad_s):
                each[self.is_carried] = 0.0
            _widen(estimate, self.is_carried * self.body.design.rate_sigma_rad_s)

    def is_bridged(self, step: Step) -> np.ndarray:
        """For each axis, whether Euler's equation makes up its reading."""
        return np.array([bool(self.body) and self.gyro.exists and i in step.held for i in range(3)])

    def error_rad_s(self, parameters: Floats) -> Floats:
        errors: Floats = (self.gyro.error_rad_s(parameters).T * ~self.is_carried).T
        return errors

    def find(self, estimate: Filter, model: Attitude, monitor: Monitor, step: Step) -> Floats:
        """The mean rate over the step."""
        gyro, bias = self.gyro, estimate.mean[BIAS]
        after = gyro.now_rad_s - bias - gyro.error_rad_s(model.parameters)
        before = self.drive_rad_s - bias - self.error_rad_s(model.parameters)
        before = before if gyro.has_read else after
        if self.body:
            after = self._stand_in(before, after, estimate, model, monitor, step)
        gyro.has_read, rate = True, after
        if gyro.design.is_sampled:
            # An axis that moves within the step adds a turn about a third.
            rate = (before + after) / 2.0 + cross(before, after) * step.dt_s / 12.0
        self.bias_rad_s = estimate.mean[BIAS].copy()
        errors = self.bias_rad_s + self.error_rad_s(model.parameters)
        self.step_drive_rad_s = rate + errors
        is_made_up = self.is_carried | self.is_bridged(step)
        self.drive_rad_s = np.where(is_made_up, after + errors, gyro.now_rad_s)
        return rate

    def report(self, monitor: Monitor, innovations: Floats) -> int:
        """Tells the monitor of the axes that are set aside, which are its last channels."""
        for i in range(3 if self.body and self.gyro.exists else 0):
            monitor.records[i - 3].is_aside = ASIDE if self._waiting[i] else 0
            if self._waiting[i]:
                innovations[i - 3] = self._surprise[i], self._sigma[i]
        return READING_REJECTED | SET_ASIDE if self._waiting.any() else 0

    def _stand_in(
        self,
        before: Floats,
        after: Floats,
        estimate: Filter,
        model: Attitude,
        monitor: Monitor,
        step: Step,
    ) -> Floats:
        gyro, body, was_carried = self.gyro, self.body, self.is_carried
        assert body
        body.carry(before, model.parameters, step)
        corrections = (estimate.mean[BIAS] - self.bias_rad_s) * was_carried
        estimate.mean = estimate.mean - corrections @ np.eye(3, estimate.space.size, BIAS.start)
        expected = before + body.acceleration * body.dt_s
        self._surprise = after + corrections - expected
        self.variance = body.rate_variances(model.parameters, step.dt_s)
        if gyro.exists:
            variance = body.doubt_variances(model.parameters, model.parameter_sigma, step)
            variance += self.variance + 2.0 * gyro.noise_rad_s**2
            self._sigma = np.sqrt(variance + was_carried * estimate.sigma[BIAS] ** 2)
            is_held = np.isin(range(3), step.held)
            if step.dt_s:
                self._judge(~is_held, estimate.design.filter.gate_sigma, monitor)
            self.is_carried = (is_held & (self._missing >= BRIDGED_STEPS)) | (self._waiting > 0)
            self._missing = (self._missing + 1) * is_held
        if (newly := self.is_carried & ~was_carried).any():
            _widen(
                estimate,
                newly * (gyro.noise_rad_s if gyro.has_read else body.design.rate_sigma_rad_s),
            )
        return np.where(self.is_carried | self.is_bridged(step), expected, after + corrections)

    def _judge(self, is_read: np.ndarray, gate_sigma: float, monitor: Monitor) -> None:
        """One axis that jumps or sticks has failed. If several do, the torque was real."""
        repeats = self.gyro.now_rad_s == self.gyro.before_rad_s
        unseen = (self._unseen_rad_s + self._surprise) * (repeats & ~self.is_carried)
        self._unseen_rad_s = np.where(is_read, unseen, self._unseen_rad_s)
        size = np.maximum(np.abs(self._surprise), np.abs(unseen) / 2.0)
        is_outside, is_doubted = is_read & (size > gate_sigma * self._sigma), self._waiting > 0
        self._waiting = self._waiting - (is_read & is_doubted & ~repeats)
        is_new = is_outside.sum() == 1 and monitor.calm_steps >= CALM_STEPS
        self._waiting[is_outside & (is_doubted | is_new)] = AGREEING_STEPS


def _widen(estimate: Filter, sigmas_rad_s: Floats) -> None:
    estimate.widen(np.eye(estimate.space.states, 3, -BIAS.start) * sigmas_rad_s)
