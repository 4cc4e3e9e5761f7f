"""Turns a wrapping tick count into time steps."""

from sigmasat.shared.constants import BACKWARD_STEPS_TO_REBASE, TICKS_HALF_PERIOD, TICKS_MASK

BACKWARD = -1


class Clock:
    def __init__(self) -> None:
        self.running = False
        self.ticks = 0
        self.backward_steps = 0  # in a row

    def start(self) -> None:
        self.running = False
        self.backward_steps = 0

    def advance(self, ticks: int) -> int:
        """The ticks since the last step: 0 for the first, BACKWARD for one in the past."""
        elapsed = (ticks - self.ticks) & TICKS_MASK if self.running else 0
        self.running = True
        if elapsed >= TICKS_HALF_PERIOD:
            self.backward_steps += 1
            if self.backward_steps < BACKWARD_STEPS_TO_REBASE:
                return BACKWARD
            elapsed = BACKWARD
        self.ticks = ticks
        self.backward_steps = 0
        return elapsed
