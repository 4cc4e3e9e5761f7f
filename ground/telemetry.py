"""Turns a telemetry file, or columns in memory, into the rows that a mission needs."""

import itertools
import re
from collections.abc import Iterator, Mapping
from dataclasses import replace
from pathlib import Path

import numpy as np
from numpy.typing import ArrayLike

from sigmasat.ground.arrays import Floats
from sigmasat.ground.design import Design
from sigmasat.ground.errors import InputError
from sigmasat.ground.files import PathLike
from sigmasat.ground.mission.load import Mission
from sigmasat.ground.plausibility import SignCheck
from sigmasat.ground.rows import BLOCK_ROWS, Rows, Ticker
from sigmasat.ground.tables import TableReader, reading_table
from sigmasat.ground.times import parse_utc

_DATE = re.compile(r"\s*\d{4}-\d\d-\d\d")


def read_telemetry(design: Design, path: Path, ticker: Ticker | None = None) -> Iterator[Rows]:
    """A `ticker` from an earlier file carries its clock on."""
    ticker, signs = ticker or Ticker(design), SignCheck(design, str(path))
    with reading_table(path) as table:
        time_place = table.require(design.time_column)
        places = [
            table.find(reading.column) if reading.optional else table.require(reading.column)
            for reading in design.readings
        ]
        records = table.records()
        block = list(itertools.islice(records, BLOCK_ROWS))
        if not block:
            raise InputError(f"{path}: there are no rows below the header")
        is_dated = bool(_DATE.match(block[0][1][time_place]))
        while block:
            readings = np.full((len(block), len(places)), np.nan)
            for k, place in enumerate(places):
                if place is not None:
                    readings[:, k] = table.numbers(block, place)
            time_s = (
                _dates(table, block, time_place) if is_dated else table.numbers(block, time_place)
            )
            rows = ticker.rows(time_s, readings, lambda row: f"{path}:{block[row][0]}")  # noqa: B023
            signs.add(rows)
            yield replace(rows, is_dated=is_dated)
            block = list(itertools.islice(records, BLOCK_ROWS))


def for_telemetry(mission: Mission, path: PathLike) -> Mission:
    """The mission with the orbit elements that are nearest to the file's start."""
    if not any(estimator.needs_clock for estimator in mission.design.estimators):
        return mission
    return for_rows(mission, next(read_telemetry(mission.design, Path(path))))


def for_rows(mission: Mission, rows: Rows) -> Mission:
    return mission if rows.unix_s is None else mission.near(float(rows.unix_s[0]))


def _dates(table: TableReader, block: list[tuple[int, list[str]]], place: int) -> Floats:
    unix_s = []
    for line, cells in block:
        try:
            unix_s.append(parse_utc(cells[place]))
        except ValueError:
            cause = f"{table.header[place]} is {cells[place][:40]!r}, not an ISO date"
            raise InputError(f"{table.path}:{line}: {cause}") from None
    return np.array(unix_s)


def rows_from_columns(design: Design, columns: Mapping[str, ArrayLike]) -> Rows:
    time_s = _column(columns, design.time_column)
    readings = np.full((len(time_s), len(design.readings)), np.nan)
    for k, reading in enumerate(design.readings):
        if reading.column in columns or not reading.optional:
            values = _column(columns, reading.column)
            if len(values) != len(time_s):
                lengths = f"{len(values)} rows, and {design.time_column} has {len(time_s)}"
                raise InputError(f"column {reading.column} has {lengths}")
            readings[:, k] = values
    rows = Ticker(design).rows(time_s, readings, lambda row: f"row {row}")
    SignCheck(design, "the columns").add(rows)
    return rows


def _column(columns: Mapping[str, ArrayLike], name: str) -> Floats:
    if name not in columns:
        raise InputError(f"no column {name}; there are {', '.join(columns)}")
    try:
        values = np.asarray(columns[name], dtype=np.float64)
    except (TypeError, ValueError) as error:
        raise InputError(f"column {name}: {error}") from None
    if values.ndim != 1 or not len(values):
        raise InputError(f"column {name} must be a list of at least one number")
    return values
