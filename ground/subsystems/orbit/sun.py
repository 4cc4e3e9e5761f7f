"""The Sun's direction, and the Earth's shadow."""

import numpy as np

from sigmasat.ground.base.arrays import Floats
from sigmasat.ground.subsystems.orbit.time_scales import centuries_since_j2000
from sigmasat.shared.subsystems.orbit import EARTH_RADIUS_KM, SUN_RADIUS_RAD


def sun_direction_teme(unix_s: Floats) -> Floats:
    """From the Earth's centre, with aberration: the mean orbit and its equation of the centre."""
    t = centuries_since_j2000(unix_s)
    anomaly = np.radians(357.52911 + 35999.05029 * t)
    centre_deg = (1.914602 - 0.004817 * t) * np.sin(anomaly) + 0.019993 * np.sin(2.0 * anomaly)
    longitude = np.radians(280.46077 + 36000.76983 * t + centre_deg)
    obliquity = np.radians(23.439291 - 0.0130042 * t)
    along = np.sin(longitude)
    return np.stack([np.cos(longitude), along * np.cos(obliquity), along * np.sin(obliquity)], -1)


def sunlit_fraction(position_km: Floats, sun: Floats) -> Floats:
    """A ramp from 0 to 1 as the Sun's disc clears the limb of a round, airless Earth."""
    radius_km = np.linalg.norm(position_km, axis=-1)
    from_nadir = np.arccos(np.clip(-np.sum(position_km * sun, -1) / radius_km, -1.0, 1.0))
    limb = np.arcsin(np.minimum(EARTH_RADIUS_KM / radius_km, 1.0))
    fraction: Floats = np.clip(0.5 + (from_nadir - limb) / (2.0 * SUN_RADIUS_RAD), 0.0, 1.0)
    return fraction
