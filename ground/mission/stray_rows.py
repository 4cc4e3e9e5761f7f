"""Leaves out rows with a wild time, and rows that the file has had before."""

import math
from collections import Counter, deque
from collections.abc import Iterator

import numpy as np
from numpy.typing import NDArray

from sigmasat.ground.base.arrays import Floats, Ints
from sigmasat.ground.base.design import Design
from sigmasat.ground.mission.parts import Part, with_margins
from sigmasat.ground.tables.time_check import YEAR_S
from sigmasat.shared.constants import BACKWARD_STEPS_TO_REBASE, TICKS_HALF_PERIOD

_MOST_WILD_ROWS = 8  # in a row
_REMEMBERED_BLOCKS = 256
_WILD = "{name} is far out of line with the rows around it on {rows}, first here: left out"
_SEEN = "the time and readings of earlier rows come again on {rows}, first here: left out"
_TWICE = "the time and readings are doubled on {rows}, first here: fused only once"


class StrayRows:
    def __init__(self, design: Design, path: str, name: str) -> None:
        self._path, self._name = path, name
        self._longest_s = TICKS_HALF_PERIOD * design.tick_s
        self._gap_s = min([self._longest_s, *(each.filter.gap_s for each in design.estimators)])
        fused = {x.column for each in design.estimators for x in each.sensors}
        fused -= {x.column for each in design.estimators for x in each.inputs}
        self._sensors = [1 + k for k, column in enumerate(design.columns) if column in fused]
        self._earlier: deque[tuple[float, NDArray[np.uint64]]] = deque(maxlen=_REMEMBERED_BLOCKS)
        self._last_s = self._latest_s = -math.inf
        self._counts: Counter[str] = Counter()
        self._first: dict[str, int] = {}

    def without(self, parts: Iterator[Part]) -> Iterator[Part]:
        for lines, wider, own in with_margins(parts):
            values = wider[own]
            # The ticker names a row that has no time.
            if np.isfinite(wider[:, 0]).all():
                wild = self._noted(_WILD, lines, self._wild(wider[:, 0])[own])
                if wild.any():
                    lines, values = lines[~wild], values[~wild]
                if len(lines):
                    lines, values = self._new(lines, values)
            yield lines, values

    def warnings(self) -> list[str]:
        return [
            f"{self._path}:{self._first[told]}: "
            + told.format(name=self._name, rows=f"{count} row{'s' * (count > 1)}")
            for told, count in self._counts.items()
        ]

    def _noted(self, told: str, lines: Ints, rows: NDArray[np.bool_]) -> NDArray[np.bool_]:
        if rows.any():
            self._counts[told] += int(rows.sum())
            self._first.setdefault(told, int(lines[rows.argmax()]))
        return rows

    def _wild(self, time_s: Floats) -> NDArray[np.bool_]:
        """A few rows that leap away, after which the time goes on from where it was."""
        wild, steps = np.zeros(len(time_s), bool), np.diff(time_s.clip(-1e300, 1e300))
        leaps = np.flatnonzero(np.abs(steps) > self._gap_s) + 1
        if not len(leaps):
            return wild
        for row in leaps.tolist() if (steps < 0.0).any() else ():
            leap_s, since_s = steps[row - 1], time_s[row:][: _MOST_WILD_ROWS + 1] - time_s[row - 1]
            back = np.flatnonzero((since_s > 0.0) & (since_s < 0.1 * abs(leap_s)))
            if len(back) and not wild[row - 1]:
                # The board itself flags a row or two that are behind its clock.
                is_flagged = -self._longest_s < leap_s < 0 and back[0] < BACKWARD_STEPS_TO_REBASE
                is_far = np.abs(since_s[: back[0]]) >= 0.1 * abs(leap_s)
                wild[row : row + back[0]] |= is_far & (not is_flagged)
        # At an end of the file there is one side to judge by, so the leap must be beyond doubt.
        kept = np.flatnonzero(~wild)
        few = min(_MOST_WILD_ROWS, len(kept) // 8)
        is_vast = np.abs(np.diff(time_s[kept])) > max(self._longest_s, YEAR_S)
        for row in (np.flatnonzero(is_vast) + 1).tolist():
            if min(row, len(kept) - row) <= few and np.median(np.abs(steps)) < self._longest_s:
                wild[kept[:row] if row <= few else kept[row:]] = True
        return wild

    def _new(self, lines: Ints, values: Floats) -> Part:
        time_s, prints = values[:, 0], _fingerprints(values)
        latest_s = np.maximum.accumulate(np.r_[self._latest_s, time_s])
        is_seen = time_s <= latest_s[:-1]
        before_s = np.r_[self._last_s, time_s[:-1]]
        self._earlier.append((float(time_s.max()), prints))
        self._last_s, self._latest_s = float(time_s[-1]), float(latest_s[-1])
        if not is_seen.any():
            return lines, values
        oldest_s = time_s[is_seen].min()
        known = np.concatenate([each for end_s, each in self._earlier if end_s >= oldest_s])
        is_first = np.zeros(len(known), bool)
        is_first[np.unique(known, return_index=True)[1]] = True
        is_behind = time_s < latest_s[:-1]
        is_seen &= ~is_first[-len(prints) :]
        # After a clock is reset, a few rows may match earlier ones by chance.
        if 2 * is_seen[is_behind].sum() < is_behind.sum():
            is_seen &= ~is_behind
        # A step of zero does no harm, so such a row keeps its place in the output.
        is_twice = is_seen & (time_s == latest_s[1:]) & (time_s == before_s)
        if self._sensors:
            values[np.flatnonzero(self._noted(_TWICE, lines, is_twice))[:, None], self._sensors] = (
                np.nan
            )
        is_new = ~self._noted(_SEEN, lines, is_seen & ~is_twice)
        return lines[is_new], values[is_new]


def _fingerprints(values: Floats) -> NDArray[np.uint64]:
    prints = np.zeros(len(values), np.uint64)
    for column in np.where(np.isnan(values), np.inf, values + 0.0).view(np.uint64).T:
        prints ^= column
        for _ in range(2):
            prints = (prints ^ (prints >> np.uint64(32))) * np.uint64(0x9E3779B97F4A7C15)
    return prints
