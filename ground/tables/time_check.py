"""Reports times that cannot be right."""

import re
from collections import Counter

import numpy as np

from sigmasat.ground.base.arrays import Floats, Ints
from sigmasat.ground.base.design import Design
from sigmasat.ground.base.errors import InputError
from sigmasat.ground.base.utc import DAY_S
from sigmasat.shared.constants import BACKWARD_STEPS_TO_REBASE, TICKS_HALF_PERIOD

YEAR_S = 365.0 * DAY_S
_ROUND_STEPS_S = np.array([120.0, 180.0, 300.0, 600.0, 900.0, 1200.0, 1800.0, 3600.0, 7200.0])
LATEST_UNIX_S = 7_258_118_400.0  # the year 2200
_SPREADSHEET_DAYS = (36_526.0, 73_051.0)  # the years 2000 and 2100

# Past these shares of the steps, the column is wrong and not just untidy. Half of them repeat
# when two sensors each write their own row.
_MOST_SHARE = {"repeats": 0.6, "runs backward": 0.25, "moves by less than a tick": 0.6}
_LEAST_PERVASIVE = 10
_ADVICE = {
    "repeats": "name a finer column as telemetry.time_source, and a date as telemetry.date_source",
    "runs backward": "sort the rows, oldest first, or check telemetry.time_source",
    "moves by less than a tick": "check telemetry.time_unit, or lower telemetry.tick_s",
}


def _are_day_numbers(times: Floats, name: str, tick_s: float) -> bool:
    """Whether the steps make sense as parts of a day, and not as seconds."""
    steps = np.diff(times.clip(0.0, DAY_S))
    if not _SPREADSHEET_DAYS[0] < times[0] < _SPREADSHEET_DAYS[1] or not (steps > 0.0).any():
        return False
    usual = float(np.median(steps[steps > 0.0]))
    as_days, as_seconds = (
        np.abs(x - np.rint(x)).max() < 0.01 for x in (steps * DAY_S, steps * 1e4)
    )
    # Five decimals hold a day to 0.864 s.
    is_round = as_days or np.abs(_ROUND_STEPS_S - usual * DAY_S).min() < 0.9
    is_too_fine = usual < 0.99 * min(tick_s, 0.001)
    is_named = re.search(r"(?i)(?<![a-z])date", name) and not as_seconds
    return bool(usual < 0.1 and (is_too_fine or is_named or (is_round and not as_seconds)))


class TimeCheck:
    """Takes a file's times in order."""

    def __init__(self, design: Design, path: str, name: str) -> None:
        self._path, self._name = path, name
        self._tick_s = design.tick_s if design.estimators else 0.0
        self._gap_s = max((each.filter.gap_s for each in design.estimators), default=np.inf)
        self._has_unit = design.file.time_unit is not None
        self._longest_s = max(TICKS_HALF_PERIOD * design.tick_s, YEAR_S)
        self._zero_s = min(design.start_unix_s or 0.0, 0.0)
        self._followed: int | None = None  # the first line of a lasting step back
        self._last = np.empty(0)
        self._steps = self._gaps = 0
        self._counts: Counter[str] = Counter()
        self._first: dict[str, int] = {}

    def add(self, time_s: Floats, lines: Ints, in_bursts: bool = False) -> None:
        """Rows that come in bursts, each with a reading of its own, may well share a time."""
        if not self._last.size and LATEST_UNIX_S < abs(time_s[0] + self._zero_s) < np.inf:
            cause = (
                f"{self._name} is {time_s[0]:.15g} s, which as a Unix time is past the year 2200"
            )
            raise InputError(
                f'{self._path}:{lines[0]}: {cause}: set telemetry.time_unit, as to "ms"'
            )
        if not np.isfinite(time_s).all():
            return  # the ticker refuses these
        is_in_doubt = not self._last.size and not self._has_unit
        if is_in_doubt and _are_day_numbers(time_s, self._name, self._tick_s):
            cause = f"{self._name} is {time_s[0]:.15g}, which looks like a spreadsheet's day number"
            advice = 'save it as a date, or set telemetry.time_unit to "d" or "s"'
            advice += '; for an orbit, days also need telemetry.start_utc = "1899-12-30"'
            raise InputError(f"{self._path}:{lines[0]}: {cause}: {advice}")
        steps = np.diff(time_s, prepend=self._last)
        self._watch_resets(steps, lines[len(lines) - len(steps) :])
        self._last, self._steps = time_s[-1:], self._steps + len(steps)
        self._gaps += int(np.count_nonzero(steps > self._gap_s))
        faults = (steps == 0.0, steps < 0.0, (steps > 0.0) & (steps < 0.5 * self._tick_s))
        for fault, rows in zip(_MOST_SHARE, faults, strict=True):
            if rows.any() and (fault == "runs backward" or not in_bursts):
                self._counts[fault] += int(np.count_nonzero(rows))
                self._first.setdefault(fault, int(lines[int(rows.argmax()) - len(steps)]))
        for fault, count in self._counts.items():
            is_pervasive = count >= _LEAST_PERVASIVE and count > _MOST_SHARE[fault] * self._steps
            if is_pervasive or count == self._steps > 1:
                raise InputError(f"{self._told(fault)}: {_ADVICE[fault]}")

    def warnings(self) -> list[str]:
        warnings = [self._told(fault) for fault in self._counts]
        if self._followed:
            warnings.append(
                f"{self._path}:{self._followed}: {self._name} goes back here and stays back, so it "
                "is taken for a clock that was reset. If these rows overlap earlier ones, that "
                "time is counted twice: sort the rows, and keep one for each time"
            )
        if 2 * self._gaps > self._steps:
            warnings.append(
                f"{self._path}: {self._gaps} of {self._steps} steps of {self._name} are over "
                f"{self._gap_s:g} s: if it is not in seconds, set telemetry.time_unit"
            )
        return warnings

    def _watch_resets(self, steps: Floats, lines: Ints) -> None:
        for row in np.flatnonzero(np.abs(steps) > self._longest_s)[:1]:
            if np.median(np.abs(steps)) < DAY_S:
                cause = f"{self._name} jumps by {steps[row] / YEAR_S:.3g} years, as if its clock "
                advice = "delete the rows with the wrong time, or split the file"
                raise InputError(f"{self._path}:{lines[row]}: {cause}were set or lost: {advice}")
        for row in () if self._followed else np.flatnonzero(steps < 0.0).tolist():
            behind = np.cumsum(steps[row : row + BACKWARD_STEPS_TO_REBASE]) < 0.0
            if behind.sum() == BACKWARD_STEPS_TO_REBASE:
                self._followed = int(lines[row])
                break

    def _told(self, fault: str) -> str:
        share = f"{self._counts[fault]} of {self._steps} steps, first here"
        return f"{self._path}:{self._first[fault]}: {self._name} {fault} on {share}"
