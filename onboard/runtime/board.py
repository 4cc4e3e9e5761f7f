"""All of a mission's estimators, stepped together from one row of readings."""

from sigmasat.onboard.maths.vectors import fill
from sigmasat.onboard.primitives import floats, ints
from sigmasat.onboard.runtime.clock import BACKWARD, Clock
from sigmasat.onboard.runtime.estimator import Estimator
from sigmasat.shared.constants import HUGE, TICKS_MASK
from sigmasat.shared.protocol import MISSION_HASH_WORDS
from sigmasat.shared.status import PREDICTED_ONLY, TIME_BACKWARD

MISSING = 2.0 * HUGE


class BoardTuning:
    def __init__(self, readings: int) -> None:
        self.mission_hash = ints(MISSION_HASH_WORDS)
        self.ticks_per_s = 0.0
        self.per_count = floats(readings)
        self.at_zero_count = floats(readings)


class Board:
    def __init__(self, estimators: tuple[Estimator, ...], readings: int, outputs: int) -> None:
        self.readings = floats(readings)
        self.estimates = floats(2 * outputs)  # each value, then its sigma
        self.statuses = ints(len(estimators))
        self.ticks = 0  # as given to the last step
        self.tuning = BoardTuning(readings)
        self.clock = Clock()
        self.estimators = estimators

    def start(self) -> None:
        self.clock.start()
        fill(self.readings, MISSING)
        for index, estimator in enumerate(self.estimators):
            estimator.start(self.estimates)
            self.statuses[index] = PREDICTED_ONLY

    def set_count(self, reading: int, count: int) -> None:
        tuning = self.tuning
        self.readings[reading] = tuning.at_zero_count[reading] + tuning.per_count[reading] * count

    def step(self, ticks: int) -> int:
        """Uses up the readings, so that a stale one is never fused twice."""
        self.ticks = ticks & TICKS_MASK
        elapsed = self.clock.advance(self.ticks)
        together = 0
        for index, estimator in enumerate(self.estimators):
            status = TIME_BACKWARD | PREDICTED_ONLY
            if elapsed != BACKWARD:
                dt_s = elapsed / self.tuning.ticks_per_s
                status = estimator.step(dt_s, self.readings, self.estimates)
            else:
                fill(estimator.innovations, 0.0)
                estimator.stand_down(self.estimates)
            self.statuses[index] = status
            together |= status
        fill(self.readings, MISSING)
        return together
