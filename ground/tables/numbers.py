"""Numbers as people write them."""

import math
import re
from collections.abc import Iterable

_SIGNS = str.maketrans("\u2212\uff0d\uff0e", "--.")
_MISSING = {"", "na", "n/a", "null", "none", "#n/a"}
_EITHER_WAY = re.compile(r"[+-]?[1-9]\d{0,2}[.,]\d{3}")
_PLAIN = re.compile(r"[+-]?\d*([.,])\d+(?:[eE][+-]?\d+)?")
_GROUPED = re.compile(
    r"[+-]?[1-9]\d{0,2}([., '\u2019\xa0\u202f])\d{3}(?:\1\d{3})*(?:(?!\1)([.,])\d+)?"
)


class Stored(str):
    """A workbook's number, which has no decimal mark to doubt."""


class Notation:
    """One file's decimal mark: as given, or as the first number that leaves no doubt shows it."""

    def __init__(self, decimal: str | None, thousands: str | None, delimiter: str) -> None:
        self.decimal = decimal or {".": ",", ",": "."}.get(thousands or "")
        self._thousands = thousands
        # Semicolons come from the countries where 1.234 may be a whole number.
        self.doubts_points = delimiter == ";"

    def learn(self, cells: Iterable[str]) -> None:
        for cell in cells:
            if self.decimal:
                return
            text = _trimmed(cell)
            if isinstance(cell, Stored) or _EITHER_WAY.fullmatch(text):
                continue
            if found := _PLAIN.fullmatch(text) or _GROUPED.fullmatch(text):
                self.decimal = found.groups()[-1]

    def number(self, cell: str) -> float:
        """NaN if it is missing. A ValueError says what the cell is instead."""
        if isinstance(cell, Stored):
            return float(cell)
        text = _trimmed(cell)
        if text.lower() in _MISSING:
            return math.nan
        if not self.decimal:
            self.learn([text])
        if _EITHER_WAY.fullmatch(text) and (mark := text[-4]) not in (
            self.decimal,
            self._thousands,
        ):
            if self.decimal or mark == "," or self.doubts_points:
                key = "thousands" if self.decimal else "decimal"
                raise ValueError(
                    f"which may be {text.replace(',', '.')} or {text.replace(mark, '')}: save it "
                    f"with decimal points and no thousands marks, or for telemetry set "
                    f"telemetry.{key}"
                )
            self.decimal = "."
        decimal = self.decimal or "."
        if (found := _GROUPED.fullmatch(text)) and found[1] != decimal:
            text = text.replace(found[1], "")
        other = "," if decimal == "." else "."
        if other in text:
            name = "point" if decimal == "." else "comma"
            raise ValueError(f"not a number with a decimal {name}, as the others are")
        try:
            return float(text.replace(",", ".").replace("_", "?"))
        except ValueError:
            raise ValueError("not a number") from None


def _trimmed(cell: str) -> str:
    return cell.strip().translate(_SIGNS)
