"""Finds a likely cause by trying the usual mistakes on the rows in doubt, in the flight code."""

from collections.abc import Iterator
from dataclasses import replace
from itertools import combinations, islice
from typing import NamedTuple

import numpy as np

from sigmasat.ground.base.arrays import Floats, Ints
from sigmasat.ground.base.design import CLOCK_COLUMNS, Design, Reading
from sigmasat.ground.base.errors import SigmasatError
from sigmasat.ground.base.rows import Rows
from sigmasat.ground.base.utc import DAY_S
from sigmasat.ground.mission.telemetry_keys import column_key
from sigmasat.ground.tables.units import UNITS, spelling, unit_named
from sigmasat.shared.status import READING_REJECTED, RECOVERED, UNTRUSTED

_TROUBLE = UNTRUSTED | READING_REJECTED | RECOVERED
_LEAST_ROWS, _MOST_ROWS = 40, 800
_CALM_ROWS = 64  # that end a spell
_MOST_QUANTITIES, _MOST_TRIALS = 64, 200
# Of the later half of a spell's rows, the share in trouble before a remedy and after it.
_LEAST_TROUBLED, _MOST_TROUBLED, _MOST_IF_FAR_BETTER = 0.5, 0.05, 0.25
_FAR_BETTER = 0.1
_LARGEST_READING = 1e8
_MOST_ZONE_HALF_HOURS = 28


class Trial(NamedTuple):
    mistake: str
    advice: str
    readings: Floats


class _Score(NamedTuple):
    troubled: float  # a share of the rows
    mean_square: float  # of the innovations, in their sigmas

    def mends(self, before: "_Score") -> bool:
        is_far_better = self.mean_square < _FAR_BETTER * before.mean_square
        return self.troubled <= (_MOST_IF_FAR_BETTER if is_far_better else _MOST_TROUBLED)


class Spell:
    """The longest stretch of rows in trouble, up to a limit."""

    def __init__(self) -> None:
        self._longest = self._current = list[Floats]()  # each row's ticks, then its readings
        self._calm = list[Floats]()  # the rows since the last in trouble

    def add(self, rows: Rows, statuses: Ints) -> None:
        if len(self._longest) >= _MOST_ROWS or not (self._current or (statuses & _TROUBLE).any()):
            return
        for row, is_troubled in zip(
            np.c_[rows.ticks, rows.readings], statuses & _TROUBLE, strict=True
        ):
            if is_troubled:
                self._current += [*self._calm, row.copy()]
                self._longest, self._calm = max(self._longest, self._current, key=len), []
            elif len(self._calm) >= _CALM_ROWS:
                self._current, self._calm = [], []
            elif self._current:
                self._calm.append(row.copy())

    def rows(self, tick_s: float) -> Rows | None:
        if len(self._longest) < _LEAST_ROWS:
            return None
        table = np.array(self._longest[:_MOST_ROWS])
        ticks = table[:, 0] - table[0, 0]
        return Rows(ticks * tick_s, ticks.astype(np.int64), table[:, 1:])


