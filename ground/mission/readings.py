"""Turns a telemetry file, or columns in memory, into the rows that a mission needs."""

import math
from collections.abc import Iterator, Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from sigmasat.ground.base.arrays import Floats, Ints
from sigmasat.ground.base.design import Design, Reading
from sigmasat.ground.base.errors import InputError
from sigmasat.ground.base.files import PathLike
from sigmasat.ground.base.rows import BLOCK_ROWS, Rows, TelemetryCheck, Ticker
from sigmasat.ground.mission.load import Mission
from sigmasat.ground.tables import TableReader, reading_table
from sigmasat.ground.tables.timestamps import TimeCheck, TimeTexts
from sigmasat.ground.tables.units import UNITS, unit_named, unit_of_name


def read_telemetry(
    design: Design,
    path: Path,
    ticker: Ticker | None = None,
    warnings: list[str] | None = None,
    block_rows: int = BLOCK_ROWS,
) -> Iterator[Rows]:
    """A `ticker` from an earlier file carries its clock on. `warnings` is filled by the end."""
    ticker, checks = ticker or Ticker(design), _checks(design, str(path))
    warnings = [] if warnings is None else warnings
    with reading_table(path, design.file) as table:
        columns = TelemetryColumns(design, table, warnings)
        times = TimeCheck(design, str(path), columns.time_name)
        for lines, values in _in_blocks(columns.read(), block_rows):
            time_s, readings = values[:, 0].copy(), values[:, 1:].copy()
            times.add(time_s, lines)
            rows = ticker.rows(time_s, readings, lambda row: f"{path}:{lines[row]}")  # noqa: B023
            for check in checks:
                check.add(rows)
            yield replace(rows, is_dated=columns.texts.is_dated)
        warnings += times.warnings() + [each for check in checks for each in check.warnings()]


def _checks(design: Design, source: str) -> list[TelemetryCheck]:
    return [make(design, each, source) for each in design.estimators for make in each.checks]


class TelemetryColumns:
    """Where a file keeps the mission's columns, and in which units."""

    def __init__(self, design: Design, table: TableReader, warnings: list[str]) -> None:
        self._design, self._table, self._warnings = design, table, warnings
        time_source = design.file.time_source or design.time_column
        needed = [each.source or each.column for each in design.readings if not each.optional]
        table.seek([time_source, *needed], all_numbers=True)
        self._time = table.require(time_source, "; telemetry.time_source can name it")
        self.time_name = table.header[self._time]
        self._places: dict[int, int] = {}
        for k, reading in enumerate(design.readings):
            if not reading.from_clock and (place := self._place(reading)) is not None:
                column = f"{table.path}: {table.header[place]}"
                _check_unit(reading, column, table.unit(place), warnings)
                self._places[k] = place
        first = [cells[self._time] for _, cells in table.first if len(cells) > self._time]
        self.texts = TimeTexts(design.file, first or [""])

    def read(self) -> Iterator[tuple[Ints, Floats]]:
        """Line numbers, and a table of the time and the readings."""
        path, readings, texts = self._table.path, self._design.readings, self.texts
        places, unit_s = list(self._places.values()), self._time_unit_s()
        numeric, label = (
            ([self._time, *places], None) if texts.are_numbers else (places, self._time)
        )
        empty, count = set(self._places), 0
        for block in self._table.blocks(numeric, label):
            values = np.full((len(block.lines), 1 + len(readings)), np.nan)
            if label is None:
                values[:, 0] = _seconds(block.numbers[:, 0], unit_s)
            else:
                values[:, 0] = texts.seconds(block.labels, block.lines, str(path), self.time_name)
            for k, column in zip(self._places, block.numbers.T[int(label is None) :], strict=True):
                values[:, 1 + k] = _converted(readings[k], column)
            empty = {k for k in empty if np.isnan(values[:, 1 + k]).all()}
            count += len(values)
            yield block.lines, values
        if not count:
            raise InputError(f"{path}: there are no rows below the header")
        self._warnings += [
            f"{path}: {readings[k].column} is empty on every row" for k in sorted(empty)
        ]
        for line in texts.midnights[:1]:
            cause = f"{self.time_name} is taken to pass midnight, first here"
            self._warnings.append(f"{path}:{line}: {cause}")

    def _place(self, reading: Reading) -> int | None:
        source, key = reading.source or reading.column, f"telemetry.columns.{reading.column}.source"
        if not reading.optional:
            return self._table.require(source, f"; {key} can name it")
        place = self._table.find(source)
        if place is None:
            cause = f"no column {source}, so the mission's value stands in for it"
            self._warnings.append(f"{self._table.path}: {cause}; {key} can name it")
        return place

    def _time_unit_s(self) -> float:
        text, given = self._table.unit(self._time), self._design.file.time_unit
        stated = unit_named(text or "")
        if not stated or stated.quantity != "time" or not self.texts.are_numbers:
            return UNITS[given or "s"].factor
        expected = given or unit_of_name(
            str(self._design.file.time_source or self._design.time_column)
        )
        if expected and unit_named(expected) != stated:
            cause = f"{self.time_name} is in {text!r}, and the mission takes it in {expected}"
            raise InputError(f"{self._table.path}: {cause}: set telemetry.time_unit to match")
        return stated.factor


