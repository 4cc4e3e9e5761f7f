"""The square-root extended Kalman filter. Central differences stand in for Jacobians."""

from sigmasat.onboard.filters.model import Model, Step
from sigmasat.onboard.filters.space import StateSpace
from sigmasat.onboard.filters.square_root import SquareRootFilter
from sigmasat.shared.constants import EKF_REACH_SIGMA

SCALE = 0.5 / EKF_REACH_SIGMA


class Ekf(SquareRootFilter):
    def __init__(self, model: Model, space: StateSpace) -> None:
        super().__init__(model, space, 0)

    def _gather_slopes(self, step: Step) -> None:
        for j in range(self.size):
            self._advance_point(j, EKF_REACH_SIGMA, step, self.plus)
            self._advance_point(j, -EKF_REACH_SIGMA, step, self.minus)
            for i in range(self.states):
                self._set_slope(j, i, (self.plus[i] - self.minus[i]) * SCALE)

    def _observe_slopes(self, sensor: int) -> int:
        for j in range(self.size):
            ahead = self._observe_point(sensor, j, EKF_REACH_SIGMA)
            behind = self._observe_point(sensor, j, -EKF_REACH_SIGMA)
            self.slopes[j] = (ahead - behind) * SCALE
        return 0
