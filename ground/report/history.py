"""All that a report needs of a run, in a fixed amount of memory."""

from typing import Any

import numpy as np

from sigmasat.ground.base.arrays import Floats
from sigmasat.ground.base.design import Design
from sigmasat.ground.base.panel import Panel
from sigmasat.ground.base.rows import Estimates, Rows
from sigmasat.ground.report.consistency import make_channels
from sigmasat.ground.report.panels import known_truths, make_panels
from sigmasat.ground.report.summary import FlagCounts

MOST_BINS = 400


class Bins:
    """Reduces neighbouring rows to one. No row is skipped, so a spike or a rare flag survives."""

    def __init__(self) -> None:
        self.rows = 0
        self.width = 1
        self.first_rows = np.zeros(0, np.int64)
        self._kept: dict[str, Any] = {}

    def add(self, count: int, blocks: dict[str, tuple[np.ufunc, Any]]) -> None:
        rows = np.r_[self.first_rows, self.rows + np.arange(count)]
        self.rows += count
        while self.rows > self.width * MOST_BINS:
            self.width *= 2
        starts = np.flatnonzero(np.diff(rows // self.width, prepend=-1))
        self.first_rows = rows[starts]
        for name, (reduction, block) in blocks.items():
            joined = np.concatenate([self._kept.get(name, block[:0]), block])
            self._kept[name] = reduction.reduceat(joined, starts)

    def __getitem__(self, name: str) -> Any:
        return self._kept[name]


class History:
    def __init__(self, design: Design) -> None:
        self.design = design
        self.bins = Bins()
        self.channels = make_channels(design)
        self.flags = FlagCounts(design)
        self.last: list[Panel] = []  # of the last block
        self.is_in_order = True
        self._last_s, self._known = -np.inf, list[int]()

    def add(
        self, rows: Rows, shown: Estimates, innovations: Floats, gap: Floats | None = None
    ) -> None:
        """`gap` is each row's distance from the twin, in sigmas."""
        self.flags.add(shown)
        self.is_in_order &= bool((np.diff(rows.time_s, prepend=self._last_s) >= 0.0).all())
        self._last_s = rows.time_s[-1]
        if not self.last:  # every block must give the same panels
            self._known = list(known_truths(rows.truth))
        truths = {} if rows.truth is None else {k: rows.truth[:, k] for k in self._known}
        self.last = make_panels(self.design, shown.values, shown.sigmas, rows.readings, truths)
        missing = np.full(len(rows), np.nan)
        ratios = np.empty((len(rows), len(self.channels)))
        for k, channel in enumerate(self.channels):
            ratios[:, k] = channel.add(innovations[:, k])
        ranges = {"time_s": rows.time_s, "ratio": ratios, "gap": missing if gap is None else gap}
        for part in ("value", "low", "high", "truth", "reading"):
            columns = (getattr(panel, part) for panel in self.last)
            ranges[part] = np.column_stack([missing if each is None else each for each in columns])
        with np.errstate(all="ignore"):
            ranges["error"] = ranges["value"] - ranges["truth"]
            ranges["band"] = ranges["high"] - ranges["value"]
        blocks: dict[str, tuple[np.ufunc, Any]] = {
            "statuses": (np.bitwise_or, shown.statuses.astype(np.int64)),
            "squares": (np.add, np.nan_to_num(ratios**2)),
            "counts": (np.add, np.isfinite(ratios).astype(np.float64)),
        }
        for name, block in ranges.items():
            blocks |= {f"least {name}": (np.fmin, block), f"most {name}": (np.fmax, block)}
        self.bins.add(len(rows), blocks)

    def extremes(self, name: str, column: int) -> tuple[Floats, Floats]:
        return self.bins[f"least {name}"][:, column], self.bins[f"most {name}"][:, column]

    def axis(self) -> tuple[Floats, Floats, str]:
        """Where each bin starts and ends, and in what unit."""
        if not self.is_in_order:
            starts = self.bins.first_rows.astype(np.float64)
            return starts, np.r_[starts[1:], self.bins.rows] - 1.0, "rows"
        starts, ends = self.bins["least time_s"], self.bins["most time_s"]
        units = {"s": 1.0, "min": 60.0, "h": 3600.0, "days": 86400.0}
        unit = [u for u, s in units.items() if s == 1.0 or ends[-1] - starts[0] >= 5.0 * s][-1]
        return (starts - starts[0]) / units[unit], (ends - starts[0]) / units[unit], unit
