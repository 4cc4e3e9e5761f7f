"""An engine working through telemetry, with the summary that every command reports."""

from collections import Counter
from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np

from sigmasat.ground.design import Design
from sigmasat.ground.determination import undetermined
from sigmasat.ground.errors import InputError
from sigmasat.ground.rows import Engine, Estimates, Rows
from sigmasat.ground.runtime.board import Twin
from sigmasat.ground.smoothing import Smoother
from sigmasat.ground.status import Status


@dataclass(frozen=True)
class RunReport:
    rows: int
    flags: dict[str, dict[str, int]]  # for each estimator, how many rows carry each flag
    undetermined: dict[str, list[list[str]]]  # for each estimator, groups of parameters
    warnings: tuple[str, ...] = ()  # about the telemetry file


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


class Tracker:
    def __init__(self, design: Design, engine: str, smoothed: Iterable[Rows] | None = None) -> None:
        self._design = design
        self._flags = FlagCounts(design)
        self._elapsed_s = 0.0
        self.engine = make_engine(design, engine, smoothed)

    def process(self, rows: Rows) -> Estimates:
        estimates = self.engine.process(rows)
        self._flags.add(estimates)
        self._elapsed_s = float(rows.ticks[-1]) * self._design.tick_s
        return estimates

    def report(self) -> RunReport:
        groups = {
            each.name: undetermined(each, self.engine.covariance(k), self._elapsed_s)
            for k, each in enumerate(self._design.estimators)
        }
        return RunReport(self._flags.rows, self._flags.by_estimator(), groups)


def make_engine(design: Design, name: str, smoothed: Iterable[Rows] | None = None) -> Engine:
    """Given all the rows to be `smoothed`, the engine reads them at once."""
    if smoothed is not None:
        if name != "twin":
            raise InputError("--smooth needs --engine twin: a board cannot see ahead")
        return Smoother(design, smoothed)
    if name == "twin":
        return Twin(design)
    if name != "flight":
        raise InputError(f"unknown engine {name!r}: choose twin or flight")
    # Only this engine needs the toolchain.
    from sigmasat.ground.toolchain.program import make_program
    from sigmasat.ground.toolchain.replay import Replay

    return Replay(make_program(design))
