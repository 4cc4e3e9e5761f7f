"""The twin's attitude estimator."""

import copy
from functools import partial

import numpy as np
from scipy.spatial.transform import Rotation

from sigmasat.ground.base.arrays import Floats
from sigmasat.ground.base.kept import Kept
from sigmasat.ground.subsystems.attitude.control import Knowledge
from sigmasat.ground.subsystems.attitude.design import AttitudeDesign
from sigmasat.ground.subsystems.attitude.fusion import Fusion
from sigmasat.ground.subsystems.attitude.model import ERROR, Attitude, LinearRate, error_rotation
from sigmasat.ground.subsystems.attitude.sky import Skies, Sky
from sigmasat.ground.twin.runtime.estimator import Estimator, Restater
from sigmasat.shared.status import WEAK_GEOMETRY
from sigmasat.shared.subsystems.attitude import ALL, COARSE_RAD, FIELD, SUNLIT_SIGMA, UNKNOWN_RAD

_QUATERNION_AND_RATE = 7


class AttitudeEstimator(Estimator):
    design: AttitudeDesign
    _estimates: list[float]  # `derived`, less the controller's outputs

    def look_ahead(self, readings: Floats) -> None:
        self._skies = Skies(self.design, self.board.columns, readings)

    def stand_down(self) -> None:
        self._control.stand_down()
        self.derived = self._estimates + self._control.outputs

    def adopt(self, kept: Kept, estimates: list[float]) -> None:
        super().adopt(kept, estimates)
        self._estimates = self.derived[: len(self._estimates)]
        self._fusion.adopt(kept.below("fusion"))
        self._control.adopt(kept.below("control"))

    def _start_parts(self) -> None:
        assert isinstance(self.filter.model, Attitude)
        self._model = self.filter.model
        self._model.start()
        self._fusion = Fusion(self.design, self.board.columns, self.filter, self.monitor)
        self._control = copy.deepcopy(self.design.twin_control)
        self._sky: Sky | None = None
        self._field_body_nT: Floats | None = None

    def _begin(self) -> None:
        step, self._pairs = self.inputs.step, np.zeros((len(self.design.channels), 2))
        self._rate_status = self._model.find_rate(self.filter, self.monitor, step, self._pairs)
        self.filter.mean = self._model.carry(self.filter.mean, step)

    def _fuse(self, readings: list[float]) -> int:
        fusion, step = self._fusion, self.inputs.step
        self._sky, status = self._skies.at(readings)
        self.filter.summarise()
        self._field_body_nT = None
        for vector in fusion.vectors:
            vector.present = vector.has_body = False
            vector.smoothing.carry(self._model.rate_rad_s, step.dt_s)
            if vector.design.source != FIELD or not self._control.coils_on:
                status |= vector.take(readings, self._sky)
            if vector.present:
                vector.body = vector.smoothing.smoothed(vector.body, vector.reference)
            if vector.has_body:
                vector.find_error(self.filter, self._model, step, fusion.fixed == ALL)
                if vector.design.source == FIELD:
                    self._field_body_nT = vector.body - vector.error
        for each in (fusion.diodes, fusion.tracker):
            status |= each.take(readings, self._sky) if each else 0
        status |= fusion.fuse(step, self._pairs)
        self.began_anew, self.innovations = fusion.began_anew, self._pairs.ravel().tolist()
        return status | self._rate_status

    def _finish(self) -> int:
        is_coarse = self.filter.sigma[ERROR].max() > COARSE_RAD
        return WEAK_GEOMETRY if is_coarse or self._fusion.fixed != ALL else 0

    def restater(self) -> Restater:
        rest = self.derived[2 * (_QUATERNION_AND_RATE + self.filter.space.states) :]
        own = self._own_restater()
        return lambda mean, covariance: own(mean, covariance) + rest

    def _own_restater(self) -> Restater:
        rate = self._model.rate_now(self.filter, self.inputs.step)
        return partial(_outputs, self._model.rotation, rate, self.filter.space.states)

    def _report(self, is_step: bool) -> None:
        factor, sky = self.filter.factor(), self._sky
        self._estimates = self._own_restater()(self.filter.mean, factor @ factor.T)
        if self.design.elements:
            self._estimates += [sky.sunlit if sky else 0.0, SUNLIT_SIGMA]
        if is_step:
            known = self._knowledge()
            self._control.decide(known)
            self._model.remember(known, sky.field_nT if sky else None, self._control)
        self.derived = self._estimates + self._control.outputs

    def _knowledge(self) -> Knowledge:
        values, sigmas = np.reshape(self._estimates, (-1, 2)).T
        return Knowledge(
            self.inputs.step.dt_s,
            values[:4],
            float(self.filter.sigma[ERROR].max()) if self._fusion.fixed == ALL else UNKNOWN_RAD,
            values[4:_QUATERNION_AND_RATE],
            sigmas[4],
            self._field_body_nT,
            (self._sky.position_km, self._sky.velocity_km_s) if self._sky else None,
        )


def _outputs(
    rotation: Rotation, rate: LinearRate, states: int, mean: Floats, covariance: Floats
) -> list[float]:
    """The quaternion, the rate and the states: each value, then its sigma."""
    w, x, y, z = (error_rotation(mean) * rotation).as_quat(scalar_first=True)
    sigma = np.sqrt(np.maximum(np.diag(covariance)[:states], 0.0))
    # An error e moves the quaternion by e q / 2, and to second order shortens it.
    moves = np.array([[x, y, z], [w, z, -y], [-z, w, x], [y, -x, w]]) / 2.0
    variances = (
        np.abs(np.vecdot(moves @ covariance[ERROR, ERROR], moves)) + sigma[ERROR].max() ** 4 / 64.0
    )
    rate_variances = np.abs(np.vecdot(rate.slopes @ covariance, rate.slopes)) + rate.noise_rad_s**2
    values = [w, x, y, z, *(rate.drive_rad_s - rate.slopes @ mean), *mean[:states]]
    sigmas = [*np.sqrt(variances), *[np.sqrt(rate_variances.max())] * 3, *sigma]
    return [each for pair in zip(values, sigmas, strict=True) for each in pair]
