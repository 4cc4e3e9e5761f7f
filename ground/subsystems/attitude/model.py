"""Attitude as a quaternion that the gyro carries, and a small error from it for a filter.

The error is twice a Gibbs vector in the reference frame. Then come the gyro's bias, and the offset
of any vector sensor whose offset is estimated.
"""

import math
from collections.abc import Callable

import numpy as np
from scipy.spatial.transform import Rotation

from sigmasat.ground.base.arrays import Floats
from sigmasat.ground.base.kept import Kept
from sigmasat.ground.base.model import Model, Step
from sigmasat.shared.subsystems.attitude import ERROR_FADING

ERROR, BIAS = slice(0, 3), slice(3, 6)


class Attitude(Model):
    sensors_use_parameters = False

    def __init__(
        self, states: int, initial: Floats, rad_s_per_unit: float, turn_sigma: float
    ) -> None:
        self.rad_s_per_unit = rad_s_per_unit
        self._turn_sigma = turn_sigma
        self._axes = np.eye(states, 3)
        self._kept = self.rotation = Rotation.from_quat(initial, scalar_first=True)
        self._midway = np.eye(3)
        self.rate_rad_s = np.zeros(3)
        # The vector that observe() is about.
        self.reference = np.zeros(3)
        self.offset_state: int | None = None

    def commit(self) -> None:
        self._kept = self.rotation

    def adopt(self, kept: Kept) -> None:
        self.rotation = Rotation.from_quat(
            kept.array("kept_quaternion") + kept.array("kept_residue"), scalar_first=True
        )
        self.commit()

    def carry(self, mean: Floats, step: Step) -> Floats:
        """Moves the mean's error into the quaternion, and turns that through the step."""
        self.rate_rad_s = np.multiply(step.inputs, self.rad_s_per_unit) - mean[BIAS]
        half_turn = Rotation.from_rotvec(self.rate_rad_s * step.dt_s / 2.0)
        midway = error_rotation(mean) * self._kept * half_turn
        self._midway, self.rotation = midway.as_matrix(), midway * half_turn
        return np.concatenate([np.zeros(3), mean[3:]])

    def advance(self, x: Floats, parameters: Floats, step: Step) -> Floats:
        """A point with another bias turns a little further, after its own error."""
        rate_rad_s = np.multiply(step.inputs, self.rad_s_per_unit)[:, None] - x[BIAS]
        missed = self._midway @ (rate_rad_s - self.rate_rad_s[:, None]) * step.dt_s
        error, after = x[ERROR], x.copy()
        missed /= 1.0 + ERROR_FADING * (error * error).sum(0)
        after[ERROR] += missed + _cross(error, missed) / 2.0
        return after

    def observe(self, sensor: int, x: Floats, parameters: Floats, step: Step) -> Floats:
        """How far the quaternion puts the measured vector from the reference, along one axis."""
        gibbs = x[ERROR] / 2.0
        once = _cross(gibbs, self.reference[:, None])
        shift: Floats = 2.0 * (_cross(gibbs, once) - once)[sensor] / (1.0 + (gibbs * gibbs).sum(0))
        if self.offset_state is not None:
            shift += (
                self.rotation.as_matrix()[sensor] @ x[self.offset_state : self.offset_state + 3]
            )
        return shift

    def noise(self, parameters: Callable[[], Floats], step: Step) -> Floats | None:
        """The gyro's scale and alignment errors grow with the angle turned."""
        return self._axes * self._turn_sigma * math.sqrt(math.hypot(*self.rate_rad_s) * step.dt_s)


def error_rotation(mean: Floats) -> Rotation:
    return Rotation.from_quat([*mean[ERROR], 2.0])


def _cross(left: Floats, right: Floats) -> Floats:
    """Of columns. numpy.cross spends longer on its arguments than on arrays this small."""
    (a, b, c), (x, y, z) = left, right
    return np.array([b * z - c * y, c * x - a * z, a * y - b * x])
