"""A rigid body's turning, in plain floats: NumPy is several times slower on one short vector."""

import math
from collections.abc import Callable, Sequence

import numpy as np

from sigmasat.ground.base.schema import KeyProblem

Vector = Sequence[float]
# From the time, and the rows of the matrix that takes the reference frame to the body's.
Torque = Callable[[float, Sequence[Vector]], Vector]

_MOST_TURN_RAD = 0.15
_LONGEST_S = 2.5
_FASTEST_RAD_S = 100.0


def cross(a: Vector, b: Vector) -> Vector:
    (ax, ay, az), (bx, by, bz) = a, b
    return ay * bz - az * by, az * bx - ax * bz, ax * by - ay * bx


def times(rows: Sequence[Vector], vector: Vector) -> Vector:
    ((a, b, c), (d, e, f), (g, h, i)), (x, y, z) = rows, vector
    return a * x + b * y + c * z, d * x + e * y + f * z, g * x + h * y + i * z


def to_body(attitude: Vector) -> Sequence[Vector]:
    w, x, y, z = attitude
    s = 2.0 / (w * w + x * x + y * y + z * z)
    return (
        (1.0 - s * (y * y + z * z), s * (x * y + w * z), s * (x * z - w * y)),
        (s * (x * y - w * z), 1.0 - s * (x * x + z * z), s * (y * z + w * x)),
        (s * (x * z + w * y), s * (y * z - w * x), 1.0 - s * (x * x + y * y)),
    )


class RigidBody:
    def __init__(self, inertia_kg_m2: Sequence[Vector], attitude: Vector, rate_rad_s: Vector):
        self._inertia = inertia_kg_m2
        self._inverse = np.linalg.inv(np.array(inertia_kg_m2)).tolist()
        self.attitude = attitude  # body to reference
        self.rate_rad_s = rate_rad_s
        self.turned_rad: Vector = (0.0, 0.0, 0.0)  # the integral of the rate, as a gyro takes it

    def advance(self, start_s: float, end_s: float, torque_Nm: Torque | None) -> None:
        """Runge and Kutta's fourth order, in steps short enough for the rate and its change."""
        state, now_s = [*self.attitude, *self.rate_rad_s, *self.turned_rad], start_s
        while now_s < end_s:
            a = self._slope(now_s, state, torque_Nm)
            speed_rad_s = math.hypot(*state[4:7]) + math.sqrt(math.hypot(*a[4:7]))
            if not speed_rad_s < _FASTEST_RAD_S:
                cause = f"the body spins at more than {_FASTEST_RAD_S:g} rad/s, or is about to"
                raise KeyProblem("simulation.body", cause)
            count = math.ceil((end_s - now_s) * max(speed_rad_s / _MOST_TURN_RAD, 1 / _LONGEST_S))
            whole = (end_s - now_s) / count
            half, sixth = whole / 2.0, whole / 6.0
            b = self._slope(now_s + half, _moved(state, half, a), torque_Nm)
            c = self._slope(now_s + half, _moved(state, half, b), torque_Nm)
            d = self._slope(now_s + whole, _moved(state, whole, c), torque_Nm)
            state = [
                x + sixth * (p + 2.0 * (q + r) + s)
                for x, p, q, r, s in zip(state, a, b, c, d, strict=True)
            ]
            now_s = end_s if count == 1 else now_s + whole
        length = math.hypot(*state[:4])
        self.attitude = [each / length for each in state[:4]]
        self.rate_rad_s, self.turned_rad = state[4:7], state[7:]

    def _slope(self, time_s: float, state: Vector, torque_Nm: Torque | None) -> Vector:
        w, x, y, z = attitude = state[:4]
        p, q, r = rate = state[4:7]
        gx, gy, gz = cross(times(self._inertia, rate), rate)
        tx, ty, tz = torque_Nm(time_s, to_body(attitude)) if torque_Nm else (0.0, 0.0, 0.0)
        return (
            -0.5 * (x * p + y * q + z * r),
            0.5 * (w * p + y * r - z * q),
            0.5 * (w * q + z * p - x * r),
            0.5 * (w * r + x * q - y * p),
            *times(self._inverse, (gx + tx, gy + ty, gz + tz)),
            *rate,
        )


def _moved(state: Vector, dt_s: float, slope: Vector) -> Vector:
    return [x + dt_s * each for x, each in zip(state, slope, strict=True)]
