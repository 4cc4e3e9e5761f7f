"""Small charts as inline SVG. A page may hold hundreds, so each is only a few paths."""

import math
from collections.abc import Sequence
from xml.etree.ElementTree import Element

import numpy as np

from sigmasat.ground.base.arrays import Floats
from sigmasat.ground.report.markup import tag

Axis = tuple[Floats, Floats, str]  # where each bin starts and ends, and the unit

_LEFT, _TOP, _BOTTOM = 130, 12, 250
_LANE = 44
_WIDE = 2300


def _ticks(low: float, high: float, most: int) -> list[float]:
    from matplotlib.ticker import MaxNLocator

    found = MaxNLocator(most, steps=[1, 2, 5, 10]).tick_values(low, high)
    return [float(each) + 0.0 for each in found if low <= each <= high]


class _Canvas:
    def __init__(self, axis: Axis, left: int, width: int, bottom: int) -> None:
        starts, ends, unit = axis
        self._left, self._right = left, width - 40
        self._span = float(ends[-1]) or 1.0
        self.starts, self.ends = self._x(starts), self._x(ends)
        self.svg = tag("svg", viewBox=f"0 0 {width} {bottom + 40}", role="img")
        ticks = _ticks(0.0, self._span, width // 140)
        for tick, x in zip(ticks, self._x(np.array(ticks)), strict=True):
            self.path(f"M{x:.0f} {_TOP}V{bottom}", "grid")
            self.text(f"{tick:.9g}" if tick else f"0 {unit}", x, bottom + 30, "middle")

    def _x(self, along: Floats) -> Floats:
        return self._left + (self._right - self._left) * along / self._span

    def path(self, steps: str, kind: str) -> None:
        if steps:
            self.svg.append(tag("path", d=steps, kind=kind))

    def text(self, text: str, x: float, y: float, anchor: str) -> None:
        self.svg.append(tag("text", text, x=round(x), y=round(y), text_anchor=anchor))


class Chart(_Canvas):
    """What is beyond the limits is drawn at the edge."""

    def __init__(
        self, axis: Axis, limits: tuple[float, float], is_log: bool = False, is_wide: bool = False
    ) -> None:
        super().__init__(axis, _LEFT, _WIDE if is_wide else 760, _BOTTOM)
        self._limits, self._is_log = limits, is_log
        if is_log:
            powers = _ticks(math.log10(limits[0]), math.log10(limits[1]), 5)
            ticks = [10.0**power for power in powers if power.is_integer()]
        else:
            ticks = _ticks(*limits, 5)
        for tick, y in zip(ticks, self._y(np.array(ticks)), strict=True):
            self.path(f"M{_LEFT} {y:.0f}H{self._right}", "grid")
            self.text(f"{tick:.7g}", _LEFT - 10, y + 7, "end")
        # A line stops at a hole in the telemetry.
        steps = np.diff(self.starts)
        usual = float(np.median(steps)) if len(steps) else 0.0
        self._holes_before = np.cumsum(np.r_[False, steps > max(8.0 * usual, 10.0)])

    def _y(self, values: Floats) -> Floats:
        scaled = np.r_[self._limits, np.clip(values, *self._limits)]
        scaled = np.log(scaled) if self._is_log else scaled
        heights: Floats = (scaled[2:] - scaled[0]) / (scaled[1] - scaled[0])
        return _BOTTOM - (_BOTTOM - _TOP) * heights

    def _runs(self, low: Floats, high: Floats) -> list[list[list[int]]]:
        points = np.column_stack([self.starts, self._y(low), self._y(high)])
        known = np.flatnonzero(np.isfinite(points).all(axis=1))
        breaks = np.flatnonzero(np.diff(self._holes_before[known]) | (np.diff(known) > 8)) + 1
        runs = np.split(np.rint(points[known]).astype(int), breaks)
        return [run.tolist() for run in runs if len(run)]

    def band(self, low: Floats, high: Floats, kind: str) -> None:
        outlines = (
            [f"{x} {y}" for x, y, _ in run] + [f"{x} {y}" for x, _, y in reversed(run)]
            for run in self._runs(low, high)
        )
        self.path("".join(f"M{' '.join(each)}Z" for each in outlines), kind)

    def line(self, low: Floats, high: Floats, kind: str) -> None:
        """Through each bin's least and most, which is how all its rows would look."""
        lines = []
        for run in self._runs(low, high):
            points, last = [], run[0][1]
            for x, *ends in run:
                for y in sorted(set(ends), key=lambda y: abs(y - last)):
                    points.append(f"{x} {y}")
                last = y
            lines.append(f"M{' '.join(points)}h0")
        self.path("".join(lines), kind)

    def figure(self, title: str, remark: str = "") -> Element:
        self.svg.set("aria-label", title)
        return tag("figure", tag("figcaption", tag("b", title), tag("span", remark)), self.svg)


def timeline(axis: Axis, lanes: Sequence[tuple[str, np.ndarray, str]]) -> Element:
    """Each lane has a label, whether each bin is marked, and a CSS class."""
    canvas = _Canvas(axis, 620, _WIDE, _TOP + _LANE * len(lanes))
    for k, (label, marked, kind) in enumerate(lanes):
        top = _TOP + _LANE * k + 6
        canvas.text(label, 600, top + 24, "end")
        spans = zip(canvas.starts[marked], canvas.ends[marked], strict=True)
        # One row in a million is still wide enough to see.
        marks = (f"M{a - 3:.0f} {top}H{b + 3:.0f}v32H{a - 3:.0f}Z" for a, b in spans)
        canvas.path("".join(marks), f"mark {kind}")
    return tag("figure", canvas.svg)
