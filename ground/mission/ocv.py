"""A cell's open-circuit voltage table, from a CSV file or written out in the mission."""

from dataclasses import dataclass
from pathlib import Path
from typing import Annotated, Any

import numpy as np
from pydantic import PlainValidator, ValidationInfo

from sigmasat.ground.arrays import Floats
from sigmasat.ground.errors import InputError
from sigmasat.ground.mission.paths import resolve
from sigmasat.ground.tables import reading_table

MAX_POINTS = 4096
_SOC_SLACK = 0.1  # a table may reach this far past empty and full
_LEAST_SOC_STEP = 1e-6
_MOST_V = 1000.0


@dataclass(frozen=True, eq=False)
class OcvTable:
    soc: Floats
    volts: Floats
    path: Path | None = None


def _parse(given: Any, info: ValidationInfo) -> OcvTable:
    if isinstance(given, str):
        path = resolve(given, info)
        try:
            with reading_table(path) as table:
                places = table.require("soc"), table.require("ocv_V")
                records = list(table.records())
                soc, volts = (table.numbers(records, place) for place in places)
        except InputError as error:
            raise ValueError(str(error)) from None
        return _checked(soc, volts, [f"{path}:{line}" for line, _ in records], path)
    if not isinstance(given, list) or not all(map(_is_pair, given)):
        raise ValueError("must be the path of a CSV file, or a list of [soc, volts] pairs")
    soc, volts = np.array(given, dtype=float).reshape(-1, 2).T
    return _checked(soc, volts, [f"pair {k + 1}" for k in range(len(given))], None)


def _is_pair(entry: Any) -> bool:
    return isinstance(entry, list) and [type(each) in (int, float) for each in entry] == [True] * 2


def _checked(soc: Floats, volts: Floats, places: list[str], path: Path | None) -> OcvTable:
    if not 2 <= len(soc) <= MAX_POINTS:
        raise ValueError(f"the table needs 2 to {MAX_POINTS} points, and has {len(soc)}")
    order = np.argsort(soc, kind="stable")
    soc, volts = soc[order], volts[order]
    rises, steps = np.diff(volts, prepend=-np.inf), np.diff(soc, prepend=-np.inf)
    for wrong, cause in (
        (~np.isfinite(soc + volts), "a value is missing"),
        (soc > 1.0 + _SOC_SLACK, "soc is above 1: give it as a fraction, not in percent"),
        (soc < -_SOC_SLACK, "soc is below 0"),
        ((volts <= 0.0) | (volts > _MOST_V), f"the voltage is not between 0 and {_MOST_V:g} V"),
        (steps < _LEAST_SOC_STEP, "this soc stands twice"),
        (rises < 0.0, "the voltage falls as soc rises, so the table is not monotonic"),
    ):
        for k in np.flatnonzero(wrong)[:1]:
            raise ValueError(f"{places[order[k]]}: {cause} (soc {soc[k]:g}, {volts[k]:g} V)")
    if volts[-1] == volts[0]:
        raise ValueError("the voltage never changes, so it says nothing of the charge")
    return OcvTable(soc, volts, path)


Ocv = Annotated[OcvTable, PlainValidator(_parse)]
