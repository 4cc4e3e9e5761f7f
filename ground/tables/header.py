"""Finds a table's header below its titles, and its columns by name."""

import re
import unicodedata
from collections.abc import Sequence
from dataclasses import dataclass

from sigmasat.ground.tables.raw_rows import Record
from sigmasat.ground.tables.units import BRACKETED

NUMERIC = re.compile(
    r"\s*[+\-\u2212\uff0d]?[.,]?\d[\d\s.,'\uff0e:/+\-eETZAPMUC]*$"
)  # or a date, or a time
_DEGREES = re.compile(r"(°|(?<![a-z])deg)[\s_]?(?=c[\s)\]]*$)")  # before a last C


@dataclass(frozen=True)
class Header:
    line: int  # 0 if the data start on the first line
    names: list[str]
    score: tuple[int, int]  # the wanted names that it has, and its filled cells


def tidy(cell: str) -> str:
    cell = cell.replace("\udcb0C", "°C").replace("\udcb0F", "°F")  # as Windows code pages write
    return cell.replace("\0", "").replace("\ufeff", "").replace("\u200b", "").strip()


def places(names: Sequence[str], name: str) -> list[int]:
    """The closest matches: exact, but for case and spacing, or with a unit added."""
    key = _key(name)
    return (
        [k for k, each in enumerate(names) if each in (name, f"'{name}")]
        or [k for k, each in enumerate(names) if _key(each) == key]
        or [k for k, each in enumerate(names) if _key(BRACKETED.sub("", each)) == key]
    )


def _key(name: str) -> str:
    # Signs stay: "panel +X" is not "panel -X".
    name = unicodedata.normalize("NFKC", name).casefold().lstrip("#")
    name = _DEGREES.sub("_", name)
    return re.sub(r"[\s_()\[\]]+", "_", name).strip("_")


def find_header(head: Sequence[Record], wanted: Sequence[str | int]) -> Header | None:
    """The first line with most of the wanted names. For positions, the one above the data."""
    names = [each for each in wanted if isinstance(each, str)]
    if wanted and not names:
        return _above_data(head, [each for each in wanted if isinstance(each, int)])
    best = None
    for line, cells in head:
        cells = [tidy(each) for each in cells]
        words = [each for each in cells if each and not NUMERIC.match(each)]
        found = sum(bool(places(words, name)) for name in names) if words else 0
        if not found and not words:
            words = [each for each in cells if each][:1]
        score = (found, sum(map(bool, cells)) if found else len(words))
        if words and (best is None or score > best.score):
            best = Header(line, cells, score)
    return best


def _above_data(head: Sequence[Record], positions: list[int]) -> Header | None:
    above: list[Record] = []
    for line, cells in head:
        if len(cells) >= max(positions) and any(NUMERIC.match(cells[k - 1]) for k in positions):
            score = (len(positions), len(cells))
            # Two lines of words are the names and the units.
            for named_line, names in [each for each in above[-2:] if len(each[1]) == len(cells)]:
                return Header(named_line, [tidy(each) or "?" for each in names], score)
            return Header(line - 1, [f"column {k + 1}" for k in range(len(cells))], score)
        if any(map(tidy, cells)):
            above.append((line, cells))
    return None
