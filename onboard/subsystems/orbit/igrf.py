"""The geomagnetic field, summed in Cartesian axes so that the poles are ordinary places.

A term of the potential is Q(z) (g C + h S), where C + iS = (x + iy)^m on the unit sphere and Q is
a polynomial with leading coefficient 1. The ground scales g and h to suit, and lists them by
order m, then degree n.
"""

from sigmasat.onboard.maths.elementary import clamp
from sigmasat.onboard.maths.trigonometry import cos, sin
from sigmasat.onboard.primitives import Final, Floats, floats, sqrt
from sigmasat.onboard.subsystems.orbit.angles import DAY_S, sidereal_angle_rad

REFERENCE_RADIUS_KM = 6371.2


class IgrfTuning:
    def __init__(self, terms: int) -> None:
        self.first_day = 0.0
        self.last_day = 0.0
        self.model_day = 0.0  # of g_nT and h_nT
        self.g_nT = floats(terms)
        self.h_nT = floats(terms)
        self.g_nT_day = floats(terms)
        self.h_nT_day = floats(terms)


class Igrf:
    def __init__(self, degree: int) -> None:
        self.degree: Final = degree
        self.tuning = IgrfTuning((degree + 1) * (degree + 2) // 2)

    def is_valid(self, day: float, second: float) -> bool:
        part = second / DAY_S
        return day - self.tuning.first_day >= -part and self.tuning.last_day - day >= part

    def find(self, day: float, second: float, position_teme_km: Floats, field_nT: Floats) -> None:
        """In TEME. Outside its validity the model is held at its first or last date."""
        x = position_teme_km[0]
        y = position_teme_km[1]
        z = position_teme_km[2]
        per_km = 1.0 / sqrt(x * x + y * y + z * z)
        angle = sidereal_angle_rad(day, second)
        sine = sin(angle)
        cosine = cos(angle)
        held_day = clamp(day + second / DAY_S, self.tuning.first_day, self.tuning.last_day)
        self._sum(
            (cosine * x + sine * y) * per_km,
            (cosine * y - sine * x) * per_km,
            z * per_km,
            REFERENCE_RADIUS_KM * per_km,
            held_day - self.tuning.model_day,
            field_nT,
        )
        x = field_nT[0]
        y = field_nT[1]
        field_nT[0] = cosine * x - sine * y
        field_nT[1] = sine * x + cosine * y

    def _sum(self, x: float, y: float, z: float, near: float, days: float, field: Floats) -> None:
        """In the Earth's axes, at the direction (x, y, z) and the reference radius over `near`."""
        tuning = self.tuning
        by_x = 0.0  # the potential's slopes
        by_y = 0.0
        by_z = 0.0
        radial = 0.0
        c = 1.0
        s = 0.0
        c_before = 0.0
        s_before = 0.0
        first_falloff = near * near
        term = 0
        for m in range(self.degree + 1):
            falloff = first_falloff
            q = 1.0
            q_before = 0.0
            slope = 0.0
            slope_before = 0.0
            g_sum = 0.0
            h_sum = 0.0
            for n in range(m, self.degree + 1):
                g = falloff * (tuning.g_nT[term] + days * tuning.g_nT_day[term])
                h = falloff * (tuning.h_nT[term] + days * tuning.h_nT_day[term])
                g_sum += g * q
                h_sum += h * q
                around = g * c + h * s
                by_z += around * slope
                radial += around * q * float(n + 1)
                back = float(n * n - m * m) / float(4 * n * n - 1)
                following = q + z * slope - back * slope_before
                slope_before = slope
                slope = following
                following = z * q - back * q_before
                q_before = q
                q = following
                falloff *= near
                term += 1
            by_x += float(m) * (g_sum * c_before + h_sum * s_before)
            by_y += float(m) * (h_sum * c_before - g_sum * s_before)
            c_before = c
            s_before = s
            c = c_before * x - s_before * y
            s = s_before * x + c_before * y
            first_falloff *= near
        radial += x * by_x + y * by_y + z * by_z
        field[0] = radial * x - by_x
        field[1] = radial * y - by_y
        field[2] = radial * z - by_z
