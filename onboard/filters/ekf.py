"""The square-root extended Kalman filter. Central differences stand in for Jacobians."""

from sigmasat.onboard.filters.model import Model, Step
from sigmasat.onboard.filters.space import StateSpace
from sigmasat.onboard.filters.square_root import SquareRootFilter
from sigmasat.shared.constants import EKF_MOST_REACH_SIGMA, EKF_REACH_SIGMA, ROUNDING_SHARE


class Ekf(SquareRootFilter):
    def __init__(self, model: Model, space: StateSpace) -> None:
        super().__init__(model, space, 0)

    def _gather_slopes(self, step: Step) -> None:
        reach = self._reach()
        scale = 0.5 / reach
        for j in range(self.size):
            self._advance_point(j, reach, step, self.plus)
            self._advance_point(j, -reach, step, self.minus)
            for i in range(self.states):
                self._set_slope(j, i, (self.plus[i] - self.minus[i]) * scale)

    def _observe_slopes(self, sensor: int) -> int:
        reach = self._reach()
        scale = 0.5 / reach
        for j in range(self.size):
            ahead = self._observe_point(sensor, j, reach)
            behind = self._observe_point(sensor, j, -reach)
            self.slopes[j] = (ahead - behind) * scale
        return 0

    def _reach(self) -> float:
        """In sigmas. Near the mean, unless float32 would round such a move away."""
        reach = EKF_REACH_SIGMA
        for i in range(self.states):
            least = ROUNDING_SHARE * abs(self.mean[i])
            if least > reach * self.sigma[i] > 0.0:
                reach = min(least / self.sigma[i], EKF_MOST_REACH_SIGMA)
        return reach
