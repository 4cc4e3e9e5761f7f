"""The torques on a box in orbit: magnetic, gravity gradient, air and sunlight."""

import math
from collections.abc import Sequence

from sigmasat.ground.simulation.lighting import EARTH_MU_KM3_S2, SOLAR_W_M2
from sigmasat.ground.subsystems.attitude.plant.keys import BodySection
from sigmasat.ground.subsystems.attitude.plant.rigid_body import Vector, cross, times

LIGHT_PRESSURE_PA = SOLAR_W_M2 / 299_792_458.0


class Torques:
    """All vectors are in the body's frame, whose axes are the box's."""

    def __init__(self, body: BodySection, inertia_kg_m2: Sequence[Vector]) -> None:
        self._inertia = inertia_kg_m2
        x, y, z = body.box_m
        self._areas_m2 = y * z, z * x, x * y
        self._centre_of_mass_m = body.centre_of_mass_m
        self._drag_kg_m3 = 0.5 * body.air_density_kg_m3 * body.drag_coefficient
        self._reflectance = body.reflectance

    def total_Nm(
        self,
        dipole_Am2: Vector,
        field_T: Vector,
        position_km: Vector,
        wind_m_s: Vector,
        sun: Vector,
        sunlit: float,
    ) -> Vector:
        """`wind_m_s` is the body's velocity through the air."""
        mx, my, mz = cross(dipole_Am2, field_T)
        gx, gy, gz = cross(position_km, times(self._inertia, position_km))
        gradient = 3.0 * EARTH_MU_KM3_S2 / math.hypot(*position_km) ** 5
        # On a box, both forces act through the middle.
        fx, fy, fz = cross(self._force_N(wind_m_s, sun, sunlit), self._centre_of_mass_m)
        return mx + gradient * gx + fx, my + gradient * gy + fy, mz + gradient * gz + fz

    def _force_N(self, wind_m_s: Vector, sun: Vector, sunlit: float) -> Vector:
        (ax, ay, az), (u, v, w), (x, y, z) = self._areas_m2, wind_m_s, sun
        drag = self._drag_kg_m3 * (ax * abs(u) + ay * abs(v) + az * abs(w))
        lit_x, lit_y, lit_z = ax * abs(x), ay * abs(y), az * abs(z)
        absorbed = sunlit * LIGHT_PRESSURE_PA * (1.0 - self._reflectance) * (lit_x + lit_y + lit_z)
        mirrored = sunlit * LIGHT_PRESSURE_PA * 2.0 * self._reflectance
        return (
            -drag * u - (absorbed + mirrored * lit_x) * x,
            -drag * v - (absorbed + mirrored * lit_y) * y,
            -drag * w - (absorbed + mirrored * lit_z) * z,
        )