def _check_unit(reading: Reading, column: str, stated: str | None, warnings: list[str]) -> None:
    """`column` names the source for a message."""
    expected = reading.unit or unit_of_name(reading.column)
    given, wanted = unit_named(stated or ""), unit_named(expected or "")
    if not stated or not wanted or given == wanted:
        return
    told = f"{column} is in {stated!r}"
    told += f", and the mission takes it in {expected}"
    key = f"telemetry.columns.{reading.column}"
    is_scaled = abs(reading.scale) != 1.0 or reading.offset != 0.0
    if not given:
        if not is_scaled:
            warnings.append(f"{told}: if they differ, set {key}.scale")
    elif reading.converts:
        raise InputError(f"{told}: correct {key}.unit")
    elif given.quantity != wanted.quantity:
        if not is_scaled:
            raise InputError(f"{told}: check {key}.source, or convert it with {key}.scale")
    else:
        # The mission may convert by hand, with a calibration folded in.
        scale, offset = given.to(wanted)
        is_near = math.isclose(abs(reading.scale), scale, rel_tol=0.2)
        if not (is_near and abs(reading.offset - offset) <= 0.2 * abs(offset or math.inf)):
            raise InputError(f'{told}: set {key}.unit = "{stated}"')


def _seconds(times: Floats, unit_s: float) -> Floats:
    # Dividing by 1000 rounds correctly, and multiplying by 0.001 does not.
    with np.errstate(over="ignore"):
        return times * unit_s if unit_s >= 1.0 else times / round(1.0 / unit_s)


def _converted(reading: Reading, values: Floats) -> Floats:
    if reading.scale == 1.0 and reading.offset == 0.0:
        return values
    with np.errstate(over="ignore"):
        return values * reading.scale + reading.offset


def _in_blocks(parts: Iterator[tuple[Ints, Floats]], rows: int) -> Iterator[tuple[Ints, Floats]]:
    """Blocks of one size, so that no result depends on how the file was spelled."""
    held: list[tuple[Ints, Floats]] = []
    for part in parts:
        held.append(part)
        if sum(len(lines) for lines, _ in held) >= rows:
            lines, values = map(np.concatenate, zip(*held, strict=True))
            whole = len(lines) - len(lines) % rows
            for first in range(0, whole, rows):
                yield lines[first : first + rows], values[first : first + rows]
            held = [(lines[whole:], values[whole:])]
    lines, values = map(np.concatenate, zip(*held, strict=True))
    if len(lines):
        yield lines, values


def for_telemetry(mission: Mission, path: PathLike) -> Mission:
    """The mission with the orbit elements that are nearest to the file's start."""
    if not any(estimator.needs_clock for estimator in mission.design.estimators):
        return mission
    return for_rows(mission, next(read_telemetry(mission.design, Path(path))))


def for_rows(mission: Mission, rows: Rows) -> Mission:
    return mission if rows.unix_s is None else mission.near(float(rows.unix_s[0]))


def rows_from_columns(design: Design, columns: Mapping[str, ArrayLike]) -> Rows:
    """The mission's map applies as it does to a file."""
    columns = _by_name(columns)
    source = design.file.time_source or design.time_column
    unit = unit_named(design.file.time_unit or unit_of_name(str(source)) or "s")
    unit_s = unit.factor if unit and unit.quantity == "time" else 1.0
    time_s = _column(columns, _name(columns, source), unit_s)
    readings = np.full((len(time_s), len(design.readings)), np.nan)
    for k, reading in enumerate(design.readings):
        if reading.column in columns or not reading.optional:
            name = _name(columns, reading.source or reading.column)
            # No units row can overrule the mission's own name here, so its `unit` does.
            if name != reading.column:
                _check_unit(reading, f"column {name}", unit_of_name(str(name)), [])
            values = _converted(reading, _column(columns, name))
            if len(values) != len(time_s):
                lengths = f"{len(values)} rows, and {design.time_column} has {len(time_s)}"
                raise InputError(f"column {reading.column} has {lengths}")
            readings[:, k] = values
    rows = Ticker(design).rows(time_s, readings, lambda row: f"row {row}")
    for check in _checks(design, "the columns"):
        check.add(rows)
    return rows


def _by_name(columns: Any) -> Mapping[str, ArrayLike]:
    """Takes a mapping, a structured array or a data frame."""
    if isinstance(columns, np.ndarray):
        names = columns.dtype.names
    else:
        names = columns.keys() if hasattr(columns, "keys") else getattr(columns, "columns", None)
    if names is None:
        wanted = "a mapping of names to arrays, or a structured array"
        raise InputError(
            f"columns must be {wanted}, not {type(columns).__name__}: run() reads files"
        )
    return {name: columns[name] for name in names}


def _name(columns: Mapping[str, ArrayLike], source: str | int) -> str:
    name = (
        dict(enumerate(columns, 1)).get(source, str(source)) if isinstance(source, int) else source
    )
    if name not in columns:
        raise InputError(f"no column {name}; there are {', '.join(map(str, columns))}")
    return name


def _column(columns: Mapping[str, ArrayLike], name: str, unit_s: float | None = None) -> Floats:
    """What is masked is NaN. `unit_s` marks the time, and is its unit if it has none of its own."""
    given = columns[name]
    try:
        array: Any = np.asarray(given)
        if array.dtype.kind in "mM" and unit_s is not None:
            since = array - np.datetime64(0, "s") if array.dtype.kind == "M" else array
            values: Floats = since / np.timedelta64(1, "s")
        elif array.dtype.kind in "mMc":
            raise InputError(f"column {name} must hold real numbers, not {array.dtype}")
        else:
            values = _seconds(np.asarray(array, dtype=np.float64), unit_s or 1.0)
    except (TypeError, ValueError) as error:
        raise InputError(f"column {name}: {error}") from None
    if values.ndim != 1 or not len(values):
        raise InputError(f"column {name} must be a list of at least one number")
    return np.where(given.mask, np.nan, values) if isinstance(given, np.ma.MaskedArray) else values
