"""Carries the estimate at the end of some telemetry into the future, with its uncertainty."""

import math
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path

import numpy as np

from sigmasat.ground.design import Design
from sigmasat.ground.errors import InputError
from sigmasat.ground.files import PathLike, refuse_overwrite
from sigmasat.ground.mission.load import Mission
from sigmasat.ground.report.plots import Trace, check_plot_path, plot_estimates
from sigmasat.ground.rows import BLOCK_ROWS, Rows, Ticker
from sigmasat.ground.tables import writing_table
from sigmasat.ground.telemetry import for_telemetry, read_telemetry
from sigmasat.ground.tracking import RunReport, Tracker
from sigmasat.shared.status import PREDICTED_ONLY, READING_MISSING

_MOST_ROWS = 10_000_000


def forecast(
    mission: Mission,
    telemetry: PathLike,
    output: PathLike,
    *,
    horizon_s: float | None = None,
    inputs: PathLike | None = None,
    engine: str = "twin",
    plot: PathLike | None = None,
) -> RunReport:
    """Writes estimates for after the telemetry ends, and reports on the telemetry itself.

    The future is the rows of an `inputs` file, or the last inputs held for `horizon_s`.
    """
    if (horizon_s is None) == (inputs is None):
        raise InputError("a forecast needs either --horizon-s or --inputs")
    if horizon_s is not None and not 0.0 < horizon_s < math.inf:
        raise InputError(f"--horizon-s must be above 0, not {horizon_s:g}")
    design = for_telemetry(mission, telemetry).design
    refuse_overwrite(Path(output), Path(telemetry), Path(inputs or telemetry), *mission.files())
    check_plot_path(plot, output)
    tracker, trace, past = Tracker(design, engine), Trace(), _Past(design)
    warnings: list[str] = []
    for rows in read_telemetry(design, Path(telemetry), past.ticker, warnings):
        trace.add(rows, tracker.process(rows))
        past.add(rows)
    report = tracker.report()
    future = past.held(horizon_s) if horizon_s else past.planned(Path(inputs or ""), warnings)
    with writing_table(Path(output)) as table:
        for rows in future:
            estimates = tracker.engine.process(rows)
            # Every row of a forecast lacks readings, so that is not news.
            news = estimates.statuses & ~(PREDICTED_ONLY | READING_MISSING)
            table.write(
                {design.time_column: replace(rows, is_dated=past.is_dated).times()}
                | dict(replace(estimates, statuses=news).columns(design))
            )
            trace.add(rows, estimates)
        if plot:
            title = f"{Path(telemetry).name}, then a forecast from {past.end_s:g} s"
            plot_estimates(Path(plot), design, trace, title)
    return replace(report, warnings=tuple(warnings))


class _Past:
    """What a forecast needs to know of the telemetry before it."""

    def __init__(self, design: Design) -> None:
        self.ticker = Ticker(design)
        self.end_s = 0.0
        self.is_dated = False
        self._design = design
        self._step_s = 1.0
        self._inputs = {
            design.columns.index(i.column): i for e in design.estimators for i in e.inputs
        }
        self._sensors = [
            place for each in design.estimators for place in design.places(each.sensors)
        ]
        self._last_inputs = np.full(len(design.readings), np.nan)

    def add(self, rows: Rows) -> None:
        self.end_s, self.is_dated = float(rows.time_s[-1]), rows.is_dated
        steps_s = np.diff(rows.time_s)
        if (steps_s > 0.0).any():
            self._step_s = float(np.median(steps_s[steps_s > 0.0]))
        for place, channel in self._inputs.items():
            values = rows.readings[:, place]
            for value in values[(channel.low <= values) & (values <= channel.high)][-1:]:
                self._last_inputs[place] = value

    def held(self, horizon_s: float) -> Iterator[Rows]:
        count = math.ceil(horizon_s / self._step_s - 1e-9)
        if count > _MOST_ROWS:
            raise InputError(f"--horizon-s is {count:,} steps, and the most is {_MOST_ROWS:,}")
        for first in range(0, count, BLOCK_ROWS):
            steps = np.arange(first + 1, min(first + BLOCK_ROWS, count) + 1, dtype=np.float64)
            time_s = self.end_s + np.minimum(steps * self._step_s, horizon_s)
            readings = np.tile(self._last_inputs, (len(steps), 1))
            yield self._blind(self.ticker.rows(time_s, readings, lambda _: "--horizon-s"))

    def planned(self, path: Path, warnings: list[str]) -> Iterator[Rows]:
        readings = tuple(
            replace(reading, optional=reading.optional or place in self._sensors)
            for place, reading in enumerate(self._design.readings)
        )
        found: list[str] = []
        for rows in read_telemetry(
            replace(self._design, readings=readings), path, self.ticker, found
        ):
            if rows.time_s.min() < self.end_s:
                cause = (
                    f"time {rows.time_s.min():g} s is before the telemetry's end, {self.end_s:g} s"
                )
                raise InputError(f"{path}: {cause}")
            yield self._blind(rows)
        # A plan has no sensors.
        sensors = [f" {self._design.columns[place]}" for place in self._sensors]
        warnings += [each for each in found if not any(name in each for name in sensors)]

    def _blind(self, rows: Rows) -> Rows:
        rows.readings[:, self._sensors] = np.nan
        return rows
