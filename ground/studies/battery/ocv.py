"""Makes a cell's OCV table and capacity from the log of a slow charge and a slow discharge."""

import os
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from sigmasat.ground.base.arrays import Floats
from sigmasat.ground.base.design import Design, Reading
from sigmasat.ground.base.errors import InputError
from sigmasat.ground.base.files import PathLike, refuse_overwrite
from sigmasat.ground.mission.readings import read_telemetry
from sigmasat.ground.subsystems.battery.ocv_table import MAX_POINTS
from sigmasat.ground.tables import reading_table, writing_table
from sigmasat.ground.tables.units import unit_named

_REST_SHARE = 0.1  # of the usual current
_LEAST_HOURS = 1.0
_SLOW_HOURS = 10.0
_LEAST_ROWS = 20
_MOST_ROW_SHARE = 0.05  # of a branch's charge
_MOST_MISMATCH = 0.2
_USUAL_MISMATCH = 0.05
_MOST_V = 1000.0


@dataclass(frozen=True)
class OcvReport:
    capacity_Ah: float
    charge_Ah: float
    discharge_Ah: float
    hysteresis_V: float
    warnings: tuple[str, ...]


@dataclass(frozen=True)
class _Branch:
    path: Path
    sign: float
    hours: float  # with current flowing
    steps_Ah: Floats
    volts: Floats

    @property
    def name(self) -> str:
        return "charge" if self.sign > 0.0 else "discharge"

    @property
    def total_Ah(self) -> float:
        return float(self.steps_Ah.sum())

    def volts_at(self, soc: Floats) -> Floats:
        """The mean over a part of each point's interval, which quiets a noisy log."""
        done = np.cumsum(self.steps_Ah) / self.total_Ah
        along = soc if self.sign > 0.0 else 1.0 - soc
        window = along[:, None] + np.linspace(-0.25, 0.25, 101) * (soc[1] - soc[0])
        window[[0, -1]] = along[[0, -1], None]
        volts: Floats = np.interp(window, done, self.volts).mean(axis=1)
        return volts


def make_ocv(
    logs: PathLike | Sequence[PathLike],
    output: PathLike,
    *,
    points: int = 101,
    time_column: str = "time_s",
    current_column: str = "current_A",
    voltage_column: str = "voltage_V",
    current_scale: float = 1.0,
) -> OcvReport:
    """Writes the mean of the longest charge and discharge, each scaled to its own throughput."""
    from scipy.optimize import isotonic_regression

    paths = [Path(logs)] if isinstance(logs, str | os.PathLike) else list(map(Path, logs))
    if not paths:
        raise InputError("name a log of a slow charge and discharge")
    if not 2 <= points <= MAX_POINTS:
        raise InputError(f"points: must be 2 to {MAX_POINTS}, not {points}")
    if not 0.0 < abs(current_scale) < np.inf:
        raise InputError(f"current-scale: must be a number other than 0, not {current_scale:g}")
    refuse_overwrite(Path(output), *paths)
    columns = (time_column, current_column, voltage_column)
    branches = [
        each for path in paths for each in _branches(_design(path, *columns, current_scale), path)
    ]
    source = ", ".join(map(str, paths))
    charge, discharge = _pair(branches, source, current_column)

    soc = np.linspace(0.0, 1.0, points)
    middle = np.linspace(0.0, 1.0, 101)
    half_gap_V = float(np.median((charge.volts_at(middle) - discharge.volts_at(middle))[10:91])) / 2
    capacity_Ah = (charge.total_Ah + discharge.total_Ah) / 2.0
    mismatch = abs(charge.total_Ah - discharge.total_Ah) / capacity_Ah
    totals = f"{charge.total_Ah:.4g} Ah went in and {discharge.total_Ah:.4g} Ah came out"
    if mismatch > _MOST_MISMATCH:
        raise InputError(f"{source}: {totals}: both branches must run between empty and full")
    warnings = [
        f"the {each.name} took {each.hours:.3g} h, so hysteresis_V includes a resistive drop"
        for each in (charge, discharge)
        if each.hours < _SLOW_HOURS
    ]
    if mismatch > _USUAL_MISMATCH:
        warnings.append(f"{totals}, so the capacity is uncertain by {50.0 * mismatch:.1f} %")
    if half_gap_V < 0.0:
        warnings.append("the charge lies below the discharge: are they of one cell, and complete?")
    volts = isotonic_regression((charge.volts_at(soc) + discharge.volts_at(soc)) / 2.0).x
    with writing_table(Path(output)) as table:
        table.write({"soc": soc.round(9), "ocv_V": volts.round(6)})
    return OcvReport(
        capacity_Ah, charge.total_Ah, discharge.total_Ah, max(half_gap_V, 0.0), tuple(warnings)
    )


