"""Euler's equation for a rigid body, with gravity gradient and magnetic dipoles."""

import math

import numpy as np
from scipy.spatial.transform import Rotation

from sigmasat.ground.base.arrays import Floats
from sigmasat.ground.base.kept import Kept
from sigmasat.ground.base.model import Step
from sigmasat.ground.subsystems.attitude.control import Control, Knowledge
from sigmasat.ground.subsystems.attitude.model import cross
from sigmasat.ground.subsystems.attitude.sensor_designs import BodyDesign
from sigmasat.shared.subsystems.attitude import GRADIENT_KM3_S2, MOST_EULER_TURN_RAD, T_PER_NT

_INERTIA = np.array([[0, 3, 4], [3, 1, 5], [4, 5, 2]])  # among its parameters
_RESIDUAL, _GAIN, _PARAMETERS = slice(6, 9), 9, 10
_REACH_SIGMA = 1e-3


class Body:
    """Vectors are in the body's frame."""

    def __init__(self, design: BodyDesign) -> None:
        self.design = design
        self._own = slice(design.first_parameter, design.first_parameter + _PARAMETERS)
        # As of the last row. The square of `up` is the gravity gradient.
        self._last_field_T = self._last_up = self._commanded_Am2 = np.zeros(3)
        # In the middle of the step.
        self._field_T = self._up = self.rate_rad_s = self.acceleration = np.zeros(3)
        self.dt_s = 0.0  # or less, if the body turns far

    def adopt(self, kept: Kept) -> None:
        names = ("last_field_T", "last_up", "commanded_Am2")
        self._last_field_T, self._last_up, self._commanded_Am2 = map(kept.array, names)

    def remember(self, known: Knowledge, field_nT: Floats | None, control: Control) -> None:
        self._commanded_Am2 = np.array(control.outputs[:6:2] or [0.0] * 3)
        self._last_field_T = self._last_up = np.zeros(3)
        if known.orbit is not None and field_nT is not None:
            position_km = known.orbit[0]
            up = position_km * math.sqrt(GRADIENT_KM3_S2 / math.hypot(*position_km) ** 5)
            to_body = Rotation.from_quat(known.attitude, scalar_first=True).as_matrix()
            self._last_field_T, self._last_up = T_PER_NT * field_nT @ to_body, up @ to_body

    def carry(self, before_rad_s: Floats, parameters: Floats, step: Step) -> None:
        """Finds the acceleration over a step, by the midpoint rule."""
        self.dt_s = step.dt_s / max(
            1.0, math.hypot(*before_rad_s) * step.dt_s / MOST_EULER_TURN_RAD
        )
        self._field_T, self._up = (
            each + self.dt_s / 2.0 * cross(each, before_rad_s)
            for each in (self._last_field_T, self._last_up)
        )
        point = parameters[:, None]
        at_first = self.accelerations(before_rad_s[:, None], point, step)[:, 0]
        self.rate_rad_s = before_rad_s + self.dt_s / 2.0 * at_first
        self.acceleration = self.accelerations(self.rate_rad_s[:, None], point, step)[:, 0]

    def accelerations(self, rates_rad_s: Floats, parameters: Floats, step: Step) -> Floats:
        """With a column for each point."""
        own, first = parameters[self._own], self.design.first_dipole
        inertia = own[_INERTIA].transpose(2, 0, 1)
        coils_Am2 = self._commanded_Am2 if first < 0 else np.array(step.inputs[first : first + 3])
        torque_Nm = cross(own[_GAIN] * coils_Am2[:, None] + own[_RESIDUAL], self._field_T)
        torque_Nm += cross(self._up, (inertia @ self._up).T)
        torque_Nm -= cross(rates_rad_s, (inertia @ rates_rad_s.T[:, :, None])[:, :, 0].T)
        return np.asarray(np.linalg.solve(inertia, torque_Nm.T[:, :, None])[:, :, 0].T, np.float64)

    def rate_variances(self, parameters: Floats, dt_s: float) -> Floats:
        """What other torques add over a step, and what the midpoint rule misses."""
        per_torque = np.diag(np.linalg.inv(parameters[self._own][_INERTIA]))
        turn_rad = math.hypot(*self.rate_rad_s) * self.dt_s
        missed = math.hypot(*self.acceleration) * (dt_s - self.dt_s + dt_s * turn_rad**2 / 6.0)
        missed = min(missed, self.design.rate_sigma_rad_s)
        variances: Floats = (
            self.design.torque_noise_Nm_root_s * per_torque
        ) ** 2 * dt_s + missed**2
        return variances

    def doubt_variances(self, parameters: Floats, sigma: Floats, step: Step) -> Floats:
        """Of the rate's change over the step, from that of each parameter."""
        points = parameters[:, None] + _REACH_SIGMA * np.diag(sigma)[:, self._own]
        moves = (
            self.accelerations(self.rate_rad_s[:, None], points, step) - self.acceleration[:, None]
        )
        variances: Floats = ((moves * self.dt_s / _REACH_SIGMA) ** 2).sum(axis=1)
        return variances
