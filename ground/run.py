"""Runs a mission's estimators over telemetry."""

from collections.abc import Mapping
from pathlib import Path

from numpy.typing import ArrayLike

from sigmasat.ground.arrays import Floats, Ints
from sigmasat.ground.files import PathLike, refuse_overwrite
from sigmasat.ground.mission.load import Mission
from sigmasat.ground.plots import Trace, check_plot_path, plot_estimates
from sigmasat.ground.tables import writing_table
from sigmasat.ground.telemetry import for_rows, for_telemetry, read_telemetry, rows_from_columns
from sigmasat.ground.tracking import RunReport, Tracker, make_engine


def estimate(
    mission: Mission,
    columns: Mapping[str, ArrayLike],
    *,
    engine: str = "twin",
    innovations: bool = False,
) -> dict[str, Floats | Ints]:
    """Estimates from columns in memory. Returns the columns that run() would write."""
    design = mission.design
    rows = rows_from_columns(design, columns)
    estimates = make_engine(for_rows(mission, rows).design, engine).process(rows)
    return {design.time_column: rows.time_s, **estimates.columns(design, innovations)}


def run(
    mission: Mission,
    telemetry: PathLike,
    output: PathLike,
    *,
    engine: str = "twin",
    innovations: bool = False,
    plot: PathLike | None = None,
) -> RunReport:
    """Estimates from a telemetry file into a CSV file, with the twin or the flight code."""
    design = for_telemetry(mission, telemetry).design
    refuse_overwrite(Path(output), Path(telemetry), *mission.files())
    check_plot_path(plot, output)
    tracker, trace = Tracker(design, engine), Trace()
    with writing_table(Path(output)) as table:
        for rows in read_telemetry(design, Path(telemetry)):
            estimates = tracker.process(rows)
            table.write(
                {design.time_column: rows.times(), **estimates.columns(design, innovations)}
            )
            if plot:
                trace.add(rows, estimates)
        if plot:
            plot_estimates(Path(plot), design, trace, f"{Path(telemetry).name}: {engine} engine")
    return tracker.report()
