"""The attitude estimator: the gyro carries it, vectors correct it, and a controller acts on it."""

from sigmasat.onboard.filters.filter import Filter
from sigmasat.onboard.maths.vectors import copy
from sigmasat.onboard.primitives import Final, Floats, floats, sqrt
from sigmasat.onboard.runtime.estimator import Estimator
from sigmasat.onboard.runtime.inputs import Inputs
from sigmasat.onboard.runtime.monitor import Monitor
from sigmasat.onboard.subsystems.attitude.control import Control, Knowledge
from sigmasat.onboard.subsystems.attitude.fusion import Fusion
from sigmasat.onboard.subsystems.attitude.model import Attitude, largest_variance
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
        self.first: Final = first  # its place in the board's estimates, which its parameters take
        self.first_own: Final = first + 2 * estimate.space.estimated
        self.first_control: Final = first + 2 * (7 + estimate.size + (1 if sky.has_orbit else 0))
        self.known = Knowledge()
        self.lever = floats(3)
        self.rate_status = 0

    def _start_parts(self) -> None:
        model: Attitude = self.filter.model  # type: ignore[assignment]
        self.fusion.start(self.filter, model)
        self.control.start()
        self.known.field_is_new = False
        self.sky.is_known = False

    def _begin(self) -> None:
        model: Attitude = self.filter.model  # type: ignore[assignment]
        step = self.inputs.step
        self.rate_status = model.find_rate(self.filter, self.monitor, step, self.innovations)
        model.carry(self.filter.mean, step)

    def _fuse(self, readings: Floats) -> int:
        model: Attitude = self.filter.model  # type: ignore[assignment]
        fusion = self.fusion
        step = self.inputs.step
        status = self.rate_status
        status |= self.sky.update(readings)
        self.filter.summarise_states()
        self.known.field_is_new = False
        for vector in fusion.vectors:
            vector.present = False
            vector.has_body = False
            vector.smoothing.carry(model.rate_rad_s, step.dt_s)
            if vector.source != FIELD or not self.control.coils_on:
                status |= vector.take(readings, self.sky)
            if vector.present:
                vector.smoothing.smooth(vector.body, vector.reference)
            if vector.has_body:
                vector.find_error(self.filter, model, step, fusion.fixed == ALL)
            # Detumbling needs the field even when there is no orbit to match it with.
            if vector.source == FIELD and vector.has_body:
                self.known.field_is_new = True
                for i in range(3):
                    self.known.field_body_nT[i] = vector.body[i] - vector.error[i]
        status |= fusion.diodes.take(readings, self.sky)
        status |= fusion.tracker.take(readings, self.sky)
        status |= fusion.fuse(self.filter, model, self.monitor, step, self.innovations)
        return status

    def _finish(self) -> int:
        is_coarse = largest_variance(self.filter.sigma, 0) > COARSE_RAD * COARSE_RAD
        return WEAK_GEOMETRY if is_coarse or self.fusion.fixed != ALL else 0

    def _report(self, estimates: Floats, is_step: bool) -> None:
        model: Attitude = self.filter.model  # type: ignore[assignment]
        self._gather(model)
        known = self.known
        space = self.filter.space
        model.refresh(self.filter)
        for k in range(space.estimated):
            estimates[self.first + 2 * k] = space.parameters[space.slot[k]]
            estimates[self.first + 2 * k + 1] = model.parameter_sigma[space.slot[k]]
        at = self.first_own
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
            model.remember(known, self.sky, self.control)
        self._report_control(estimates)

    def stand_down(self, estimates: Floats) -> None:
        self.control.stand_down()
        self._report_control(estimates)

    def _report_control(self, estimates: Floats) -> None:
        for k in range(len(self.control.outputs)):
            estimates[self.first_control + k] = self.control.outputs[k]

    def _gather(self, model: Attitude) -> None:
        known = self.known
        step = self.inputs.step
        mean = self.filter.mean
        known.dt_s = step.dt_s
        model.corrected(known.attitude, model.quaternion, mean)
        known.attitude_sigma_rad = sqrt(largest_variance(self.filter.sigma, 0))
        model.report_rate(self.filter, step, known)
        known.has_orbit = self.sky.is_known
        copy(known.position_km, self.sky.position_km)
        copy(known.velocity_km_s, self.sky.velocity_km_s)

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
