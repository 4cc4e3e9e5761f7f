"""The body's rate: from the gyro, or on any axis where that fails from Euler's equation.

On each axis the rate is a drive, less the filter's bias. The drive is the gyro's reading less its
other errors. Where Euler's equation stands in, it carries the drive on, the bias is held, and the
filter's corrections of it go into the drive.
"""

from sigmasat.onboard.filters.filter import Filter
from sigmasat.onboard.filters.model import Step
from sigmasat.onboard.maths.rotation import cross
from sigmasat.onboard.maths.vectors import add_scaled, fill
from sigmasat.onboard.primitives import Final, Floats, floats, ints, kept, seldom, sqrt
from sigmasat.onboard.runtime.monitor import Monitor
from sigmasat.onboard.subsystems.attitude.body import Body
from sigmasat.onboard.subsystems.attitude.gyro import Gyro
from sigmasat.shared.monitor import ASIDE, CALM_STEPS
from sigmasat.shared.status import READING_REJECTED, SET_ASIDE
from sigmasat.shared.subsystems.attitude import AGREEING_STEPS, BIAS, BRIDGED_STEPS


class RatesTuning:
    def __init__(self) -> None:
        self.gate_sigma = 0.0


class Rates:
    def __init__(self, gyro: Gyro, body: Body, first_channel: int) -> None:
        self.gyro = gyro
        self.body = body
        self.first_channel: Final = first_channel
        self.tuning = RatesTuning()
        self.is_carried = kept(ints(3))  # by Euler's equation
        self.drive_rad_s = kept(
            floats(3)
        )  # at the row's time, before any other errors are taken off
        self.bias_rad_s = kept(floats(3))  # at the start of the step
        self.waiting = kept(ints(3))  # the steps for which a doubted axis must still agree
        self.unseen_rad_s = kept(floats(3))  # how far the rate should have moved while it repeated
        self.missing = kept(ints(3))  # steps in a row
        self.step_drive_rad_s = floats(3)  # over the step
        self.variance = floats(3)  # that a carried rate gains
        self.before = floats(3)
        self.after = floats(3)
        self.surprise = floats(3)
        self.sigma = floats(3)

    def start(self) -> None:
        self.gyro.start()
        self.body.start()
        for i in range(3):
            self.is_carried[i] = 0 if self.gyro.exists else 1
            self.waiting[i] = 0
            self.missing[i] = BRIDGED_STEPS
        fill(self.drive_rad_s, 0.0)
        fill(self.step_drive_rad_s, 0.0)
        fill(self.bias_rad_s, 0.0)
        fill(self.unseen_rad_s, 0.0)

    @seldom
    def begin_anew(self, estimate: Filter) -> None:
        """The filter has its prior again, so nothing is known of a carried rate."""
        for i in range(3):
            if self.is_carried[i]:
                self.drive_rad_s[i] = 0.0
                self.step_drive_rad_s[i] = 0.0
                self.bias_rad_s[i] = 0.0
                estimate.widen_state(BIAS + i, self.body.tuning.rate_sigma_rad_s)

    def is_bridged(self, i: int, step: Step) -> bool:
        """Whether Euler's equation makes up this axis's reading."""
        return self.body.exists and self.gyro.exists and step.held[i] != 0

    def error_rad_s(self, i: int, parameters: Floats) -> float:
        return 0.0 if self.is_carried[i] else self.gyro.error_rad_s(i, parameters)

    def find(
        self, rate_rad_s: Floats, estimate: Filter, sigma: Floats, monitor: Monitor, step: Step
    ) -> None:
        """The mean rate over the step. `sigma` is of the parameters."""
        gyro = self.gyro
        mean = estimate.mean
        parameters = estimate.space.parameters
        for i in range(3):
            self.after[i] = gyro.now_rad_s[i] - mean[BIAS + i] - gyro.error_rad_s(i, parameters)
            self.before[i] = self.drive_rad_s[i] - mean[BIAS + i] - self.error_rad_s(i, parameters)
            if not gyro.has_read:
                self.before[i] = self.after[i]
        if self.body.exists:
            self._stand_in(estimate, sigma, monitor, step)
        gyro.has_read = True
        for i in range(3):
            rate_rad_s[i] = self.after[i]
            if gyro.is_sampled:
                rate_rad_s[i] = 0.5 * (self.before[i] + self.after[i])
        if gyro.is_sampled:
            # An axis that moves within the step adds a turn about a third.
            cross(self.before, self.before, self.after)
            add_scaled(rate_rad_s, step.dt_s / 12.0, self.before)
        for i in range(3):
            self.bias_rad_s[i] = mean[BIAS + i]
            errors = mean[BIAS + i] + self.error_rad_s(i, parameters)
            self.step_drive_rad_s[i] = rate_rad_s[i] + errors
            self.drive_rad_s[i] = gyro.now_rad_s[i]
            if self.is_carried[i] or self.is_bridged(i, step):
                self.drive_rad_s[i] = self.after[i] + errors

    def report(self, monitor: Monitor, innovations: Floats) -> int:
        """Tells the monitor of the axes that are set aside. Returns status flags."""
        status = 0
        for i in range(3 if self.body.exists and self.gyro.exists else 0):
            k = self.first_channel + i
            monitor.is_aside[k] = ASIDE if self.waiting[i] else 0
            if self.waiting[i]:
                innovations[2 * k] = self.surprise[i]
                innovations[2 * k + 1] = self.sigma[i]
                status = READING_REJECTED | SET_ASIDE
        return status

    def _stand_in(self, estimate: Filter, sigma: Floats, monitor: Monitor, step: Step) -> None:
        body = self.body
        body.carry(self.before, estimate.space.parameters, step)
        for i in range(3):
            if self.is_carried[i]:
                self.after[i] += estimate.mean[BIAS + i] - self.bias_rad_s[i]
                estimate.mean[BIAS + i] = self.bias_rad_s[i]
            self.variance[i] = body.rate_variance(i, step.dt_s)
            self.surprise[i] = self.after[i] - self.before[i] - body.acceleration[i] * body.dt_s
        if self.gyro.exists:
            self._judge(estimate, sigma, monitor, step)
        for i in range(3):
            is_missing = not self.gyro.exists or step.held[i] != 0
            is_carried = self.waiting[i] > 0 or (is_missing and self.missing[i] >= BRIDGED_STEPS)
            self.missing[i] = min(self.missing[i] + 1, BRIDGED_STEPS) if is_missing else 0
            if is_carried or is_missing:
                self.after[i] -= self.surprise[i]
            if is_carried and not self.is_carried[i]:
                start = (
                    self.gyro.noise_rad_s if self.gyro.has_read else body.tuning.rate_sigma_rad_s
                )
                estimate.widen_state(BIAS + i, start)
            self.is_carried[i] = 1 if is_carried else 0

    def _judge(self, estimate: Filter, sigma: Floats, monitor: Monitor, step: Step) -> None:
        """One axis that jumps or sticks has failed. If several do, the torque was real."""
        gyro = self.gyro
        outside = 0
        axis = 0
        for i in range(3):
            self.sigma[i] = self._allowance(i, sigma, estimate.sigma[BIAS + i])
            if step.held[i] or step.dt_s == 0.0:
                continue
            repeats = gyro.now_rad_s[i] == gyro.before_rad_s[i]
            is_stuck = repeats and not self.is_carried[i]
            self.unseen_rad_s[i] = self.unseen_rad_s[i] + self.surprise[i] if is_stuck else 0.0
            size = max(abs(self.surprise[i]), 0.5 * abs(self.unseen_rad_s[i]))
            if size > self.tuning.gate_sigma * self.sigma[i]:
                outside += 1
                axis = i
                self.waiting[i] = AGREEING_STEPS if self.waiting[i] else 0
            elif self.waiting[i] and not repeats:
                self.waiting[i] -= 1
        if outside == 1 and monitor.calm_steps >= CALM_STEPS:
            self.waiting[axis] = AGREEING_STEPS

    def _allowance(self, i: int, sigma: Floats, bias_sigma: float) -> float:
        """How far a sound reading may be from Euler's equation."""
        body = self.body
        body.find_slopes(i)
        variance = self.variance[i] + 2.0 * self.gyro.noise_rad_s * self.gyro.noise_rad_s
        for k in range(len(body.slopes)):
            part = body.slopes[k] * sigma[body.first + k] * body.dt_s
            variance += part * part
        return sqrt(variance + (bias_sigma * bias_sigma if self.is_carried[i] else 0.0))
