"""One set of SGP4 mean elements, and the reading of a file of them."""

import math
from dataclasses import dataclass
from functools import lru_cache
from pathlib import Path
from typing import Any

from sgp4 import api, model

from sigmasat.ground.base.errors import InputError
from sigmasat.ground.base.files import reading_text
from sigmasat.ground.base.utc import DAY_S
from sigmasat.ground.subsystems.orbit.element_record import Record
from sigmasat.ground.subsystems.orbit.omm import is_omm, omm_records
from sigmasat.ground.subsystems.orbit.tle import tle_records

_SGP4_ZERO_UNIX_S = -7306 * DAY_S  # 1949-12-31
_DEEP_SPACE_MINUTES = 225.0
_RANGES = {
    "mean_motion_rev_day": (1e-3, 20.0),
    "eccentricity": (0.0, 0.9999999),
    "inclination_deg": (0.0, 180.0),
    "node_deg": (-360.0, 360.0),
    "perigee_deg": (-360.0, 360.0),
    "mean_anomaly_deg": (-360.0, 360.0),
    "bstar": (-100.0, 100.0),
}


@dataclass(frozen=True)
class Elements:
    epoch_unix_s: float
    mean_motion_rev_day: float
    eccentricity: float
    inclination_deg: float
    node_deg: float
    perigee_deg: float
    mean_anomaly_deg: float
    bstar: float

    @property
    def satrec(self) -> Any:
        """The sgp4 package's propagator."""
        return _initialised(api.Satrec, self)

    @property
    def coefficients(self) -> Any:
        """Its pure-Python form, which shows what the initialisation worked out."""
        return _initialised(model.Satrec, self)


@lru_cache(maxsize=256)
def _initialised(kind: Any, elements: Elements) -> Any:
    satrec = kind()
    satrec.sgp4init(
        api.WGS72,
        "i",
        0,
        (elements.epoch_unix_s - _SGP4_ZERO_UNIX_S) / DAY_S,
        elements.bstar,
        0.0,  # SGP4 does not use the mean motion's two derivatives
        0.0,
        elements.eccentricity,
        math.radians(elements.perigee_deg),
        math.radians(elements.inclination_deg),
        math.radians(elements.mean_anomaly_deg),
        elements.mean_motion_rev_day * math.tau / 1440.0,
        math.radians(elements.node_deg),
    )
    return satrec


def read_elements(path: Path) -> tuple[Elements, ...]:
    with reading_text(path) as file:
        return parse_elements(file.read(), str(path))


def parse_elements(text: str, source: str = "elements") -> tuple[Elements, ...]:
    """One satellite's TLEs or OMMs, oldest first. Errors name `source` and the line."""
    records = list((omm_records if is_omm(text) else tle_records)(text, source))
    if not records:
        raise InputError(f"{source}: there is no TLE or OMM in it")
    for record in records:
        if record.satellite != records[0].satellite:
            raise InputError(
                f"{record.place}: this is satellite {record.satellite}, and the first set is of "
                f"{records[0].satellite}: keep only your satellite's sets"
            )
    return tuple(sorted(map(_checked, records), key=lambda each: each.epoch_unix_s))


def _checked(record: Record) -> Elements:
    for name, (low, high) in _RANGES.items():
        if not low <= record.values[name] <= high:
            cause = f"{name} is {record.values[name]:g}, and must be from {low:g} to {high:g}"
            raise InputError(f"{record.place}: {cause}")
    elements = Elements(**record.values)
    if elements.satrec.method == "d":
        raise InputError(
            f"{record.place}: this is a deep-space orbit, with a period of "
            f"{1440.0 / elements.mean_motion_rev_day:.0f} minutes: near-Earth SGP4 needs under "
            f"{_DEEP_SPACE_MINUTES:.0f}"
        )
    if error := elements.satrec.sgp4_tsince(0.0)[0]:
        raise InputError(f"{record.place}: SGP4 fails at the epoch: {api.SGP4_ERRORS[error]}")
    return elements
