"""One run's errors against its simulated truth."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from sigmasat.ground.base.arrays import Floats
from sigmasat.ground.base.design import Design
from sigmasat.ground.base.rows import Estimates

STATISTICS = ("rms", "max", "final")
INSTANTS = 10  # at which the normalised error is kept; the last is the run's end


def errors(
    design: Design, estimates: Estimates, block: dict[str, Floats]
) -> Iterator[tuple[str, Floats, Floats]]:
    """The name, error and sigma of all that has a truth in `block`. A sigma of 0 makes no claim."""
    values, sigmas = (
        dict(zip(design.outputs, table.T, strict=True))
        for table in (estimates.values, estimates.sigmas)
    )
    for estimator in design.estimators:
        yield from estimator.errors(values, sigmas, block)


class Score:
    """Takes one output's errors in order, for `rows` rows in all."""

    def __init__(self, rows: int) -> None:
        self._instants = (np.arange(1, INSTANTS + 1) * rows - 1) // INSTANTS
        self._rows = 0
        self._squares = self._max = self._final = 0.0
        self._normalised: list[float | None] = []

    def add(self, error: Floats, sigma: Floats) -> None:
        for k in self._instants - self._rows:
            if 0 <= k < len(error):
                self._normalised.append(float(error[k] / sigma[k]) if sigma[k] > 0.0 else None)
        self._rows += len(error)
        self._squares += float(np.square(error).sum())
        self._max = max(self._max, float(np.abs(error).max()))
        self._final = abs(float(error[-1]))

    def result(self) -> dict[str, Any]:
        rms = (self._squares / self._rows) ** 0.5
        return {"rms": rms, "max": self._max, "final": self._final, "normalised": self._normalised}
