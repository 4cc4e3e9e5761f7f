"""The attitude estimator: the gyro carries it, vectors correct it, and a controller acts on it."""

from sigmasat.onboard.filters.filter import Filter
from sigmasat.onboard.maths.vectors import copy
from sigmasat.onboard.primitives import Final, Floats, floats, sqrt
from sigmasat.onboard.runtime.estimator import Estimator
from sigmasat.onboard.runtime.inputs import Inputs
from sigmasat.onboard.runtime.monitor import Monitor
from sigmasat.onboard.subsystems.attitude.control import Control, Knowledge
from sigmasat.onboard.subsystems.attitude.fusion import Fusion, largest_variance
from sigmasat.onboard.subsystems.attitude.model import BIAS, NO_OFFSET, Attitude
from sigmasat.onboard.subsystems.attitude.sky import Sky
from sigmasat.shared.status import WEAK_GEOMETRY
from sigmasat.shared.subsystems.attitude import ALL, COARSE_RAD, FIELD, SUNLIT_SIGMA, UNKNOWN_RAD


class AttitudeEstimator(Estimator):
    def __init__(
        self,
        estimate: Filter,
        inputs: Inputs,
        monitor: Monitor,
        sky: Sky,
        fusion: Fusion,
        control: Control,
        first: int,
    ) -> None:
        super().__init__(estimate, inputs, monitor)
        self.sky = sky
        self.fusion = fusion
        self.control = control
        self.first: Final = first  # its place in the board's estimates
        self.first_control: Final = first + 2 * (7 + estimate.states + (1 if sky.has_orbit else 0))
        self.known = Knowledge()
        self.lever = floats(3)

    def _start_parts(self) -> None:
        self.fusion.start(self.filter)
        self.control.start()
        self.known.field_is_new = False
        self.sky.is_known = False

    def _begin(self) -> None:
        model: Attitude = self.filter.model  # type: ignore[assignment]
        model.carry(self.filter.mean, self.inputs.step)

    def _fuse(self, readings: Floats) -> int:
        status = self.sky.update(readings)
        self.known.field_is_new = False
        for vector in self.fusion.vectors:
            vector.present = False
            if vector.source != FIELD or not self.control.coils_on:
                status |= vector.take(readings, self.sky)
            # Detumbling needs the field even when there is no orbit to match it with.
            if vector.source == FIELD and not self.control.coils_on and vector.has_body:
                self.known.field_is_new = True
                for i in range(3):
                    self.known.field_body_nT[i] = vector.body[i]
                    if vector.offset_state != NO_OFFSET:
                        self.known.field_body_nT[i] -= self.filter.mean[vector.offset_state + i]
        model: Attitude = self.filter.model  # type: ignore[assignment]
        dt_s = self.inputs.step.dt_s
        status |= self.fusion.fuse(self.filter, model, self.monitor, dt_s, self.innovations)
        return status

    def _finish(self) -> int:
        is_coarse = largest_variance(self.filter.sigma, 0) > COARSE_RAD * COARSE_RAD
        return WEAK_GEOMETRY if is_coarse or self.fusion.fixed != ALL else 0

    def _report(self, estimates: Floats, is_step: bool) -> None:
        self._gather()
        known = self.known
        at = self.first
        for k in range(4):
            estimates[at + 2 * k] = known.attitude[k]
            estimates[at + 2 * k + 1] = self._component_sigma(k)
        for i in range(3):
            estimates[at + 8 + 2 * i] = known.rate_body_rad_s[i]
            estimates[at + 9 + 2 * i] = known.rate_sigma_rad_s
        for i in range(self.filter.states):
            estimates[at + 14 + 2 * i] = self.filter.mean[i]
            estimates[at + 15 + 2 * i] = self.filter.sigma[i]
        if self.sky.has_orbit:
            estimates[self.first_control - 2] = self.sky.sunlit if self.sky.is_known else 0.0
            estimates[self.first_control - 1] = SUNLIT_SIGMA
        if is_step:
            if self.fusion.fixed != ALL:
                known.attitude_sigma_rad = UNKNOWN_RAD
            self.control.decide(known)
        self._report_control(estimates)

    def stand_down(self, estimates: Floats) -> None:
        self.control.stand_down()
        self._report_control(estimates)

    def _report_control(self, estimates: Floats) -> None:
        for k in range(len(self.control.outputs)):
            estimates[self.first_control + k] = self.control.outputs[k]

    def _gather(self) -> None:
        model: Attitude = self.filter.model  # type: ignore[assignment]
        known = self.known
        step = self.inputs.step
        mean = self.filter.mean
        known.dt_s = step.dt_s
        model.corrected(known.attitude, model.quaternion, mean)
        known.attitude_sigma_rad = sqrt(largest_variance(self.filter.sigma, 0))
        for i in range(3):
            known.rate_body_rad_s[i] = step.inputs[i] * model.tuning.rad_s_per_unit - mean[BIAS + i]
        noise = self.filter.space.tuning.drift[0]
        noise_variance = noise * noise / step.dt_s if step.dt_s > 0.0 else 0.0
        known.rate_sigma_rad_s = sqrt(largest_variance(self.filter.sigma, BIAS) + noise_variance)
        known.has_orbit = self.sky.is_known
        copy(known.position_teme_km, self.sky.position_teme_km)
        copy(known.velocity_teme_km_s, self.sky.velocity_teme_km_s)

    def _component_sigma(self, k: int) -> float:
        """An error e moves the quaternion by e q / 2, and to second order shortens it."""
        q = self.known.attitude
        lever = self.lever
        if k == 0:
            for i in range(3):
                lever[i] = q[1 + i]
        else:
            lever[k - 1] = q[0]
            lever[k % 3] = q[1 + (k + 1) % 3]
            lever[(k + 1) % 3] = -q[1 + k % 3]
        shortening = 0.125 * self.known.attitude_sigma_rad * self.known.attitude_sigma_rad
        variance = self.filter.variance_along(lever)
        return sqrt(0.25 * variance + shortening * shortening)
