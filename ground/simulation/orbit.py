"""The heat that reaches a steadily spinning satellite on a circular orbit."""

import numpy as np
from scipy.spatial.transform import Rotation

from sigmasat.ground.arrays import Floats
from sigmasat.ground.mission.simulation import FluxTerm, OrbitSection

EARTH_RADIUS_KM = 6378.137
EARTH_MU_KM3_S2 = 398600.4418
SOLAR_W_M2 = 1361.0
EARTH_INFRARED_W_M2 = 237.0
ALBEDO = 0.3


def flux_W_m2(orbit: OrbitSection, term: FluxTerm, time_s: Floats) -> Floats:
    """The orbit lies in the x-y plane, and starts at noon."""
    radius_km = EARTH_RADIUS_KM + orbit.altitude_km
    angle = time_s * np.sqrt(EARTH_MU_KM3_S2 / radius_km**3)
    up = np.c_[np.cos(angle), np.sin(angle), np.zeros_like(angle)]
    sun = np.array([np.cos(np.radians(orbit.beta_deg)), 0.0, np.sin(np.radians(orbit.beta_deg))])
    turned = Rotation.from_rotvec(np.outer(time_s, orbit.spin_deg_s), degrees=True)
    normal = turned.apply(np.array(term.normal_body) / np.linalg.norm(term.normal_body))
    height = radius_km / EARTH_RADIUS_KM
    if term.source == "sun":
        sunlit = up @ sun > -np.sqrt(1.0 - height**-2)
        direct: Floats = SOLAR_W_M2 * np.maximum(normal @ sun, 0.0) * sunlit
        return direct
    view = earth_view_factor(-(normal * up).sum(axis=1), height)
    if term.source == "infrared":
        return EARTH_INFRARED_W_M2 * view
    reflected: Floats = ALBEDO * SOLAR_W_M2 * np.maximum(up @ sun, 0.0) * view
    return reflected


def earth_view_factor(cos_nadir: Floats, height: float | Floats) -> Floats:
    """From a flat plate to a sphere, `height` radii from its centre."""
    tangent = np.sqrt(height**2 - 1.0)
    sin_nadir = np.sqrt(np.maximum(1.0 - cos_nadir**2, 1e-12))
    # The clips carry the formula over to a plate that sees all of the sphere, or none.
    seen = cos_nadir * np.arccos(np.clip(-tangent * cos_nadir / sin_nadir, -1.0, 1.0))
    cut = tangent * np.sqrt(np.maximum(1.0 - (height * cos_nadir) ** 2, 0.0))
    rim = np.arcsin(np.minimum(tangent / (height * sin_nadir), 1.0))
    view: Floats = 0.5 - rim / np.pi + (seen - cut) / (np.pi * height**2)
    return np.maximum(view, 0.0)
