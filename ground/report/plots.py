"""Plots of estimates with their uncertainty."""

from __future__ import annotations

import math
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np

from sigmasat.ground.base.arrays import Floats
from sigmasat.ground.base.design import Design
from sigmasat.ground.base.errors import InputError
from sigmasat.ground.base.files import PathLike, replacing
from sigmasat.ground.base.panel import Panel
from sigmasat.ground.base.rows import Estimates, Rows
from sigmasat.ground.report.panels import (
    error_panel,
    headlines,
    hides_band,
    known_truths,
    limits,
    make_panels,
)

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

_MOST_POINTS = 4000
_FORMATS = (".png", ".svg", ".pdf")
_MOST_PANELS = 16
_CHOSEN_PANELS, _WITH_ERRORS = 9, 12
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
    """A panel for each estimate, or a chosen few of many. A trace may hold `truth` and a `gap`."""
    from matplotlib.figure import Figure

    series = trace.series
    truths = known_truths(series.get("truth"))
    panels = make_panels(design, series["values"], series["sigmas"], series["readings"], truths)
    if len(panels) > _MOST_PANELS:
        panels = _chosen(design, panels, GAP in series)
        title += f"\n{len(panels)} chosen from {len(design.outputs)} outputs"
    panels = [each for panel in panels for each in _with_error(panel)]
    count = len(panels) + (GAP in series)
    across = min(count, 3 if count <= _CHOSEN_PANELS else 4)
    down = math.ceil(count / across)
    figure = Figure(figsize=(max(3.5 * across, 7.0), 1.9 * down + 1.0), layout="constrained")
    axes = [figure.add_subplot(down, across, k + 1) for k in range(count)]
    minutes = (series["time_s"] - series["time_s"][0]) / 60.0
    for each, panel in zip(axes, panels, strict=False):
        _draw(each, minutes, panel)
    if GAP in series:
        axes[-1].semilogy(minutes, np.maximum(series[GAP], 1e-9), color="C2", linewidth=0.7)
        axes[-1].set_title("board less twin, worst state (sigmas)", fontsize=10)
        axes[-1].set_ylim(top=max(axes[-1].get_ylim()[1], 1.0))
        axes[-1].minorticks_off()
        axes[-1].tick_params(labelsize=8)
    for each in axes[-across:]:
        each.set_xlabel("minutes")
    legend = {n: h for a in axes for h, n in zip(*a.get_legend_handles_labels(), strict=True)}
    figure.legend(legend.values(), legend, loc="outside lower center", ncols=4, markerscale=8)
    save_plot(figure, path, title)


def save_plot(figure: Figure, path: PathLike, title: str) -> None:
    figure.suptitle(title, parse_math=False)
    with replacing(Path(path)) as draft:
        figure.savefig(draft, format=Path(path).suffix[1:].lower(), dpi=100)


def _chosen(design: Design, panels: list[Panel], others: int) -> list[Panel]:
    """As many as fill a grid, with their errors."""

    def shown(count: int) -> int:
        return others + sum(len(_with_error(each)) for each in headlines(design, panels, count))

    count = _CHOSEN_PANELS - others
    if shown(count) > _CHOSEN_PANELS:
        count = max(each for each in range(1, _WITH_ERRORS) if shown(each) <= _WITH_ERRORS)
    return headlines(design, panels, count)


def _with_error(panel: Panel) -> list[Panel]:
    needs_it = panel.truth is not None and hides_band(panel.low, panel.high)
    return [panel, error_panel(panel)] if needs_it else [panel]


def _draw(axes: Axes, minutes: Floats, panel: Panel) -> None:
    axes.fill_between(minutes, panel.low, panel.high, alpha=0.25, lw=0, label="3 sigma")
    axes.plot(minutes, panel.value, linewidth=1.0, label="estimate")
    lines = [] if panel.is_error else [panel.value]
    if panel.truth is not None:
        lines.append(panel.truth)
        axes.plot(minutes, panel.truth, "k--", linewidth=0.8, label="truth")
    if panel.reading is not None:
        axes.plot(minutes, panel.reading, ".", ms=1, color="0.6", zorder=1, label="reading")
    axes.set_ylim(limits(lines, [panel.value, panel.low, panel.high]))
    named = panel.name.startswith(panel.estimator)
    title = panel.name if named else f"{panel.estimator}: {panel.name}"
    axes.set_title(title, fontsize=10, parse_math=False)
    axes.tick_params(labelsize=8)
