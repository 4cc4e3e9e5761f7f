"""Reads a table of downlinked inputs, with estimates on some or all of its rows."""

import re
from pathlib import Path

import numpy as np

from sigmasat.ground.arrays import Floats, Ints
from sigmasat.ground.design import Design
from sigmasat.ground.errors import InputError
from sigmasat.ground.mission.load import Mission
from sigmasat.ground.rows import Ticker
from sigmasat.ground.tables import TableReader, reading_table
from sigmasat.ground.telemetry import for_rows
from sigmasat.ground.times import parse_utc
from sigmasat.hil.check.downlink import Downlink, Item, Rounding, column_names
from sigmasat.hil.check.recording import packed_readings
from sigmasat.shared.constants import TICKS_MASK

STEPS = "steps"
_DATE = re.compile(r"\s*\d{4}-\d\d-\d\d")
_PAUSE = 1.5  # of the usual step
_MOST_DIGITS = 12
Records = list[tuple[int, list[str]]]


def read_table(mission: Mission, path: Path) -> tuple[Mission, Downlink]:
    """Also gives the mission with the orbit elements that `run` would choose."""
    design, downlink = mission.design, Downlink()
    with reading_table(path) as table:
        time_place, reading_places, estimate_places = _places(design, table, downlink.warnings)
        records = list(table.records())
        if not records:
            raise InputError(f"{path}: there are no rows below the header")
        time_s = _times(table, records, time_place)
        readings = _columns(table, records, reading_places)
        estimates = _columns(table, records, estimate_places)
        place = None if STEPS in (*design.columns, *design.outputs) else table.find(STEPS)
        numbered = None if place is None else table.numbers(records, place)
    lines = [f"{path}:{line}" for line, _ in records]
    values = 2 * len(design.outputs)
    for flags in estimates[:, values:].T:
        _check_whole(np.nan_to_num(flags), 0, 0xFFFF, "a status", lines)
    is_blank = np.isnan(readings).all(axis=1)

    # The ticker wants each time once, and in order.
    times_s, firsts, at = np.unique(time_s, return_index=True, return_inverse=True)
    rows = Ticker(design).rows(times_s, readings[firsts], lambda row: lines[firsts[row]])
    clock = [k for k, reading in enumerate(design.readings) if reading.from_clock]
    readings[:, clock] = rows.readings[at][:, clock]
    if numbered is None:
        steps = at + 1
        downlink.after_pauses = _after_pauses(rows.ticks)
    else:
        steps = _check_whole(numbered, 1, TICKS_MASK, STEPS, lines)

    keys = list(zip(steps.tolist(), (rows.ticks[at] & TICKS_MASK).tolist(), strict=True))
    filled = {key for key, blank in zip(keys, is_blank, strict=True) if not blank}
    seen: dict[int, bytes] = {}
    for k in np.argsort(at, kind="stable").tolist() if numbered is None else range(len(keys)):
        (step, ticks), given = keys[k], {}
        if not is_blank[k] or keys[k] not in filled:
            given[step] = packed_readings(readings[k])
            if numbered is None and seen.setdefault(step, given[step]) != given[step]:
                advice = f"if the board rebooted, add a column {STEPS}"
                raise InputError(f"{lines[k]}: this time has other readings above: {advice}")
        if keys[k] not in filled:  # either every sensor was silent, or the inputs were lost
            downlink.after_pauses.add(step)
        row = None if np.isnan(estimates[k]).all() else estimates[k]
        downlink.items.append(Item({step: ticks}, given, row))
    downlink.origin_s = float(times_s[0])
    downlink.rounding = _rounding(estimates[:, :values])
    return for_rows(mission, rows), downlink


def _places(
    design: Design, table: TableReader, warnings: list[str]
) -> tuple[int, list[int | None], list[int | None]]:
    """Of the time, the readings, and the estimates in the order of column_names()."""
    header = [name.lower() for name in table.header]
    readings: dict[str, int | None] = {}
    estimates: dict[str, int | None] = {}
    for name in (each for each in design.columns if each in design.outputs):
        places = [k for k, each in enumerate(header) if each == name.lower()]
        beside = [k for k in places if header[k + 1 : k + 2] == [f"{name}_sigma".lower()]]
        estimates[name] = table.find(f"{name}_estimate")
        if len(places) == 2 and len(beside) == 1 and estimates[name] is None:
            estimates[name], readings[name] = beside[0], sum(places) - beside[0]
        elif len(places) > 1:
            advice = f"call the estimate {name}_estimate, or put {name}_sigma right after it"
            raise InputError(f"{table.path}: {len(places)} columns are named {name}: {advice}")
        elif beside and estimates[name] is None:
            warnings.append(f"the one column {name} is taken as the reading, not the estimate")
    for reading in design.readings:
        if reading.column not in readings:
            find = table.find if reading.optional else table.require
            readings[reading.column] = find(reading.column)
    wanted = column_names(design)
    for name in (each for each in wanted if each not in estimates):
        estimates[name] = None if name in design.columns else table.find(name)
    if all(estimates[name] is None for name in design.outputs):
        raise InputError(f"{table.path}: no column is an estimate, such as {design.outputs[0]}")
    # A join brings the time twice.
    times = [k for k, each in enumerate(header) if each == design.time_column.lower()]
    time_place = times[0] if times else table.require(design.time_column)
    return time_place, [readings[name] for name in design.columns], [estimates[n] for n in wanted]


def _times(table: TableReader, records: Records, place: int) -> Floats:
    if not _DATE.match(records[0][1][place]):
        return table.numbers(records, place)
    unix_s = []
    for line, cells in records:
        try:
            unix_s.append(parse_utc(cells[place]))
        except ValueError:
            raise InputError(f"{table.path}:{line}: {cells[place][:40]!r} is not a date") from None
    return np.array(unix_s)


def _columns(table: TableReader, records: Records, places: list[int | None]) -> Floats:
    absent = np.full(len(records), np.nan)
    return np.column_stack([absent if at is None else table.numbers(records, at) for at in places])


def _check_whole(values: Floats, low: int, high: int, name: str, lines: list[str]) -> Ints:
    for k in np.flatnonzero(~((values >= low) & (values <= high) & (values == np.rint(values))))[
        :1
    ]:
        raise InputError(f"{lines[k]}: {name} must be a whole number from {low} to {high}")
    return values.astype(np.int64)


def _after_pauses(ticks: Ints) -> set[int]:
    lengths = np.diff(ticks)
    if not len(lengths):
        return set()
    return set((np.flatnonzero(lengths > _PAUSE * np.median(lengths)) + 2).tolist())


def _rounding(columns: Floats) -> Rounding:
    """From the most digits that any value of a column has, since trailing zeros are dropped."""
    absolute, relative = [], []
    for column in columns.T:
        sizes = np.abs(column[(np.abs(column) > 1e-200) & (np.abs(column) < 1e200)])
        absolute.append(_half_digit(sizes))
        relative.append(_half_digit(sizes / 10.0 ** np.floor(np.log10(sizes))))
    return Rounding(np.array(absolute), np.array(relative))


def _half_digit(sizes: Floats) -> float:
    for digits in range(_MOST_DIGITS if len(sizes) else 0):
        scaled = sizes * 10.0**digits
        if (np.abs(scaled - np.rint(scaled)) <= 1e-14 * scaled).all():
            return 0.5 * 10.0**-digits
    return 0.0
