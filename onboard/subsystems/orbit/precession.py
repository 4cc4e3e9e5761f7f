"""How TEME has turned since J2000: precession (IAU 1976), and the two largest nutations."""

from sigmasat.onboard.maths.trigonometry import cos, sin
from sigmasat.onboard.primitives import Floats, sqrt
from sigmasat.onboard.subsystems.orbit.angles import CENTURY_DAYS, TWO_PI

HALF_ARCSECOND_RAD = TWO_PI / 2592000.0
SINE_OF_OBLIQUITY = 0.39777


def j2000_to_teme(day: float, quaternion: Floats) -> None:
    """For noon of that day, which is within 0.1 arcsec of the rest of it."""
    t = day / CENTURY_DAYS
    node = 2.18244 - 33.75705 * t  # of the Moon's orbit
    twice_sun = 3.50694 + 1256.66393 * t
    in_longitude = -17.2 * sin(node) - 1.32 * sin(twice_sun)
    in_obliquity = 9.2 * cos(node) + 0.57 * cos(twice_sun)
    x = HALF_ARCSECOND_RAD * in_obliquity
    y = -HALF_ARCSECOND_RAD * (t * (2004.311 - 0.427 * t) + SINE_OF_OBLIQUITY * in_longitude)
    z = HALF_ARCSECOND_RAD * t * (4612.436 + 1.397 * t)
    quaternion[0] = sqrt(1.0 - x * x - y * y - z * z)
    quaternion[1] = x
    quaternion[2] = y
    quaternion[3] = z
