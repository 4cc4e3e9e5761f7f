"""How TEME has turned since J2000: precession (IAU 1976), and the two largest nutations."""

import numpy as np
from scipy.spatial.transform import Rotation

from sigmasat.ground.base.arrays import Floats
from sigmasat.ground.base.utc import DAY_S
from sigmasat.ground.subsystems.orbit.time_scales import centuries_since_j2000

_OBLIQUITY_RAD = np.radians(23.4393)


def j2000_to_teme(unix_s: Floats) -> Rotation:
    """For noon of each day, as on the board."""
    t = centuries_since_j2000((unix_s // DAY_S + 0.5) * DAY_S)
    zeta, theta, z = np.polyval(
        [[[0.30188], [-0.42665], [1.09468]], [[2306.2181], [2004.3109], [2306.2181]], [[0.0]] * 3],
        t,
    )
    precession = Rotation.from_euler("zyz", np.c_[zeta, -theta, z] / 3600.0, degrees=True)
    angles = np.radians([125.0445 - 1934.1363 * t, 2.0 * (280.4665 + 36000.7698 * t)])
    in_longitude, in_obliquity = [-17.2, -1.32] @ np.sin(angles), [9.2, 0.57] @ np.cos(angles)
    # TEME keeps the mean equinox, so nutation only tips its pole.
    tip = np.c_[in_obliquity, -in_longitude * np.sin(_OBLIQUITY_RAD), 0.0 * t]
    return Rotation.from_rotvec(tip / 3600.0, degrees=True) * precession