def remedy(board: Design, number: int, spell: Spell) -> str | None:
    """The one change of the readings, if there is one, with which an estimator agrees."""
    rows = spell.rows(board.tick_s)
    sizes = (len(each.states) + len(each.estimated) for each in board.estimators)
    if rows is None or max(sizes) > _MOST_QUANTITIES:
        return None
    # Only a run in trouble needs the toolchain.
    from sigmasat.ground.toolchain.program import make_program
    from sigmasat.ground.toolchain.replay import Replay

    first = sum(len(each.channels) for each in board.estimators[:number])
    own = slice(first, first + len(board.estimators[number].channels))

    def score(readings: Floats) -> _Score:
        found = Replay(program).process(replace(rows, readings=readings))
        innovation, sigma = found.innovations[len(rows) // 2 :, own].reshape(-1, 2).T
        squares = (innovation[sigma > 0] / sigma[sigma > 0]) ** 2
        troubled = np.mean(found.statuses[len(rows) // 2 :, number] & _TROUBLE != 0)
        return _Score(float(troubled), float(squares.sum() / max(len(squares), 1)))

    try:
        program = make_program(board.rigid())
        before = score(rows.readings)
    except SigmasatError:  # such as a filter that only the twin has
        return None
    if before.troubled < _LEAST_TROUBLED:
        return None
    trials = islice(_trials(board, number, rows.readings), _MOST_TRIALS)
    # To turn readings into missing ones is no remedy.
    largest = max(_LARGEST_READING, float(np.nanmax(np.abs(rows.readings), initial=0.0)))
    scored = ((score(x.readings), x) for x in trials if not (np.abs(x.readings) > largest).any())
    mended = [each for each in scored if each[0].mends(before)]
    if not mended:
        return None
    best = min(mended, key=lambda each: each[0].mean_square)[1]
    return f"The readings agree if {best.mistake}: check that, and if so {best.advice}"


def _trials(board: Design, number: int, given: Floats) -> Iterator[Trial]:
    design = board.estimators[number]
    if design.needs_clock:
        yield from _clocks(board, given)
    groups = [[board.columns.index(column) for column in group] for group in design.column_groups]
    groups = [[k for k in group if np.isfinite(given[:, k]).any()] for group in groups]
    for places in (*(x for x in groups if len(x) > 1), *([k] for x in groups for k in x)):
        yield from _conversions([board.readings[k] for k in places], places, given)
    for first, second in (pair for group in groups for pair in combinations(group, 2)):
        readings = given.copy()
        readings[:, [first, second]] = given[:, [second, first]]
        one, other = board.columns[first], board.columns[second]
        advice = f"exchange {column_key(one)}.source and {column_key(other)}.source"
        yield Trial(f"{one} and {other} are swapped", advice, readings)


def _conversions(own: list[Reading], places: list[int], given: Floats) -> Iterator[Trial]:
    names = ", ".join(each.column for each in own) + (" are" if len(own) > 1 else " is")
    key, for_all = column_key(own[0].column), ", and the same for the others" * (len(own) > 1)
    changes = {"reversed": (-1.0, 0.0)}
    if taken := unit_named(own[0].unit or ""):
        others = {each for each in UNITS.values() if each.quantity == taken.quantity} - {taken}
        changes |= {f"in {spelling(x)}": x.to(taken) for x in sorted(others, key=spelling)}
    for mistake, (scale, offset) in changes.items():
        readings = given.copy()
        readings[:, places] = scale * given[:, places] + offset
        if mistake == "reversed" and any(abs(x.scale) != 1.0 or x.offset for x in own):
            advice = f"negate {key}.scale and its offset"
        elif mistake == "reversed":
            advice = f"set {key}.scale = {-own[0].scale:g}"
        else:
            advice = f'set {key}.unit = "{mistake[3:]}" (a unit in the header must agree)'
        yield Trial(f"{names} {mistake}", advice + for_all, readings)


def _clocks(board: Design, given: Floats) -> Iterator[Trial]:
    day, second = map(board.columns.index, CLOCK_COLUMNS)
    for half_hours in range(-_MOST_ZONE_HALF_HOURS, _MOST_ZONE_HALF_HOURS + 1):
        readings = given.copy()
        days, readings[:, second] = np.divmod(given[:, second] - 1800.0 * half_hours, DAY_S)
        readings[:, day] += days
        hours, halves = divmod(abs(half_hours), 2)
        zone = f"{'-' if half_hours < 0 else '+'}{hours:02}:{30 * halves:02}"
        way = "behind" if half_hours < 0 else "ahead of"
        advice = f'set telemetry.time_zone = "{zone}", or correct the clock or telemetry.start_utc'
        yield Trial(f"the times are {abs(half_hours) / 2:g} h {way} UTC", advice, readings)
