"""Reads a column of dates or clock times, and reports times that cannot be right."""

import re
from collections import Counter
from collections.abc import Callable, Sequence
from contextlib import suppress
from datetime import UTC, datetime

import numpy as np

from sigmasat.ground.base.arrays import Floats, Ints
from sigmasat.ground.base.design import Design, FileFormat
from sigmasat.ground.base.errors import InputError
from sigmasat.ground.base.utc import DAY_S, parse_utc

_CLOCK = re.compile(r"(\d+):([0-5]\d):([0-5]\d(?:[.,]\d+)?)\s*([AP]M)?", re.IGNORECASE)
_DATE = re.compile(r"(\d{1,4})([-/. ])(\d\d?|[A-Za-z]{3})\2(\d{1,4})(?:[T,\s]+(.*))?")
_ISO = re.compile(r"\d{4}-\d\d-\d\d|\d{8}T")
_MONTHS = ("jan", "feb", "mar", "apr", "may", "jun", "jul", "aug", "sep", "oct", "nov", "dec")
_LONGEST_STEP_OVER_MIDNIGHT_S = 3600.0
_LATEST_UNIX_S = 7_258_118_400.0  # the year 2200
_SPREADSHEET_DAYS = (36_526.0, 73_051.0)  # the years 2000 and 2100

# Past these shares of the steps, the column is wrong and not just untidy. Half of them repeat
# when two sensors each write their own row.
_MOST_SHARE = {"repeats": 0.6, "runs backward": 0.25, "moves by less than a tick": 0.6}
_LEAST_PERVASIVE = 10
_ADVICE = {
    "repeats": "use a finer time column, with telemetry.time_source",
    "runs backward": "sort the rows, oldest first, or check telemetry.time_source",
    "moves by less than a tick": "check telemetry.time_unit, or lower telemetry.tick_s",
}


class TimeTexts:
    """Times that are not plain numbers. The first rows show their form."""

    def __init__(self, form: FileFormat, first: Sequence[str]) -> None:
        first = [each.strip() for each in first]
        self._pattern, self._order = form.time_format, form.date_order
        self._last_s, self.midnights = 0.0, list[int]()
        self._parse: Callable[[str], float] | None = None
        self.is_dated = False
        if self._pattern:
            self._parse, self.is_dated = self._patterned, bool(re.search("%[Yy]", self._pattern))
        elif _ISO.match(first[0]) or _DATE.fullmatch(first[0]):
            self._parse, self.is_dated = self._date, True
            self._order = self._order or _proven_order(first)
        elif ":" in first[0]:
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
        return (moment if moment.tzinfo else moment.replace(tzinfo=UTC)).timestamp()

    def _date(self, text: str) -> float:
        text = text.removesuffix("UTC").removesuffix("GMT").rstrip()
        with suppress(ValueError):
            if _ISO.match(text):
                return parse_utc(text)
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
            day_s = datetime(year, parts["m"], parts["d"], tzinfo=UTC).timestamp()
            clock = re.sub(r"^(\d+:\d\d)(?!:)", r"\1:00", clock or "0:00")
            return day_s + _clock_s(clock)
        except ValueError:
            raise unknown from None


def _proven_order(texts: Sequence[str]) -> str | None:
    for found in filter(None, map(_DATE.fullmatch, texts)):
        if len(found[4]) == 4 and found[3].isdigit():
            if int(found[3]) > 12:
                return "mdy"
            if int(found[1]) > 12 or found[2] == ".":
                return "dmy"
    return None


def _clock_s(text: str) -> float:
    if not (found := _CLOCK.fullmatch(text)):
        raise ValueError('not hours:minutes:seconds: set telemetry.time_format, as to "%H:%M"')
    hours = int(found[1])
    if found[4]:
        hours = hours % 12 + 12 * (found[4].upper() == "PM")
    return 3600.0 * hours + 60.0 * int(found[2]) + float(found[3].replace(",", "."))


def _are_day_numbers(times: Floats) -> bool:
    """Whether the steps are round as parts of a day, and not as seconds."""
    if not _SPREADSHEET_DAYS[0] < times[0] < _SPREADSHEET_DAYS[1] or len(times) < 2:
        return False
    steps = np.diff(times.clip(0.0, DAY_S))
    as_days, as_seconds = (
        np.abs(x - np.rint(x)).max() < 0.01 for x in (steps * DAY_S, steps * 1e4)
    )
    return bool(as_days and not as_seconds and np.median(steps) < 0.1)


class TimeCheck:
    """Takes a file's times in order."""

    def __init__(self, design: Design, path: str, name: str) -> None:
        self._path, self._name = path, name
        self._tick_s = design.tick_s if design.estimators else 0.0
        self._gap_s = max((each.filter.gap_s for each in design.estimators), default=np.inf)
        self._has_unit = design.file.time_unit is not None
        self._last = np.empty(0)
        self._steps = self._gaps = 0
        self._counts: Counter[str] = Counter()
        self._first: dict[str, int] = {}

    def add(self, time_s: Floats, lines: Ints) -> None:
        if not self._last.size and _LATEST_UNIX_S < abs(time_s[0]) < np.inf:
            cause = (
                f"{self._name} is {time_s[0]:.15g} s, which as a Unix time is past the year 2200"
            )
            raise InputError(
                f'{self._path}:{lines[0]}: {cause}: set telemetry.time_unit, as to "ms"'
            )
        if not np.isfinite(time_s).all():
            return  # the ticker refuses these
        if not self._last.size and not self._has_unit and _are_day_numbers(time_s):
            cause = f"{self._name} is {time_s[0]:.15g}, which looks like a spreadsheet's day number"
            advice = 'save it as a date, or set telemetry.time_unit to "d" or "s"'
            raise InputError(f"{self._path}:{lines[0]}: {cause}: {advice}")
        steps = np.diff(time_s, prepend=self._last)
        self._last, self._steps = time_s[-1:], self._steps + len(steps)
        self._gaps += int(np.count_nonzero(steps > self._gap_s))
        faults = (steps == 0.0, steps < 0.0, (steps > 0.0) & (steps < 0.5 * self._tick_s))
        for fault, rows in zip(_MOST_SHARE, faults, strict=True):
            if rows.any():
                self._counts[fault] += int(np.count_nonzero(rows))
                self._first.setdefault(fault, int(lines[int(rows.argmax()) - len(steps)]))
        for fault, count in self._counts.items():
            is_pervasive = count >= _LEAST_PERVASIVE and count > _MOST_SHARE[fault] * self._steps
            if is_pervasive or count == self._steps > 1:
                raise InputError(f"{self._told(fault)}: {_ADVICE[fault]}")

    def warnings(self) -> list[str]:
        warnings = [self._told(fault) for fault in self._counts]
        if 2 * self._gaps > self._steps:
            warnings.append(
                f"{self._path}: {self._gaps} of {self._steps} steps of {self._name} are over "
                f"{self._gap_s:g} s: if it is not in seconds, set telemetry.time_unit"
            )
        return warnings

    def _told(self, fault: str) -> str:
        share = f"{self._counts[fault]} of {self._steps} steps, first here"
        return f"{self._path}:{self._first[fault]}: {self._name} {fault} on {share}"
