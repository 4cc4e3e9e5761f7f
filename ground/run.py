"""Runs a mission's estimators over telemetry."""

from collections import Counter
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path

import numpy as np
from numpy.typing import ArrayLike

from sigmasat.ground.arrays import Floats, Ints
from sigmasat.ground.design import Design
from sigmasat.ground.errors import InputError
from sigmasat.ground.files import PathLike, refuse_overwrite
from sigmasat.ground.mission.load import Mission
from sigmasat.ground.plots import Trace, check_plot_path, plot_estimates
from sigmasat.ground.rows import Engine, Estimates
from sigmasat.ground.runtime.board import Twin
from sigmasat.ground.status import Status
from sigmasat.ground.tables import writing_table
from sigmasat.ground.telemetry import read_telemetry, rows_from_columns


@dataclass(frozen=True)
class RunReport:
    rows: int
    flags: dict[str, dict[str, int]]  # for each estimator, how many rows carry each flag


def estimate(
    mission: Mission, columns: Mapping[str, ArrayLike], *, engine: str = "twin"
) -> dict[str, Floats | Ints]:
    """Estimates from columns in memory. Returns the columns that run() would write."""
    design = mission.design
    rows = rows_from_columns(design, columns)
    estimates = make_engine(design, engine).process(rows)
    return {design.time_column: rows.time_s, **estimates.columns(design)}


def run(
    mission: Mission,
    telemetry: PathLike,
    output: PathLike,
    *,
    engine: str = "twin",
    plot: PathLike | None = None,
) -> RunReport:
    """Estimates from a telemetry file into a CSV file, with the twin or the flight code."""
    design = mission.design
    refuse_overwrite(Path(output), Path(telemetry), *mission.files())
    check_plot_path(plot)
    estimator = make_engine(design, engine)
    flags, trace = FlagCounts(design), Trace()
    with writing_table(Path(output)) as table:
        for rows in read_telemetry(design, Path(telemetry)):
            estimates = estimator.process(rows)
            table.write({design.time_column: rows.time_s, **estimates.columns(design)})
            flags.add(estimates)
            if plot:
                trace.add(rows, estimates)
        if plot:
            plot_estimates(Path(plot), design, trace, f"{Path(telemetry).name}: {engine} engine")
    return RunReport(flags.rows, flags.by_estimator())


def make_engine(design: Design, name: str) -> Engine:
    if name == "twin":
        return Twin(design)
    if name != "flight":
        raise InputError(f"unknown engine {name!r}: choose twin or flight")
    # Only this engine needs the toolchain.
    from sigmasat.ground.toolchain.program import make_program
    from sigmasat.ground.toolchain.replay import Replay

    return Replay(make_program(design))


class FlagCounts:
    def __init__(self, design: Design) -> None:
        self.rows = 0
        self._counts: dict[str, Counter[str]] = {each.name: Counter() for each in design.estimators}

    def add(self, estimates: Estimates) -> None:
        self.rows += len(estimates.statuses)
        for counts, statuses in zip(self._counts.values(), estimates.statuses.T, strict=True):
            counts.update({str(f.name): int(np.count_nonzero(statuses & f)) for f in Status})

    def by_estimator(self) -> dict[str, dict[str, int]]:
        return {name: dict(+counts) for name, counts in self._counts.items()}