def _design(path: Path, time: str, current: str, voltage: str, current_scale: float) -> Design:
    """Reads amperes and volts from the units that this file states."""
    readings = []
    with reading_table(path) as table:
        table.seek([time, current, voltage], all_numbers=True)
        for name, quantity, scale in (
            (current, "current", current_scale),
            (voltage, "voltage", 1.0),
        ):
            stated = table.unit(table.require(name, f"; --{quantity}-column can name it"))
            unit = unit_named(stated or "")
            if unit is None or unit.quantity != quantity:
                stated = None
            # A scale that is nearer to the unit's factor than to 1 already converts.
            elif abs(np.log(abs(scale) / unit.factor)) >= abs(np.log(abs(scale))):
                scale *= unit.factor
            readings.append(Reading(name, False, 1.0, 0.0, unit=stated, scale=scale))
    return Design((), tuple(readings), time, tick_s=1.0)


def _branches(design: Design, path: Path) -> Iterator[_Branch]:
    """Each stretch of one sign, less its rests. A row's current is of the interval that it ends."""
    table = np.vstack([np.c_[rows.time_s, rows.readings] for rows in read_telemetry(design, path)])
    time_s, current_A, volts = table[np.isfinite(table).all(axis=1)].T
    dt_s = np.diff(time_s, prepend=time_s[:1])
    for row in np.flatnonzero(dt_s < 0.0)[:1]:
        cause = f"runs backward after {time_s[row - 1]:.15g}: give each test a file of its own"
        raise InputError(f"{path}: {design.time_column} {cause}")
    for row in np.flatnonzero((volts <= 0.0) | (volts > _MOST_V))[:1]:
        cause = f"is {volts[row]:g} at time {time_s[row]:.15g}, not between 0 and {_MOST_V:g} V"
        raise InputError(f"{path}: {design.columns[1]} {cause}")
    size_A = np.abs(current_A)
    steps_Ah = size_A * dt_s / 3600.0
    if not steps_Ah.any():
        return
    # The slow branches carry over a quarter of the charge, even beside a quick preparation.
    order = np.argsort(size_A)
    usual_A = size_A[order][np.searchsorted(np.cumsum(steps_Ah[order]), steps_Ah.sum() / 4.0)]
    flowing = np.flatnonzero((size_A > _REST_SHARE * usual_A) & (dt_s > 0.0))
    for rows in np.split(flowing, np.flatnonzero(np.diff(np.sign(current_A[flowing]))) + 1):
        sign, hours = float(np.sign(current_A[rows[0]])), float(dt_s[rows].sum()) / 3600.0
        yield _Branch(path, sign, hours, steps_Ah[rows], volts[rows])


def _pair(branches: list[_Branch], source: str, current_column: str) -> list[_Branch]:
    """The longest charge, then the longest discharge."""
    longest = {
        each.name: each
        for each in sorted(branches, key=lambda each: each.hours)
        if each.hours >= _LEAST_HOURS and len(each.volts) >= _LEAST_ROWS
    }
    for each in (each for each in branches if each.hours >= _LEAST_HOURS):
        early_V, late_V = (np.median(half) for half in np.array_split(each.volts.repeat(2), 2))
        if each.sign * (late_V - early_V) < 0.0 and each.total_Ah > 0.5 * max(
            other.total_Ah for other in branches
        ):
            goes, word = ("falls", "positive") if each.sign > 0.0 else ("rises", "negative")
            raise InputError(
                f"{each.path}: {current_column} has the opposite sign: the voltage {goes} for "
                f"{each.hours:.3g} h while it is {word}. Charging must be positive and discharging "
                "negative: to flip a whole log, give --current-scale=-1"
            )
    for name in ("charge", "discharge"):
        if name not in longest:
            raise InputError(
                f"{source}: there is no slow {name}: it needs at least {_LEAST_HOURS:g} h and "
                f"{_LEAST_ROWS} rows of current of one sign, here or in a second file"
            )
        branch = longest[name]
        if (share := branch.steps_Ah.max() / branch.total_Ah) > _MOST_ROW_SHARE:
            raise InputError(f"{branch.path}: a gap in the log hides {share:.0%} of the {name}")
    return [longest["charge"], longest["discharge"]]
