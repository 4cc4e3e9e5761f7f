"""The Sun's direction, and the Earth's shadow."""

from sigmasat.onboard.maths.elementary import clamp
from sigmasat.onboard.maths.trigonometry import cos, sin
from sigmasat.onboard.primitives import Floats, sqrt
from sigmasat.onboard.subsystems.orbit.angles import CENTURY_DAYS, DAY_S, TWO_PI, yearly_turns
from sigmasat.shared.subsystems.orbit import EARTH_RADIUS_KM, SUN_RADIUS_RAD

RAD_PER_DEG = TWO_PI / 360.0

# In turns. The mean longitude includes aberration.
ANOMALY_AT_2000 = 0.9917675274
ANOMALY_PER_DAY = 0.002737778560347
ANOMALY_PER_CYCLE = -1.05523333e-04
LONGITUDE_AT_2000 = 0.7776887398
LONGITUDE_PER_DAY = 0.002737909333790
LONGITUDE_PER_CYCLE = 8.55366667e-05


def find_sun(day: float, second: float, sun_teme: Floats) -> None:
    """From the Earth's centre: the mean orbit and its equation of the centre."""
    centuries = day / CENTURY_DAYS
    anomaly = yearly_turns(ANOMALY_AT_2000, ANOMALY_PER_DAY, ANOMALY_PER_CYCLE, day)
    anomaly = TWO_PI * (anomaly + ANOMALY_PER_DAY * second / DAY_S)
    centre_deg = (1.914602 - 0.004817 * centuries) * sin(anomaly) + 0.019993 * sin(2.0 * anomaly)
    longitude = yearly_turns(LONGITUDE_AT_2000, LONGITUDE_PER_DAY, LONGITUDE_PER_CYCLE, day)
    longitude = TWO_PI * (longitude + (LONGITUDE_PER_DAY * second / DAY_S + centre_deg / 360.0))
    obliquity = RAD_PER_DEG * (23.439291 - 0.0130042 * centuries)
    along = sin(longitude)
    sun_teme[0] = cos(longitude)
    sun_teme[1] = along * cos(obliquity)
    sun_teme[2] = along * sin(obliquity)


def sunlit_fraction(position_km: Floats, sun: Floats) -> float:
    """A ramp from 0 to 1 as the Sun's disc clears the limb of a round, airless Earth."""
    square_km2 = 0.0
    behind_km = 0.0
    for k in range(3):
        square_km2 += position_km[k] * position_km[k]
        behind_km -= position_km[k] * sun[k]
    aside_km = sqrt(max(square_km2 - behind_km * behind_km, 0.0))
    to_limb_km = sqrt(max(square_km2 - EARTH_RADIUS_KM * EARTH_RADIUS_KM, 0.0))
    sine_above_limb = (aside_km * to_limb_km - behind_km * EARTH_RADIUS_KM) / square_km2
    return clamp(0.5 + sine_above_limb / (2.0 * SUN_RADIUS_RAD), 0.0, 1.0)
