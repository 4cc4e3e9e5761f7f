"""Plots of estimates with their uncertainty."""

from __future__ import annotations

import math
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np

from sigmasat.ground.arrays import Floats
from sigmasat.ground.design import Design
from sigmasat.ground.errors import InputError
from sigmasat.ground.files import PathLike, replacing
from sigmasat.ground.rows import Estimates, Rows

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_MOST_POINTS = 4000
_FORMATS = (".png", ".svg", ".pdf")
_PANELS_ACROSS = 4
_MOST_PANELS = 40
GAP = "gap"


class Trace:
    """A thinned record of a run, of bounded size however long the run is."""

    def __init__(self) -> None:
        self.series: dict[str, Floats] = {}
        self._stride = 1
        self._rows = 0

    def add(self, rows: Rows, estimates: Estimates, **more: Floats) -> None:
        given = {"time_s": rows.time_s, "readings": rows.readings, **more}
        given |= {"values": estimates.values, "sigmas": estimates.sigmas}
        if rows.truth is not None:
            given["truth"] = rows.truth
        first = -self._rows % self._stride
        self._rows += len(rows)
        for name, block in given.items():
            kept = self.series.get(name, block[:0])
            self.series[name] = np.concatenate([kept, block[first :: self._stride]])
        while len(self.series["time_s"]) > _MOST_POINTS:
            self._stride *= 2
            self.series = {name: kept[::2] for name, kept in self.series.items()}


def check_plot_path(path: PathLike | None, output: PathLike | None = None) -> None:
    """Refuses now what would otherwise fail after a long run."""
    if path is not None and Path(path).suffix.lower() not in _FORMATS:
        raise InputError(f"{path}: a plot's name must end in {', '.join(_FORMATS)}")
    if path is not None and output is not None and Path(path).resolve() == Path(output).resolve():
        raise InputError(f"{path}: the plot and the output need different names")
    if path is not None and not Path(path).parent.is_dir():
        raise InputError(f"{path}: its folder does not exist")


def plot_estimates(path: Path, design: Design, trace: Trace, title: str) -> None:
    """One panel for each estimate. A trace may also hold `truth` columns and a `gap`."""
    from matplotlib.figure import Figure

    series = trace.series
    outputs = design.outputs[:_MOST_PANELS]
    panels = len(outputs) + (GAP in series)
    across = min(panels, _PANELS_ACROSS)
    down = math.ceil(panels / across)
    figure = Figure(figsize=(max(3.3 * across, 7.0), 1.9 * down + 1.0), layout="constrained")
    axes = [figure.add_subplot(down, across, k + 1) for k in range(panels)]
    minutes = (series["time_s"] - series["time_s"][0]) / 60.0
    for k, name in enumerate(outputs):
        _draw_estimate(axes[k], minutes, series, k)
        if name in design.columns:
            readings = series["readings"][:, design.columns.index(name)]
            axes[k].plot(minutes, readings, ".", ms=1, color="0.6", zorder=1, label="reading")
        axes[k].set_title(name, fontsize=10, parse_math=False)
    if GAP in series:
        axes[-1].semilogy(minutes, np.maximum(series[GAP], 1e-9), color="C2", linewidth=0.7)
        axes[-1].set_title("board less twin, worst state (sigmas)", fontsize=10)
    for each in axes[-across:]:
        each.set_xlabel("minutes")
    legend = {n: h for a in axes for h, n in zip(*a.get_legend_handles_labels(), strict=True)}
    figure.legend(legend.values(), legend, loc="outside lower center", ncols=4, markerscale=8)
    left_out = len(design.outputs) - len(outputs)
    figure.suptitle(title + (f" ({left_out} more not shown)" if left_out else ""), parse_math=False)
    with replacing(path) as draft:
        figure.savefig(draft, format=path.suffix[1:].lower(), dpi=100)


def _draw_estimate(axes: Axes, minutes: Floats, series: dict[str, Floats], k: int) -> None:
    value, band = series["values"][:, k], 3.0 * series["sigmas"][:, k]
    axes.fill_between(minutes, value - band, value + band, alpha=0.25, lw=0, label="3 sigma")
    axes.plot(minutes, value, linewidth=1.0, label="estimate")
    # The prior's wide band would flatten everything else.
    settled = slice(len(value) // 20, None)
    shown = [value, (value - band)[settled], (value + band)[settled]]
    if "truth" in series and np.isfinite(series["truth"][:, k]).all():
        shown.append(series["truth"][:, k])
        axes.plot(minutes, shown[-1], "k--", linewidth=0.8, label="simulated truth")
    low, high = np.concatenate(shown).min(), np.concatenate(shown).max()
    if high > low:
        axes.set_ylim(low - 0.05 * (high - low), high + 0.05 * (high - low))
    axes.tick_params(labelsize=8)
