"""Reads a table of downlinked inputs, with estimates on some or all of its rows."""

from dataclasses import replace
from pathlib import Path

import numpy as np

from sigmasat.ground.base.arrays import Floats, Ints
from sigmasat.ground.base.design import Design
from sigmasat.ground.base.errors import InputError
from sigmasat.ground.base.rows import Ticker
from sigmasat.ground.base.status import Status
from sigmasat.ground.mission.load import Mission
from sigmasat.ground.mission.readings import TelemetryColumns, for_rows
from sigmasat.ground.tables import TableReader, reading_table
from sigmasat.ground.tables.header import places
from sigmasat.hil.check.downlink import Downlink, Item, Rounding, column_names
from sigmasat.hil.check.recording import packed_readings
from sigmasat.shared.constants import TICKS_MASK

STEPS = "steps"
_PAUSE = 1.5  # of the usual step
_MOST_DIGITS = 12


def read_table(mission: Mission, path: Path) -> tuple[Mission, Downlink]:
    """Also gives the mission with the orbit elements that `run` would choose."""
    design, downlink = mission.design, Downlink()
    with reading_table(path, design.file) as table:
        mapped, wanted = _places(design, table, downlink.warnings)
        wanted.append(None if STEPS in (*design.columns, *design.outputs) else table.find(STEPS))
        found = [k for k, place in enumerate(wanted) if place is not None]
        blocks = list(table.blocks([place for place in wanted if place is not None]))
    # Read again as `run` would, with the mission's sources, units and signs.
    with reading_table(path, design.file) as table:
        columns = TelemetryColumns(mapped, table, downlink.warnings)
        parts = list(columns.read())
    numbers, inputs = map(np.concatenate, zip(*parts, strict=True))
    if numbers.tolist() != [line for block in blocks for line in block.lines.tolist()]:
        raise InputError(f"{path}: its header is in doubt: give every column a name of its own")
    time_s, readings = inputs[:, 0], inputs[:, 1:]
    outputs = np.full((len(time_s), len(wanted)), np.nan)
    outputs[:, found] = np.concatenate([block.numbers for block in blocks])
    estimates, numbered = outputs[:, :-1], None if wanted[-1] is None else outputs[:, -1]
    lines = [f"{path}:{line}" for line in numbers.tolist()]
    values = 2 * len(design.outputs)
    for flags in estimates[:, values:].T:
        _check_whole(np.nan_to_num(flags), 0, sum(Status), "a status", lines)
    is_blank = [np.isnan(row).all() for row in readings]

    # The ticker wants each time once, and in order.
    times_s, firsts, at = np.unique(time_s, return_index=True, return_inverse=True)
    rows = Ticker(design).rows(
        times_s, readings[firsts], lambda row: lines[firsts[row]], columns.time.is_dated
    )
    clock = [k for k, reading in enumerate(design.readings) if reading.from_clock]
    readings[:, clock] = rows.readings[at][:, clock]
    if numbered is None:
        steps = at + 1
        downlink.after_pauses, downlink.is_numbered = _after_pauses(rows.ticks), False
        for step in sorted(downlink.after_pauses)[:1]:
            before_s, after_s = times_s[step - 2 : step]
            others = len(downlink.after_pauses) - 1
            downlink.warnings.append(
                f"{lines[firsts[step - 1]]}: there is a gap from {before_s:.13g} to "
                f"{after_s:.13g} s{f', and {others} more later' if others else ''}. A gap is "
                "replayed as one step: rows lost in it are neither checked nor counted in "
                f"share_verified, unless a column {STEPS} gives the board's count"
            )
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
) -> tuple[Design, list[int | None]]:
    """A design that takes doubled columns by position, and where each of column_names() is."""
    time_source = design.file.time_source or design.time_column
    sources = [each.source or each.column for each in design.readings]
    table.seek([time_source, *sources, *design.outputs], all_numbers=True)
    header, readings = table.header, list(design.readings)
    estimates: dict[str, int | None] = {}
    for name in column_names(design):
        named = places(header, name)
        if name not in sources:
            estimates[name] = table.find(name)
            continue
        beside = [k for k in named if k + 1 in places(header, f"{name}_sigma")]
        estimates[name] = table.find(f"{name}_estimate")
        if len(named) == 2 and len(beside) == 1 and estimates[name] is None:
            estimates[name], k = beside[0], sources.index(name)
            readings[k] = replace(readings[k], source=sum(named) - beside[0] + 1)
        elif len(named) > 1:
            advice = f"call the estimate {name}_estimate, or put {name}_sigma right after it"
            raise InputError(f"{table.path}: {len(named)} columns are named {name}: {advice}")
        elif beside and estimates[name] is None:
            warnings.append(f"the one column {name} is taken as the reading, not the estimate")
    if all(estimates[name] is None for name in design.outputs):
        raise InputError(f"{table.path}: no column is an estimate, such as {design.outputs[0]}")
    # A join brings the time twice.
    times = places(header, time_source) if isinstance(time_source, str) else []
    form = replace(design.file, time_source=times[0] + 1) if len(times) > 1 else design.file
    return replace(design, readings=tuple(readings), file=form), list(estimates.values())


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
