"""The twin's attitude estimator."""

import copy
import math
from typing import NamedTuple

import numpy as np
from scipy.spatial.transform import Rotation

from sigmasat.ground.base.arrays import Floats
from sigmasat.ground.base.design import CLOCK_COLUMNS
from sigmasat.ground.base.kept import Kept
from sigmasat.ground.base.utc import unix_s_of
from sigmasat.ground.subsystems.attitude.control import Knowledge
from sigmasat.ground.subsystems.attitude.design import AttitudeDesign
from sigmasat.ground.subsystems.attitude.fusion import Fusion
from sigmasat.ground.subsystems.attitude.model import BIAS, ERROR, Attitude, error_rotation
from sigmasat.ground.subsystems.attitude.vector import Vector
from sigmasat.ground.subsystems.orbit.references import surroundings
from sigmasat.ground.twin.runtime.estimator import Estimator, Restater
from sigmasat.shared.status import INPUT_HELD, REFERENCE_DOUBTFUL, WEAK_GEOMETRY
from sigmasat.shared.subsystems.attitude import (
    ALL,
    COARSE_RAD,
    FIELD,
    LAST_DAY,
    LONGEST_DAY_S,
    SUN,
    SUNLIT_SIGMA,
    UNKNOWN_RAD,
)

_QUATERNION_AND_RATE = 7


class _Moment(NamedTuple):
    rotation: Rotation  # what the filter's error is from
    gyro_rad_s: Floats
    noise_rad_s: float


class AttitudeEstimator(Estimator):
    design: AttitudeDesign
    _estimates: list[float]  # `derived`, less the controller's outputs

    def look_ahead(self, readings: Floats) -> None:
        """The references of a whole block at once, as their libraries are slow to call."""
        if self.design.elements:
            self._clock = [self.board.columns.index(name) for name in CLOCK_COLUMNS]
            day, second = readings[:, self._clock].T
            valid = (np.abs(day) <= LAST_DAY) & (second >= 0.0) & (second <= LONGEST_DAY_S)
            times = zip(day[valid].tolist(), second[valid].tolist(), strict=True)
            self._row_of = {time: row for row, time in enumerate(times)}
            if valid.any():
                unix_s = unix_s_of(day[valid], second[valid])
                self._sky = surroundings(self.design.elements, self.design.igrf_degree, unix_s)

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
        self._vectors = [Vector(each, self.board.columns) for each in self.design.vectors]
        self._fusion = Fusion(self.design, self._vectors, self.filter, self._model, self.monitor)
        self._control = copy.deepcopy(self.design.twin_control)
        self._sky_row: int | None = None
        self._field_body_nT: Floats | None = None

    def _begin(self) -> None:
        self.filter.mean = self._model.carry(self.filter.mean, self.inputs.step)

    def _fuse(self, readings: list[float]) -> int:
        status = self._look_up(readings) if self.design.elements else 0
        row, unknown = self._sky_row, np.zeros(3)
        modelled = {
            FIELD: unknown if row is None else self._sky.field_teme_nT[row],
            SUN: unknown if row is None else self._sky.sun_teme[row],
        }
        self._field_body_nT = None
        for vector in self._vectors:
            vector.present = False
            if vector.design.source != FIELD or not self._control.coils_on:
                status |= vector.take(readings, modelled)
                if vector.design.source == FIELD and vector.has_body:
                    self._field_body_nT = self._fusion.without_offset(vector)
        status |= self._fusion.fuse(self.inputs.step)
        self.began_anew = self._fusion.began_anew
        self.innovations = self._fusion.innovations.ravel().tolist()
        return status

    def _look_up(self, readings: list[float]) -> int:
        row = self._row_of.get((readings[self._clock[0]], readings[self._clock[1]]))
        self._sky_row = None if row is None or self._sky.lost[row] else row
        if row is None:
            return INPUT_HELD | REFERENCE_DOUBTFUL
        return REFERENCE_DOUBTFUL if self._sky.doubtful[row] else 0

    def _finish(self) -> int:
        is_coarse = self.filter.sigma[ERROR].max() > COARSE_RAD
        return WEAK_GEOMETRY if is_coarse or self._fusion.fixed != ALL else 0

    def restater(self) -> Restater:
        rest = self.derived[2 * (_QUATERNION_AND_RATE + self.filter.space.size) :]
        moment = self._moment()
        return lambda mean, covariance: _outputs(moment, mean, covariance) + rest

    def _moment(self) -> _Moment:
        step = self.inputs.step
        noise_rad_s = self.filter.space.drift[0] / math.sqrt(step.dt_s) if step.dt_s else 0.0
        return _Moment(
            self._model.rotation, np.multiply(step.inputs, self._model.rad_s_per_unit), noise_rad_s
        )

    def _report(self, is_step: bool) -> None:
        factor = self.filter.factor()
        self._estimates = _outputs(self._moment(), self.filter.mean, factor @ factor.T)
        if self.design.elements:
            sunlit = 0.0 if self._sky_row is None else self._sky.sunlit[self._sky_row]
            self._estimates += [sunlit, SUNLIT_SIGMA]
        if is_step:
            self._control.decide(self._knowledge())
        self.derived = self._estimates + self._control.outputs

    def _knowledge(self) -> Knowledge:
        values, sigmas = np.reshape(self._estimates, (-1, 2)).T
        row = self._sky_row
        return Knowledge(
            self.inputs.step.dt_s,
            values[:4],
            float(self.filter.sigma[ERROR].max()) if self._fusion.fixed == ALL else UNKNOWN_RAD,
            values[4:_QUATERNION_AND_RATE],
            sigmas[4],
            self._field_body_nT,
            None
            if row is None
            else (self._sky.position_teme_km[row], self._sky.velocity_teme_km_s[row]),
        )


def _outputs(moment: _Moment, mean: Floats, covariance: Floats) -> list[float]:
    """The quaternion, the rate and the state: each value, then its sigma."""
    w, x, y, z = (error_rotation(mean) * moment.rotation).as_quat(scalar_first=True)
    sigma = np.sqrt(np.maximum(np.diag(covariance), 0.0))
    # An error e moves the quaternion by e q / 2, and to second order shortens it.
    moves = np.array([[x, y, z], [w, z, -y], [-z, w, x], [y, -x, w]]) / 2.0
    variances = (
        np.abs(np.vecdot(moves @ covariance[ERROR, ERROR], moves)) + sigma[ERROR].max() ** 4 / 64.0
    )
    values = [w, x, y, z, *(moment.gyro_rad_s - mean[BIAS]), *mean]
    sigmas = [*np.sqrt(variances), *[math.hypot(sigma[BIAS].max(), moment.noise_rad_s)] * 3, *sigma]
    return [each for pair in zip(values, sigmas, strict=True) for each in pair]
