"""Euler's equation for a rigid body, with gravity gradient and magnetic dipoles.

Vectors are in the body's frame. The parameters are the inertia's six entries, the residual dipole,
and the gain of the commanded dipole.
"""

from sigmasat.onboard.filters.model import Step
from sigmasat.onboard.maths.rotation import cross, length, normalise, times, unturn
from sigmasat.onboard.maths.vectors import add_scaled, copy, dot, fill
from sigmasat.onboard.primitives import Final, Floats, floats, kept, matrix, sqrt
from sigmasat.onboard.subsystems.attitude.control import Control, Knowledge
from sigmasat.onboard.subsystems.attitude.sky import Sky
from sigmasat.shared.subsystems.attitude import GRADIENT_KM3_S2, MOST_EULER_TURN_RAD, T_PER_NT

ROW = (0, 1, 2, 0, 0, 1)  # of each of the inertia's parameters
COLUMN = (0, 1, 2, 1, 2, 2)
RESIDUAL = 6
GAIN = 9
PARAMETERS = 10


class BodyTuning:
    def __init__(self) -> None:
        self.torque_noise_Nm_root_s = 0.0
        self.rate_sigma_rad_s = 0.0


class Body:
    def __init__(self, exists: bool, first: int, first_dipole: int) -> None:
        self.exists: Final = exists
        self.first: Final = first  # of its parameters
        self.first_dipole: Final = first_dipole  # among the inputs, or -1
        self.tuning = BodyTuning()
        # As of the last row.
        self.last_field_T = kept(floats(3))
        self.last_up = kept(floats(3))  # its square is the gravity gradient
        self.commanded_Am2 = kept(floats(3))
        # In the middle of the step.
        self.rate_rad_s = floats(3)
        self.field_T = floats(3)
        self.up = floats(3)
        self.acceleration = floats(3)
        self.dt_s = 0.0  # or less, if the body turns far
        self.inertia = matrix(3, 3)
        self.inverse = matrix(3, 3)
        self.coils_Am2 = floats(3)
        self.torque_Nm = floats(3)
        self.slopes = floats(PARAMETERS)
        self.rate_slopes = floats(3)
        self.one = floats(3)
        self.other = floats(3)

    def start(self) -> None:
        fill(self.last_field_T, 0.0)
        fill(self.last_up, 0.0)
        fill(self.commanded_Am2, 0.0)

    def remember(self, known: Knowledge, sky: Sky, control: Control) -> None:
        self.start()
        if sky.is_known:
            add_scaled(self.last_field_T, T_PER_NT, sky.field_nT)
            copy(self.one, sky.position_km)
            radius_km = normalise(self.one)
            add_scaled(self.last_up, sqrt(GRADIENT_KM3_S2 / radius_km) / radius_km, self.one)
            unturn(self.last_field_T, known.attitude)
            unturn(self.last_up, known.attitude)
        for i in range(3 if len(control.outputs) else 0):
            self.commanded_Am2[i] = control.outputs[2 * i]

    def carry(self, before_rad_s: Floats, parameters: Floats, step: Step) -> None:
        """Finds the acceleration over a step, by the midpoint rule."""
        self.dt_s = step.dt_s / max(1.0, length(before_rad_s) * step.dt_s / MOST_EULER_TURN_RAD)
        self._half_way(self.field_T, self.last_field_T, before_rad_s)
        self._half_way(self.up, self.last_up, before_rad_s)
        self.prepare(parameters, step)
        self.accelerate(self.acceleration, before_rad_s)
        copy(self.rate_rad_s, before_rad_s)
        add_scaled(self.rate_rad_s, 0.5 * self.dt_s, self.acceleration)
        self.accelerate(self.acceleration, self.rate_rad_s)

    def prepare(self, parameters: Floats, step: Step) -> None:
        for k in range(len(ROW)):
            self.inertia[ROW[k]][COLUMN[k]] = parameters[self.first + k]
            self.inertia[COLUMN[k]][ROW[k]] = parameters[self.first + k]
        for i in range(3):
            cross(self.one, self.inertia[(i + 1) % 3], self.inertia[(i + 2) % 3])
            fill(self.inverse[i], 0.0)
            add_scaled(self.inverse[i], 1.0 / dot(self.one, self.inertia[i]), self.one)
        for i in range(3):
            self.coils_Am2[i] = self.commanded_Am2[i]
            if self.first_dipole >= 0:
                self.coils_Am2[i] = step.inputs[self.first_dipole + i]
            self.one[i] = parameters[self.first + GAIN] * self.coils_Am2[i]
            self.one[i] += parameters[self.first + RESIDUAL + i]
        cross(self.torque_Nm, self.one, self.field_T)
        times(self.one, self.inertia, self.up)
        cross(self.one, self.up, self.one)
        add_scaled(self.torque_Nm, 1.0, self.one)

    def accelerate(self, result: Floats, rate_rad_s: Floats) -> None:
        times(self.one, self.inertia, rate_rad_s)
        cross(self.one, self.one, rate_rad_s)
        add_scaled(self.one, 1.0, self.torque_Nm)
        times(result, self.inverse, self.one)

    def find_slopes(self, i: int) -> None:
        """Of the acceleration about one axis: with each parameter, and with each rate."""
        row = self.inverse[i]
        by_up = self.one
        by_rate = self.other
        cross(by_up, row, self.up)
        cross(by_rate, row, self.rate_rad_s)
        for k in range(len(ROW)):
            self.slopes[k] = self._inertia_slope(row, ROW[k], COLUMN[k])
            if ROW[k] != COLUMN[k]:
                self.slopes[k] += self._inertia_slope(row, COLUMN[k], ROW[k])
        times(self.one, self.inertia, self.rate_rad_s)
        cross(self.one, row, self.one)
        for j in range(3):
            self.rate_slopes[j] = self.one[j] - dot(self.inertia[j], by_rate)
        cross(self.one, self.field_T, row)
        for j in range(3):
            self.slopes[RESIDUAL + j] = self.one[j]
        self.slopes[GAIN] = dot(self.one, self.coils_Am2)

    def rate_variance(self, i: int, dt_s: float) -> float:
        """What other torques add over a step, and what the midpoint rule misses."""
        noise = self.tuning.torque_noise_Nm_root_s * self.inverse[i][i]
        turn_rad = length(self.rate_rad_s) * self.dt_s
        missed = length(self.acceleration) * (dt_s - self.dt_s + dt_s * turn_rad * turn_rad / 6.0)
        missed = min(missed, self.tuning.rate_sigma_rad_s)
        return noise * noise * dt_s + missed * missed

    def _inertia_slope(self, row: Floats, a: int, b: int) -> float:
        turning = self.other[a] * self.rate_rad_s[b] + row[a] * self.acceleration[b]
        return self.one[a] * self.up[b] - turning

    def _half_way(self, result: Floats, last: Floats, rate_rad_s: Floats) -> None:
        cross(self.one, last, rate_rad_s)
        copy(result, last)
        add_scaled(result, 0.5 * self.dt_s, self.one)
