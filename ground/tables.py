"""Reads and writes tables of named columns."""

import csv
import difflib
import itertools
import math
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import TextIO

import numpy as np

from sigmasat.ground.arrays import Floats, Ints
from sigmasat.ground.errors import InputError
from sigmasat.ground.files import reading_text, replacing

_DELIMITERS = ",;\t"
_MISSING = {"", "na", "n/a", "null", "none", "#n/a"}


class TableReader:
    """Finds columns whatever their case and surrounding spaces, and skips blank rows."""

    def __init__(self, path: Path, file: TextIO) -> None:
        self.path = path
        lines = iter(file)
        leading = []
        for line in lines:
            leading.append(line)
            if line.strip(f" \r\n{_DELIMITERS}"):
                break
        delimiter = max(_DELIMITERS, key="".join(leading[-1:]).count)
        self._reader = csv.reader(itertools.chain(leading, lines), delimiter=delimiter)
        self._rows = self._filled_rows()
        self.header = [name.strip() for name in next(self._rows, [])]
        if not self.header:
            raise InputError(f"{path}: the file is empty")

    def find(self, name: str) -> int | None:
        places = [k for k, each in enumerate(self.header) if each in (name, _as_text(name))]
        places = places or [k for k, each in enumerate(self.header) if each.lower() == name.lower()]
        if len(places) > 1:
            raise InputError(f"{self.path}: {len(places)} columns are named {name}: keep one")
        return places[0] if places else None

    def require(self, name: str) -> int:
        place = self.find(name)
        if place is None:
            close = difflib.get_close_matches(name, self.header, n=1)
            hint = f" (is it {close[0]}?)" if close else ""
            found = ", ".join(self.header)[:300]
            raise InputError(f"{self.path}: no column {name}{hint}; the header has {found}")
        return place

    def records(self) -> Iterator[tuple[int, list[str]]]:
        """Each row's line number and cells."""
        width = len(self.header)
        while width and not self.header[width - 1]:
            width -= 1
        for cells in self._rows:
            if len(cells) < width or any(cell.strip() for cell in cells[width:]):
                counts = f"{len(cells)} cells, and the header has {width}"
                raise InputError(f"{self.path}:{self._reader.line_num}: this row has {counts}")
            yield self._reader.line_num, cells

    def numbers(self, records: Sequence[tuple[int, list[str]]], place: int) -> Floats:
        """One column of some records. An empty cell is NaN."""
        try:
            return np.array([float(cells[place]) for _, cells in records])
        except ValueError:
            return np.array([self._number(line, cells[place], place) for line, cells in records])

    def _number(self, line: int, cell: str, place: int) -> float:
        if cell.strip().lower() in _MISSING:
            return math.nan
        try:
            return float(cell)
        except ValueError:
            hint = " with a decimal point" if "," in cell else ""
            cause = f"{self.header[place]} is {cell[:40]!r}, not a number{hint}"
            raise InputError(f"{self.path}:{line}: {cause}") from None

    def _filled_rows(self) -> Iterator[list[str]]:
        try:
            yield from (cells for cells in self._reader if "".join(cells).strip())
        except csv.Error as error:
            raise InputError(f"{self.path}:{self._reader.line_num}: {error}") from None


@contextmanager
def reading_table(path: Path) -> Iterator[TableReader]:
    with reading_text(path) as file:
        yield TableReader(path, file)


class TableWriter:
    """The first column is the time, and keeps every digit."""

    def __init__(self, file: TextIO) -> None:
        self._file = file
        self._started = False

    def write(self, columns: Mapping[str, Floats | Ints | list[str]]) -> None:
        if not self._started:
            csv.writer(self._file, lineterminator="\n").writerow(map(_as_text, columns))
            self._started = True
        # Nine digits name every float32.
        time = "%s" if isinstance(next(iter(columns.values())), list) else "%.15g"
        template = ",".join([time, *["%.9g"] * (len(columns) - 1)]) + "\n"
        rows = zip(
            *(c if isinstance(c, list) else c.tolist() for c in columns.values()), strict=True
        )
        self._file.writelines(template % row for row in rows)


@contextmanager
def writing_table(path: Path) -> Iterator[TableWriter]:
    with replacing(path) as draft, draft.open("w", encoding="utf-8", newline="") as file:
        yield TableWriter(file)


def _as_text(name: str) -> str:
    """Keeps a spreadsheet from running a column's name as a formula."""
    return f"'{name}" if name.startswith(("=", "+", "-", "@")) else name
