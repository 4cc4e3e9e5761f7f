"""The square-root unscented Kalman filter.

Each column of the factor gives two sigma points. Half their difference is the model's slope
along that column, and their distance from the centre point is its bend. Slopes and bends
together carry exactly the covariance of the unscented transform (docs/methods.md), and since
parameters have no bend, only the states' block of the factor is triangularised again.
"""

from sigmasat.onboard.filters.filter import Filter
from sigmasat.onboard.filters.space import StateSpace
from sigmasat.onboard.maths.triangular import (
    DOWNDATE_MARGIN,
    add_variance,
    copy_root,
    downdate,
    fuse_scalar,
    standard_deviations,
    triangularise,
)
from sigmasat.onboard.maths.vectors import add_compensated, copy, dot, fill
from sigmasat.onboard.models.model import Model, Step
from sigmasat.onboard.primitives import Final, Floats, floats, matrix, sqrt
from sigmasat.shared.status import DOWNDATE_SKIPPED, LIMITED


class UkfTuning:
    def __init__(self) -> None:
        self.spread = 0.0  # of the points, in sigmas
        self.recentre = 0.0  # the share of the summed bends that each bend gives up
        self.downdate = 0.0  # the share of them that a negative centre weight takes off


class Ukf(Filter):
    def __init__(self, model: Model, space: StateSpace) -> None:
        super().__init__(model, space)
        self.size: Final = space.size
        self.states: Final = space.states
        self.tuning = UkfTuning()
        self.carry = floats(space.size)
        self.root = matrix(space.size, space.size)
        self.kept_mean = floats(space.size)
        self.kept_carry = floats(space.size)
        self.kept_root = matrix(space.size, space.size)

        # Each state's row holds its bends, its slopes along the states, its drift and its noises.
        self.first_slope: Final = space.size
        self.first_drift: Final = space.size + space.states
        self.first_noise: Final = space.size + 2 * space.states
        self.rows = matrix(space.states, self.first_noise + model.noise_sources)
        self.point = floats(space.size)
        self.centre = floats(space.states)
        self.plus = floats(space.states)
        self.minus = floats(space.states)
        self.slopes = floats(space.size)
        self.bends = floats(space.size)
        self.unexplained_variance = 0.0  # of the reading: its noise and its bends

    def start(self) -> None:
        prior = self.space.tuning
        fill(self.mean, 0.0)
        fill(self.carry, 0.0)
        for j in range(self.size):
            fill(self.root[j], 0.0)
            self.root[j][j] = prior.initial_sigma[j]
        for i in range(self.states):
            self.mean[i] = prior.initial[i]
            for k in range(self.space.estimated):
                self.root[self.states + k][i] = prior.initial_coupling[k][i]

    def predict(self, step: Step) -> int:
        self.space.set_parameters(self.mean)
        self.model.prepare(self.space.parameters, step)
        self.model.advance(self.mean, self.centre)
        self._gather_noise(step)
        self._gather_points(step)
        for i in range(self.states):
            row = self.rows[i]
            bend = self.bends[i]
            add_compensated(self.mean, self.carry, i, self.centre[i] + bend / self.tuning.spread)
            for j in range(self.size):
                row[j] -= self.tuning.recentre * bend
        triangularise(self.root, self.rows)
        for k in range(self.space.estimated):
            drift = self.space.parameter_drift(k, self.sigma[self.states + k], step.dt_s)
            if drift > 0.0:
                add_variance(self.root, self.states + k, drift, self.point)
        if self.tuning.downdate > 0.0:
            for i in range(self.states):
                self.bends[i] *= self.tuning.downdate
            if not downdate(self.root, self.bends, self.point):
                return DOWNDATE_SKIPPED
        return 0

    def expect(self, sensor: int, noise_variance: float) -> int:
        status = 0
        self.space.set_parameters(self.mean)
        self.expected = self.model.observe(sensor, self.mean, self.space.parameters)
        self.unexplained_variance = noise_variance
        if self.model.linear_sensors:
            for j in range(self.size):
                self.space.set_parameter_changes(self.root[j])
                self.slopes[j] = self.model.observe(sensor, self.root[j], self.space.parameters)
        else:
            status = self._observe_points(sensor)
        self.innovation_variance = self.unexplained_variance + dot(self.slopes, self.slopes)
        return status

    def correct(self, innovation: float) -> None:
        cross = self.point
        fuse_scalar(self.root, self.slopes, self.unexplained_variance, cross)
        weight = innovation / self.innovation_variance
        for i in range(self.size):
            add_compensated(self.mean, self.carry, i, cross[i] * weight)

    def reopen(self, innovation: float) -> None:
        for i in range(self.states):
            add_variance(self.root, i, innovation * self.space.tuning.reopen[i], self.point)

    def summarise(self) -> int:
        status = 0
        bounds = self.space.tuning
        for i in range(self.size):
            if self.mean[i] < bounds.low[i] or self.mean[i] > bounds.high[i]:
                self.mean[i] = bounds.low[i] if self.mean[i] < bounds.low[i] else bounds.high[i]
                self.carry[i] = 0.0
                status = LIMITED
        standard_deviations(self.root, self.sigma)
        return status

    def commit(self) -> None:
        copy(self.kept_mean, self.mean)
        copy(self.kept_carry, self.carry)
        copy_root(self.kept_root, self.root)

    def roll_back(self) -> None:
        copy(self.mean, self.kept_mean)
        copy(self.carry, self.kept_carry)
        copy_root(self.root, self.kept_root)

    def _gather_noise(self, step: Step) -> None:
        root_dt = sqrt(step.dt_s)
        for i in range(self.states):
            row = self.rows[i]
            for j in range(self.states):
                row[self.first_drift + j] = 0.0
            row[self.first_drift + i] = self.space.tuning.drift[i] * root_dt
        for source in range(self.model.noise_sources):
            self.model.noise(source, self.space.parameters, step, self.plus)
            for i in range(self.states):
                self.rows[i][self.first_noise + source] = self.plus[i]

    def _gather_points(self, step: Step) -> None:
        """Fills in the bends and slopes, and leaves each state's summed bends in `bends`."""
        scale = 0.5 / self.tuning.spread
        fill(self.bends, 0.0)
        for j in range(self.size):
            column = self.root[j]
            self._advance_point(j, self.tuning.spread, step, self.plus)
            self._advance_point(j, -self.tuning.spread, step, self.minus)
            for i in range(self.states):
                ahead = self.plus[i] - self.centre[i]
                behind = self.minus[i] - self.centre[i]
                bend = (ahead + behind) * scale
                slope = column[i] + (ahead - behind) * scale
                self.bends[i] += bend
                self.rows[i][j] = bend
                if j < self.states:
                    self.rows[i][self.first_slope + j] = slope
                else:
                    column[i] = slope

    def _observe_points(self, sensor: int) -> int:
        spread = self.tuning.spread
        scale = 0.5 / spread
        summed = 0.0
        for j in range(self.size):
            self._place_point(j, spread)
            ahead = self.model.observe(sensor, self.point, self.space.parameters)
            self._place_point(j, -spread)
            behind = self.model.observe(sensor, self.point, self.space.parameters)
            self.slopes[j] = (ahead - behind) * scale
            self.bends[j] = ((ahead - self.expected) + (behind - self.expected)) * scale
            summed += self.bends[j]
        self.expected += summed / spread
        variance = self.unexplained_variance
        for j in range(self.size):
            bend = self.bends[j] - self.tuning.recentre * summed
            variance += bend * bend
        excess = self.tuning.downdate * summed
        if variance - excess * excess < DOWNDATE_MARGIN * variance:
            self.unexplained_variance = variance
            return DOWNDATE_SKIPPED
        self.unexplained_variance = variance - excess * excess
        return 0

    def _advance_point(self, j: int, reach: float, step: Step, change: Floats) -> None:
        self._place_point(j, reach)
        if j >= self.states:
            self.model.prepare(self.space.parameters, step)
        self.model.advance(self.point, change)

    def _place_point(self, j: int, reach: float) -> None:
        """Columns must be visited in order: parameters after j are left as they were."""
        column = self.root[j]
        for i in range(self.size):
            self.point[i] = self.mean[i] + reach * column[i]
        self.space.update_parameters(self.point, j + 1)
