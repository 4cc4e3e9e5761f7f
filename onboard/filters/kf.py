"""The square-root linear Kalman filter. One point along each column gives the exact slope."""

from sigmasat.onboard.filters.model import Model, Step
from sigmasat.onboard.filters.space import StateSpace
from sigmasat.onboard.filters.square_root import SquareRootFilter


class Kf(SquareRootFilter):
    def __init__(self, model: Model, space: StateSpace) -> None:
        super().__init__(model, space, 0)

    def _gather_slopes(self, step: Step) -> None:
        for j in range(self.size):
            self._advance_point(j, 1.0, step, self.plus)
            for i in range(self.states):
                self._set_slope(j, i, self.plus[i] - self.centre[i])

    def _observe_slopes(self, sensor: int) -> int:
        for j in range(self.size):
            reading = self._observe_point(sensor, j, 1.0)
            self.slopes[j] = reading - self.expected
        return 0
