"""Runs a mission's estimators over telemetry."""

from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from sigmasat.ground.base.arrays import Floats, Ints
from sigmasat.ground.base.files import PathLike, refuse_overwrite
from sigmasat.ground.base.rows import BLOCK_ROWS
from sigmasat.ground.mission.load import Mission
from sigmasat.ground.mission.readings import (
    for_rows,
    for_telemetry,
    read_telemetry,
    rows_from_columns,
)
from sigmasat.ground.report.history import History
from sigmasat.ground.report.markup import check_report_path
from sigmasat.ground.report.page import write_run_page
from sigmasat.ground.report.plots import Trace, check_plot_path, plot_estimates
from sigmasat.ground.report.summary import RunReport
from sigmasat.ground.studies.engines import Tracker, make_engine
from sigmasat.ground.tables import writing_table

_BLOCK_OUTPUTS = 128  # a mission with fewer takes several blocks at once


def estimate(
    mission: Mission,
    columns: Mapping[str, ArrayLike],
    *,
    engine: str = "twin",
    smooth: bool = False,
    innovations: bool = False,
) -> dict[str, Floats | Ints]:
    """Estimates from columns in memory. Returns the columns that run() would write."""
    design = mission.design
    rows = rows_from_columns(design, columns)
    estimates = make_engine(
        for_rows(mission, rows).design, engine, [rows] if smooth else None
    ).process(rows)
    return {design.time_column: rows.time_s, **estimates.columns(design, innovations)}


def run(
    mission: Mission,
    telemetry: PathLike,
    output: PathLike,
    *,
    engine: str = "twin",
    smooth: bool = False,
    innovations: bool = False,
    plot: PathLike | None = None,
    report: PathLike | None = None,
) -> RunReport:
    """Estimates from a telemetry file into a CSV file, with the twin or the flight code."""
    design = for_telemetry(mission, telemetry).design
    refuse_overwrite(Path(output), Path(telemetry), *mission.files())
    check_plot_path(plot, output)
    check_report_path(report, output, telemetry, *mission.files())
    history = History(design)
    tracker, trace = (
        Tracker(design, engine, read_telemetry(design, Path(telemetry)) if smooth else None),
        Trace(),
    )
    warnings: list[str] = []
    block_rows = BLOCK_ROWS * min(max(_BLOCK_OUTPUTS // len(design.outputs), 1), 8)
    with writing_table(Path(output)) as table:
        shows = bool(plot or report)
        for rows in read_telemetry(design, Path(telemetry), None, warnings, block_rows, shows):
            estimates = tracker.process(rows)
            columns: dict[str, Any] = estimates.columns(design, innovations)
            if engine == "flight":
                columns = {
                    name: values.astype(np.float32) if values.dtype == np.float64 else values
                    for name, values in columns.items()
                }
            table.write({design.time_column: rows.times(), **columns})
            if plot:
                trace.add(rows, estimates)
            if report:
                history.add(rows, estimates, estimates.innovations)
        if plot:
            plot_estimates(Path(plot), design, trace, f"{Path(telemetry).name}: {engine} engine")
        found = replace(tracker.report(), warnings=tuple(warnings))
        if report:
            subject = f"{mission.path.name} on {Path(telemetry).name}: {engine} engine"
            write_run_page(Path(report), subject + ", smoothed" * smooth, history, found)
    return found
