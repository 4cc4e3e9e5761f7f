"""The summary of a run that every command reports."""

from collections import Counter
from dataclasses import dataclass

import numpy as np

from sigmasat.ground.base.design import Design
from sigmasat.ground.base.rows import Estimates
from sigmasat.ground.base.status import Status


@dataclass(frozen=True)
class RunReport:
    rows: int
    flags: dict[str, dict[str, int]]  # for each estimator, how many rows carry each flag
    undetermined: dict[str, list[list[str]]]  # for each estimator, groups of parameters
    warnings: tuple[str, ...] = ()  # about the telemetry file
    concerns: tuple[str, ...] = ()  # about the estimates, with their likely causes
    notes: tuple[str, ...] = ()  # what is worth knowing, and no fault


def headline(concerns: int) -> str:
    return f"{concerns} concern{'s' * (concerns > 1)}" if concerns else "No concerns found"


class FlagCounts:
    def __init__(self, design: Design) -> None:
        self.rows = 0
        # For each estimator, the first rows that all have WEAK_GEOMETRY.
        self.starting_rows = {each.name: 0 for each in design.estimators}
        self._counts: dict[str, Counter[str]] = {each.name: Counter() for each in design.estimators}

    def add(self, estimates: Estimates) -> None:
        for name, statuses in zip(self._counts, estimates.statuses.T, strict=True):
            if self.starting_rows[name] == self.rows:
                is_weak = statuses & int(Status.WEAK_GEOMETRY) != 0
                self.starting_rows[name] += int(np.argmin(np.r_[is_weak, False]))
        self.rows += len(estimates.statuses)
        for counts, statuses in zip(self._counts.values(), estimates.statuses.T, strict=True):
            counts.update({str(f.name): int(np.count_nonzero(statuses & f)) for f in Status})

    def by_estimator(self) -> dict[str, dict[str, int]]:
        return {name: dict(+counts) for name, counts in self._counts.items()}
