"""The geomagnetic field, from the ppigrf package."""

from functools import cache
from typing import Any

import numpy as np

from sigmasat.ground.base.arrays import Floats
from sigmasat.ground.subsystems.orbit.time_scales import sidereal_angle_rad

_BLOCK = 4096  # ppigrf makes several arrays of 208 columns
_OFF_POLE_RAD = 1e-8  # ppigrf divides by the sine of the colatitude


@cache
def gauss_tables() -> tuple[Floats, Any, Any]:
    """The models' Unix times, and g and h in nT: a row for each time, a column for each (n, m)."""
    from ppigrf.ppigrf import read_shc  # it imports pandas, which is slow

    g, h = read_shc()
    return g.index.to_numpy().astype("datetime64[s]").astype(float), g, h


def validity_unix_s() -> tuple[float, float]:
    times = gauss_tables()[0]
    return float(times[0]), float(times[-1])


def field_teme_nT(position_teme_km: Floats, degree: int, unix_s: Floats) -> Floats:
    """Outside its validity the model is held at its first or last date."""
    from ppigrf import igrf_gc

    x, y, z = position_teme_km.T
    radius_km = np.linalg.norm(position_teme_km, axis=1)
    colatitude = np.clip(np.arctan2(np.hypot(x, y), z), _OFF_POLE_RAD, np.pi - _OFF_POLE_RAD)
    ascension = np.arctan2(y, x)
    longitude = ascension - sidereal_angle_rad(unix_s)
    place = np.array([radius_km, np.degrees(colatitude), np.degrees(longitude)])

    # The field is linear in time between two models, so two dates serve every row there.
    times, g, _ = gauss_tables()
    stage = np.interp(unix_s, times, np.arange(len(times)))
    earlier = np.minimum(stage.astype(int), len(times) - 2)
    spherical = np.empty((3, len(unix_s)))
    for model in np.unique(earlier):
        dates = g.index[model : model + 2].to_pydatetime()
        rows = np.flatnonzero(earlier == model)
        for block in np.split(rows, range(_BLOCK, len(rows), _BLOCK)):
            ends = np.array(igrf_gc(*place[:, block], dates, max_degree=degree))
            spherical[:, block] = ends[:, 0] + (stage[block] - model) * (ends[:, 1] - ends[:, 0])

    up, south, east = spherical
    outward = up * np.sin(colatitude) + south * np.cos(colatitude)
    return np.column_stack(
        [
            outward * np.cos(ascension) - east * np.sin(ascension),
            outward * np.sin(ascension) + east * np.cos(ascension),
            up * np.cos(colatitude) - south * np.sin(colatitude),
        ]
    )
