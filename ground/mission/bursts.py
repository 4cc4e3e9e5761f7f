"""Joins readings that were taken together, but logged on rows of their own."""

from collections.abc import Iterator

import numpy as np

from sigmasat.ground.base.arrays import Floats, Ints
from sigmasat.ground.base.design import Design
from sigmasat.ground.base.rows import BLOCK_ROWS
from sigmasat.ground.mission.parts import Part, with_margins

_SHARE_OF_CYCLE = 0.25  # within which readings count as taken together
_LEAST_SHARE_OF_ROWS = 0.3


class Bursts:
    """Each row of a burst gets its inputs. Readings that need each other move to its first row."""

    def __init__(self, design: Design) -> None:
        self._columns = columns = design.columns
        inputs = {x.column for each in design.estimators for x in each.inputs}
        self._inputs = [k for k, column in enumerate(columns) if column in inputs]
        self._needs = {
            columns.index(sensor.column): [*map(columns.index, sensor.needs)]
            for each in design.estimators
            for sensor in each.sensors
            if sensor.needs and {sensor.column, *sensor.needs} <= {*columns}
        }
        self._given, self._alone = np.zeros((2, len(columns)), int)
        self._within_s: float | None = None

    @property
    def cycle_s(self) -> float:
        """From one burst to the next, or 0 if there are none."""
        return (self._within_s or 0.0) / _SHARE_OF_CYCLE

    def joined(self, parts: Iterator[Part]) -> Iterator[Part]:
        for lines, wider, own in with_margins(parts):
            wider[:, 1:] = self.join(wider[:, 0], wider[:, 1:])
            is_given = ~np.isnan(wider[own, 1:])
            for k, needs in self._needs.items():
                self._given[k] += is_given[:, k].sum()
                self._alone[k] += (is_given[:, k] & ~is_given[:, needs].all(axis=1)).sum()
            yield lines, wider[own]

    def warnings(self, path: str) -> list[str]:
        return [
            f"{path}: {self._alone[k]} of {self._given[k]} readings of {self._columns[k]} need "
            f"{', '.join(self._columns[at] for at in needs if at != k)} at the same time, and may "
            "not have been fused: put them on one row"
            for k, needs in self._needs.items()
            if 2 * self._alone[k] > self._given[k]
        ][:1]

    def join(self, time_s: Floats, readings: Floats) -> Floats:
        """The first rows that it is given show whether there are bursts."""
        if not np.isfinite(time_s).all():
            return readings
        if self._within_s is None:
            self._within_s = _burst_s(time_s[:BLOCK_ROWS], readings[:BLOCK_ROWS])
        if not self._within_s:
            return readings
        joined, is_given = readings.copy(), ~np.isnan(readings)
        for k in self._inputs:
            rows, sources = self._nearest(time_s, np.flatnonzero(~is_given[:, k]), is_given[:, k])
            joined[rows, k] = readings[sources, k]
        begins = np.abs(np.diff(time_s, prepend=-np.inf)) > self._within_s
        firsts = np.flatnonzero(begins)[np.cumsum(begins) - 1]
        is_near = np.abs(time_s - time_s[firsts]) <= self._within_s
        for k, needs in self._needs.items():
            is_alone = is_given[:, k] & ~is_given[:, needs].all(axis=1)
            rows = np.flatnonzero(is_alone & is_near & ~is_given[firsts, k])
            joined[rows, k], joined[firsts[rows], k] = np.nan, readings[rows, k]
        return joined

    def _nearest(self, time_s: Floats, rows: Ints, has_value: np.ndarray) -> tuple[Ints, Ints]:
        """Those of `rows` that are in a burst with a row that has a value, and that row."""
        given = np.flatnonzero(has_value)
        if not len(given):
            return given, given
        after = given.searchsorted(rows)
        sides = given[np.clip([after - 1, after], 0, len(given) - 1)]
        away_s = np.abs(time_s[sides] - time_s[rows])
        is_near = away_s.min(axis=0) <= self._within_s
        return rows[is_near], np.where(away_s[0] <= away_s[1], *sides)[is_near]


def _burst_s(time_s: Floats, readings: Floats) -> float:
    """How long a burst may last, or 0 if the rows do not come so."""
    own_times = (time_s[~np.isnan(column)] for column in readings.T)
    cycles_s = [float(np.median(np.diff(each))) for each in own_times if len(each) > 1]
    within_s = _SHARE_OF_CYCLE * min(cycles_s, default=0.0)
    is_bursty = (
        within_s > 0.0 and np.mean(np.abs(np.diff(time_s)) <= within_s) > _LEAST_SHARE_OF_ROWS
    )
    return within_s if is_bursty else 0.0
