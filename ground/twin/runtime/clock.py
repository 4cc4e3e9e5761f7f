"""Turns a tick count into time steps. The ground's ticks do not wrap."""

from sigmasat.ground.base.kept import Kept
from sigmasat.shared.constants import BACKWARD_STEPS_TO_REBASE, TICKS_HALF_PERIOD, TICKS_MASK


class Clock:
    def __init__(self) -> None:
        self._ticks: int | None = None
        self._backward_steps = 0  # in a row

    def advance(self, ticks: int) -> int:
        """The ticks since the last step: 0 for the first, negative for one in the past."""
        elapsed = 0 if self._ticks is None else ticks - self._ticks
        self._backward_steps = self._backward_steps + 1 if elapsed < 0 else 0
        if self._backward_steps in (0, BACKWARD_STEPS_TO_REBASE):
            self._ticks, self._backward_steps = ticks, 0
        return elapsed

    def adopt(self, kept: Kept, ticks: int) -> None:
        """`ticks` is the board clock's reading, unwrapped."""
        self._ticks = ticks if kept.whole("running") else None
        self._backward_steps = kept.whole("backward_steps")


def ticks_between(earlier: int, later: int) -> int:
    """Of a board's wrapping ticks: negative if `later` is in the past."""
    return ((later - earlier + TICKS_HALF_PERIOD) & TICKS_MASK) - TICKS_HALF_PERIOD
