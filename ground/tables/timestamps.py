"""Reads a column of dates, clock times or elapsed times."""

import re
from collections.abc import Callable, Sequence
from contextlib import suppress
from datetime import datetime, timedelta

import numpy as np

from sigmasat.ground.base.arrays import Floats, Ints
from sigmasat.ground.base.design import FileFormat
from sigmasat.ground.base.errors import InputError
from sigmasat.ground.base.utc import DAY_S
from sigmasat.ground.tables.zones import Zone, split_zone

_CLOCK = re.compile(
    r"(?:(\d{1,4})(?:\s*d(?:ays?)?[,\s]*|[-.\s]\s*))??"  # elapsed days
    r"(\d+):([0-5]?\d):([0-5]?\d(?:[.,]\d+)?)\s*([AP]M)?",
    re.IGNORECASE,
)
_PART = r"(?:(\d+(?:\.\d+)?)\s*(?:{})[\s,T]*)?"
_SPAN = re.compile(  # 1d 2h 3m 4s, or P1DT2H3M4S
    "(?:PT?)?" + "".join(map(_PART.format, ("d|days?", "h", "m|min", "s"))), re.IGNORECASE
)
_DATE = re.compile(r"(\d{1,4})([-/. ])(\d\d?|[A-Za-z]{3})\2(\d{1,4})(?:[T,\s]+(.*))?")
_ISO = re.compile(r"\d{4}-\d\d-\d\d|\d{8}[T ]\d")
_MONTHS = ("jan", "feb", "mar", "apr", "may", "jun", "jul", "aug", "sep", "oct", "nov", "dec")
_LONGEST_STEP_OVER_MIDNIGHT_S = 3600.0


class TimeTexts:
    """Times that are not plain numbers. The first rows show their form."""

    def __init__(self, form: FileFormat, first: Sequence[str], heading: str = "") -> None:
        """`heading` is what the file says of the column, which may name its zone."""
        first = [each.strip() for each in first]
        self._pattern, self._order = form.time_format, form.date_order
        self.zone = Zone(form.time_zone, heading)
        self._last_s, self.midnights = 0.0, list[int]()
        self._parse: Callable[[str], float] | None = None
        self.is_dated = False
        if self._pattern:
            self._parse, self.is_dated = self._patterned, bool(re.search("%[Yy]", self._pattern))
        elif is_date(first[0]):
            self._parse, self.is_dated = self._date, True
            self._order = self._order or _proven_order(first)
        elif ":" in first[0] or (first[0][-1:].isalpha() and _SPAN.fullmatch(first[0])):
            self._parse = _clock_s

    @property
    def are_numbers(self) -> bool:
        return self._parse is None

    def seconds(self, texts: Sequence[str], lines: Ints, path: str, name: str) -> Floats:
        assert self._parse
        seconds = np.empty(len(texts))
        for row, text in enumerate(texts):
            try:
                seconds[row] = self._parse(text.strip())
            except (ValueError, OverflowError, re.error) as error:
                raise InputError(f"{path}:{lines[row]}: {name} is {text[:40]!r}, {error}") from None
        if self.is_dated:
            return seconds
        before = np.r_[self._last_s, seconds[:-1]]
        wraps = (before < DAY_S) & (seconds + DAY_S - before <= _LONGEST_STEP_OVER_MIDNIGHT_S)
        days = len(self.midnights) + np.cumsum(wraps)
        self._last_s = float(seconds[-1])
        self.midnights += lines[wraps].tolist()
        seconds += DAY_S * days
        return seconds

    def _patterned(self, text: str) -> float:
        try:
            moment = datetime.strptime(text, str(self._pattern))
        except ValueError:
            raise ValueError(f"which does not fit telemetry.time_format, {self._pattern}") from None
        if not self.is_dated:
            return (moment.replace(tzinfo=None) - datetime(1900, 1, 1)).total_seconds()
        return self.zone.unix_s(moment)

    def _date(self, text: str) -> float:
        moment, named = _iso(text), ""
        if not moment:
            text, named = split_zone(text)
        return self.zone.unix_s(moment or _iso(text) or self._other_date(text), named)

    def _other_date(self, text: str) -> datetime:
        unknown = ValueError("not an ISO date or another that is known: set telemetry.time_format")
        if not (found := _DATE.fullmatch(text)):
            raise unknown
        first, _, middle, last, clock = found.groups()
        if len(first) != 4 and len(last) != 4 and not self._order:
            raise ValueError("and its year is in doubt: set telemetry.date_order")
        order = "ymd" if len(first) == 4 else "dmy" if middle.isalpha() else self._order
        if not order:
            raise ValueError(
                'and the day or the month may be first: set telemetry.date_order to "dmy" or "mdy"'
            )
        try:
            month = _MONTHS.index(middle.lower()) + 1 if middle.isalpha() else int(middle)
            parts = dict(zip(order, (int(first), month, int(last)), strict=True))
            year = parts["y"] + (0 if parts["y"] > 99 else 1900 if parts["y"] > 68 else 2000)
            day = datetime(year, parts["m"], parts["d"])
            clock = re.sub(r"^(\d+:\d\d)(?!:)", r"\1:00", clock or "0:00")
            return day + timedelta(seconds=_clock_s(clock))
        except ValueError:
            raise unknown from None


def is_date(text: str) -> bool:
    return bool(_ISO.match(text) or _DATE.fullmatch(text))


def _iso(text: str) -> datetime | None:
    if _ISO.match(text):
        with suppress(ValueError):
            return datetime.fromisoformat(text)
    return None


def _proven_order(texts: Sequence[str]) -> str | None:
    for found in filter(None, map(_DATE.fullmatch, texts)):
        if len(found[4]) == 4 and found[3].isdigit():
            if int(found[3]) > 12:
                return "mdy"
            if int(found[1]) > 12 or found[2] == ".":
                return "dmy"
    return None


def _clock_s(text: str) -> float:
    if found := _CLOCK.fullmatch(text):
        *parts, half = found.groups()
    elif (found := _SPAN.fullmatch(text)) and any(found.groups()):
        parts, half = list(found.groups()), None
    else:
        raise ValueError('not hours:minutes:seconds: set telemetry.time_format, as to "%H:%M"')
    days, hours, minutes, seconds = (float((each or "0").replace(",", ".")) for each in parts)
    if half:
        hours = hours % 12 + 12 * (half.upper() == "PM")
    return DAY_S * days + 3600.0 * hours + 60.0 * minutes + seconds
