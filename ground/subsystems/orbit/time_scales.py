"""Time scales. UTC stands in for UT1, which turns the Earth by under 0.004 deg."""

import numpy as np

from sigmasat.ground.base.arrays import Floats
from sigmasat.ground.base.utc import DAY_S, DAY_ZERO_UNIX_S

CENTURY_DAYS = 36525.0


def centuries_since_j2000(unix_s: Floats) -> Floats:
    return ((unix_s - DAY_ZERO_UNIX_S) / DAY_S - 0.5) / CENTURY_DAYS


def sidereal_angle_rad(unix_s: Floats) -> Floats:
    """Greenwich mean sidereal time (IAU 1982): the turn from TEME to the Earth's axes."""
    t = centuries_since_j2000(unix_s)
    seconds = 67310.54841 + t * (CENTURY_DAYS * DAY_S + 8640184.812866 + t * 0.093104)
    return np.radians(seconds % DAY_S / 240.0)
