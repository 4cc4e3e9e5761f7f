"""The rows of a text file or of a worksheet, before anything is known of their meaning."""

import csv
import io
import itertools
import re
import warnings
import zipfile
from collections.abc import Iterator
from contextlib import closing, contextmanager
from datetime import date, time, timedelta
from pathlib import Path
from typing import Any, TextIO

from sigmasat.ground.base.errors import InputError
from sigmasat.ground.base.files import MOST_LINE_CHARACTERS, MOST_WORKBOOK_BYTES, refuse_larger
from sigmasat.ground.tables.numbers import Stored

Record = tuple[int, list[str]]  # a line's number, and its cells
HEAD_LINES = 200  # the header must be among these
_CHUNK_CHARACTERS = 1 << 19
_HEAD_CHARACTERS = 1 << 16


class Text:
    """Hands out whole lines, a chunk at a time."""

    def __init__(self, path: Path, file: TextIO) -> None:
        self._path, self._file = path, file
        self.line = 0  # the last that was handed out
        self.head = self.chunk(_HEAD_CHARACTERS)

    def chunk(self, characters: int = _CHUNK_CHARACTERS) -> str:
        text = self._file.read(characters)
        started = len(text) - text.rfind("\n") - 1
        rest = self._file.readline(MOST_LINE_CHARACTERS + 2)
        if started + len(rest.rstrip("\n")) > MOST_LINE_CHARACTERS:
            line = self.line + text.count("\n") + 1
            cause = f"this line is longer than the limit of {MOST_LINE_CHARACTERS:,} characters"
            raise InputError(f"{self._path}:{line}: {cause}")
        text += rest
        if text and not text.endswith("\n"):
            text = text.rstrip("\x1a") + "\n"
        self.line += text.count("\n")
        return text

    def titles(self, delimiter: str) -> list[Record]:
        """The first lines, each by itself: a title's stray quote must not swallow the header."""
        lines = self.head.split("\n", HEAD_LINES)[:-1]
        lines = [re.sub(r"^# +(?=[^\W\d])", "", each) for each in lines]  # a header as a comment
        return [(k + 1, _cells(line, delimiter)) for k, line in enumerate(lines)]

    def unsearched(self, name: str) -> str:
        """Why a column's name was not found, if it lies below the titles. It reads on."""
        searched = min(self.head.count("\n"), HEAD_LINES)
        lines = (self.head + self.chunk()).casefold().split("\n")[searched:]
        word = re.compile(rf"(?<!\w){re.escape(name.casefold())}(?!\w)")
        line = next((k for k, x in enumerate(lines, searched + 1) if word.search(x)), None)
        limit = (
            f"{HEAD_LINES} lines" if searched == HEAD_LINES else f"{_HEAD_CHARACTERS:,} characters"
        )
        return too_far_down(name, line, limit) if line else ""

    def records(self, text: str, first_line: int, delimiter: str) -> list[Record]:
        """Of a chunk. It reads on if a quoted cell runs past the chunk's end."""
        count = text.count("\n")
        lines = itertools.chain(io.StringIO(text), iter(lambda: self.chunk(0), ""))
        reader, records, done = _reader(lines, delimiter), [], 0
        try:
            while done < count:
                cells = next(reader)
                # Each line of a cell that holds whole rows has a row's share of delimiters.
                spanned = reader.line_num - done > 1 and len(cells) > 1
                if spanned and any(_holds_rows(each, delimiter, len(cells)) for each in cells):
                    raise csv.Error("a quote opens here, and swallows the rows below")
                records.append((first_line + done, cells))
                done = reader.line_num
        except csv.Error as error:
            cause = str(error)
            if "field limit" in cause:
                cause = f"a cell is longer than the limit of {csv.field_size_limit():,} characters"
                cause += ": a quote may be left open" * (reader.line_num - done > 1)
            raise InputError(f"{self._path}:{first_line + done}: {cause}") from None
        return records


def too_far_down(name: str, line: int, limit: str) -> str:
    cause = f"{name} is on line {line}, and only the first {limit} are searched for the header"
    return f"{cause}: delete the lines above it"


def _cells(line: str, delimiter: str) -> list[str]:
    try:
        return list(next(_reader(iter([line]), delimiter)))
    except csv.Error:  # too long a cell, which is refused if it proves to be in the data
        return [cell[:_HEAD_CHARACTERS] for cell in line.split(delimiter)]


def _holds_rows(cell: str, delimiter: str, width: int) -> bool:
    return any(line.count(delimiter) >= width - 1 for line in cell.split("\n")[1:])


def _reader(lines: Iterator[str], delimiter: str) -> Any:
    if delimiter == " ":
        lines = (line.strip(" \n") + "\n" for line in lines)
    return csv.reader(lines, delimiter=delimiter, skipinitialspace=True)


class Sheet:
    def __init__(self, path: Path, sheet: Any) -> None:
        self.name: str = sheet.title
        self.rest = _sheet_records(path, sheet)
        self.head = list(itertools.islice(self.rest, HEAD_LINES))

    def unsearched(self, name: str) -> str:
        """As for text."""
        rows = itertools.islice(self.rest, 50 * HEAD_LINES)
        line = next((k for k, cells in rows if name in cells), None)
        return too_far_down(name, line, f"{HEAD_LINES} lines") if line else ""


def is_workbook(path: Path) -> bool:
    try:
        if not path.is_file():
            return False
        with path.open("rb") as file:
            start = file.read(4)
    except OSError:
        return False  # reading it as text names the cause
    if start == b"\xd0\xcf\x11\xe0":
        raise InputError(f"{path}: this is an old or encrypted workbook: save it as xlsx or CSV")
    return start == b"PK\x03\x04"


@contextmanager
def reading_sheets(path: Path) -> Iterator[list[Sheet]]:
    import openpyxl

    with path.open("rb") as file:
        with _as_workbook(path), warnings.catch_warnings(action="ignore"):
            unpacked = sum(each.file_size for each in zipfile.ZipFile(file).infolist())
            refuse_larger(path, unpacked, MOST_WORKBOOK_BYTES, "an unpacked workbook")
            book = openpyxl.load_workbook(file, read_only=True, data_only=True)
        with closing(book):
            yield [Sheet(path, each) for each in book.worksheets]


@contextmanager
def _as_workbook(path: Path) -> Iterator[None]:
    try:
        yield
    except InputError:
        raise
    except Exception as error:  # a damaged file fails in zipfile, zlib, XML or openpyxl
        raise InputError(f"{path}: cannot read it as an xlsx workbook: {error}") from None


def _sheet_records(path: Path, sheet: Any) -> Iterator[Record]:
    with _as_workbook(path):
        sheet.reset_dimensions()  # some programs state too few rows
        for line, values in enumerate(sheet.iter_rows(values_only=True), 1):
            yield line, [_cell(each) for each in values]


def _cell(value: object) -> str:
    if isinstance(value, int | float):
        return Stored(repr(value + 0))
    if isinstance(value, date | time):
        return value.isoformat()
    if isinstance(value, timedelta):
        minutes, seconds = divmod(value.total_seconds(), 60.0)
        return f"{minutes // 60:.0f}:{minutes % 60:02.0f}:{seconds:09.6f}"
    return "" if value is None else str(value)
