"""Decides whether downlinked estimates agree with the replay's and the twin's."""

from dataclasses import dataclass

import numpy as np

from sigmasat.ground.base.arrays import Floats
from sigmasat.ground.base.design import Design
from sigmasat.ground.base.rows import Estimates
from sigmasat.hil.check.downlink import Rounding, column_names
from sigmasat.hil.comparison import (
    LARGEST_GAP,
    ROUNDING_FLAGS,
    SETTLING_STEPS,
    SETTLING_TOLERANCE_SIGMA,
    TOLERANCE_SIGMA,
)
from sigmasat.shared.status import UPSET


@dataclass(frozen=True)
class Difference:
    state: str
    against: str  # "replay" or "twin"
    board: float | None  # None if it is not a number
    expected: float | None
    sigma_gap: float | None = None


def difference(
    state: str, against: str, board: float, expected: float, gap: float | None = None
) -> Difference:
    values = (float(each) if np.isfinite(each) else None for each in (board, expected))
    return Difference(state, against, next(values), next(values), gap)


def table_of(estimates: Estimates) -> Floats:
    """With the columns of column_names()."""
    together = np.bitwise_or.reduce(estimates.statuses, axis=1)
    return np.column_stack([estimates.values, estimates.sigmas, estimates.statuses, together])


class Judge:
    def __init__(self, design: Design, is_exact: bool, rounding: Rounding | None) -> None:
        self.is_exact = is_exact
        self._names, self._outputs = column_names(design), len(design.outputs)
        self._rounding = rounding

    def compare(
        self, step: int, board: Floats, other: Floats, against: str
    ) -> tuple[Difference | None, float]:
        """The worst difference that is too large, and the largest gap in the other's sigmas."""
        count = 2 * self._outputs
        given = ~np.isnan(board) if self._rounding else np.ones(len(board), dtype=bool)
        with np.errstate(all="ignore"):
            apart = np.maximum(np.abs(board - other)[:count] - self._slack(board[:count]), 0.0)
            gaps = np.where(given[:count], apart / self._scale(other), 0.0)
        gaps = np.minimum(np.nan_to_num(gaps, nan=LARGEST_GAP), LARGEST_GAP)
        # An upset that was repaired changes nothing else.
        excused = UPSET
        if self.is_exact and against == "replay":
            wrong = board[:count].view(np.int64) != other[:count].view(np.int64)
        else:
            wrong = gaps > (TOLERANCE_SIGMA if step > SETTLING_STEPS else SETTLING_TOLERANCE_SIGMA)
            excused |= ROUNDING_FLAGS
        flags = np.where(given, board, other)[count:].astype(np.int64)
        wrong_flags = (flags ^ other[count:].astype(np.int64)) & ~excused != 0
        if wrong.any():
            k = int(np.argmax(np.where(wrong, gaps, -1.0)))
        elif wrong_flags.any():
            k = count + int(np.argmax(wrong_flags))
        else:
            return None, float(gaps.max())
        gap = float(gaps[k]) if k < count else None
        return difference(self._names[k], against, board[k], other[k], gap), float(gaps.max())

    def is_telling(self, board: Floats, other: Floats) -> bool:
        """Whether some value is given finely enough that agreeing means something."""
        if self._rounding is None:
            return True
        is_fine = self._slack(board[: 2 * self._outputs]) <= self._scale(other)
        return bool((is_fine & ~np.isnan(board[: len(is_fine)]))[: self._outputs].any())

    def _scale(self, other: Floats) -> Floats:
        """The sigmas, unless float32 cannot say anything so fine."""
        values, sigmas = other[: self._outputs], other[self._outputs : 2 * self._outputs]
        scale = np.maximum(sigmas, np.abs(values) * (2.0**-23 / TOLERANCE_SIGMA) + 1e-30)
        return np.concatenate([scale, scale])

    def _slack(self, board: Floats) -> Floats:
        if self._rounding is None:
            return np.zeros(len(board))
        with np.errstate(all="ignore"):
            leading = np.nan_to_num(10.0 ** np.floor(np.log10(np.abs(board))), posinf=0.0)
        return np.maximum(self._rounding.absolute, self._rounding.of_leading_digit * leading)
