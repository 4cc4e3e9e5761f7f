"""What the square-root Kalman filters share. They differ only in how they find slopes.

A slope is how far the model's result moves along one column of the covariance factor. Parameters
pass through a step unchanged, so only the states' block of the factor is triangularised again.
"""

from sigmasat.onboard.filters.filter import Filter
from sigmasat.onboard.filters.model import Model, Step
from sigmasat.onboard.filters.space import StateSpace
from sigmasat.onboard.maths.triangular import (
    add_column,
    fuse_scalar,
    pack_root,
    standard_deviations,
    triangularise,
    unpack_root,
)
from sigmasat.onboard.maths.vectors import add_compensated, dot, fill
from sigmasat.onboard.primitives import Final, Floats, floats, kept, matrix, seldom, sqrt
from sigmasat.shared.constants import TO_ADVANCE, TO_OBSERVE


class SquareRootFilter(Filter):
    def __init__(self, model: Model, space: StateSpace, bends: int) -> None:
        super().__init__(model, space)
        self.root = kept(matrix(space.size, space.size))
        self.kept_root = floats(space.size * (space.size + 1) // 2)

        # Each state's row holds any bends, its slopes along the states, its drift, its noises,
        # and what the parameters' drift leaves.
        self.first_slope: Final = bends
        self.first_drift: Final = bends + space.states
        self.first_noise: Final = bends + 2 * space.states
        self.first_left: Final = self.first_noise + model.noise_sources
        self.rows = matrix(space.states, self.first_left + space.estimated)
        self.minus = floats(space.states)
        self.slopes = floats(space.size)  # of a reading
        self.unexplained_variance = 0.0  # of a reading: what its slopes leave out

    def start(self) -> None:
        prior = self.space.tuning
        self._take_prior_mean()
        for j in range(self.size):
            fill(self.root[j], 0.0)
            self.root[j][j] = prior.initial_sigma[j]
        for i in range(self.states):
            for k in range(len(prior.initial_coupling)):
                self.root[self.states + k][i] = prior.initial_coupling[k][i]

    def predict(self, step: Step) -> int:
        self._advance_mean(step, self.centre)
        self._gather_noise(step)
        self._gather_slopes(step)
        for i in range(self.states):
            add_compensated(self.mean, self.carry, i, self.centre[i])
        self._drift_parameters(step)
        triangularise(self.root, self.rows)
        return self._finish_prediction()

    def expect(self, sensor: int, noise_variance: float) -> int:
        status = 0
        self.space.set_parameters(self.mean, TO_OBSERVE)
        self.expected = self.model.observe(sensor, self.mean, self.space.parameters)
        self.unexplained_variance = noise_variance
        if self.model.linear_sensors:
            for j in range(self.size):
                self.space.set_parameter_changes(self.root[j])
                self.slopes[j] = self.model.observe(sensor, self.root[j], self.space.parameters)
        else:
            status = self._observe_slopes(sensor)
        self.innovation_variance = self.unexplained_variance + dot(self.slopes, self.slopes)
        return status

    def correct(self, innovation: float) -> None:
        cross = self.point
        fuse_scalar(self.root, self.slopes, self.unexplained_variance, cross)
        weight = innovation / self.innovation_variance
        for i in range(self.states if self.model.holds_parameters else self.size):
            add_compensated(self.mean, self.carry, i, cross[i] * weight)
        if self.model.holds_parameters:
            # Schmidt's update: the parameters get back the variance that they would have lost.
            scale = 1.0 / sqrt(self.innovation_variance)
            for i in range(self.size):
                cross[i] = 0.0 if i < self.states else cross[i] * scale
            add_column(self.root, cross, self.size - 1, 0)

    @seldom
    def widen(self, change: Floats) -> None:
        for i in range(self.states):
            self.point[i] = change[i]
        add_column(self.root, self.point, self.states - 1, 0)

    def summarise(self) -> int:
        standard_deviations(self.root, self.sigma)
        return self._bound_mean()

    def variance_along(self, weights: Floats) -> float:
        variance = 0.0
        for j in range(self.size):
            along = dot(weights, self.root[j])
            variance += along * along
        return variance

    def commit(self) -> None:
        self._keep_mean()
        pack_root(self.kept_root, self.root)

    @seldom
    def roll_back(self) -> None:
        self._restore_mean()
        unpack_root(self.root, self.kept_root)

    def _gather_slopes(self, step: Step) -> None:
        """Calls _set_slope() for each column in order. May add to `centre`."""

    def _finish_prediction(self) -> int:
        return 0

    def _observe_slopes(self, sensor: int) -> int:
        """Fills in `slopes`. May add to `expected` and `unexplained_variance`."""
        return 0

    def _gather_noise(self, step: Step) -> None:
        for i in range(self.states):
            row = self.rows[i]
            for j in range(self.states):
                row[self.first_drift + j] = 0.0
            row[self.first_drift + i] = self._drift_sigma(i, 0.0, step)
        for source in range(self.model.noise_sources):
            self.model.noise(source, self.space.parameters, step, self.plus)
            for i in range(self.states):
                self.rows[i][self.first_noise + source] = self.plus[i]

    def _drift_parameters(self, step: Step) -> None:
        """Rotates each one's noise into the parameters' columns. The states get what is left."""
        for k in range(self.space.estimated):
            last = self.states + k
            fill(self.point, 0.0)
            if not self.model.holds_parameters:
                self.point[last] = self._drift_sigma(last, self.sigma[last], step)
                add_column(self.root, self.point, last, self.states)
            for i in range(self.states):
                self.rows[i][self.first_left + k] = self.point[i]

    def _set_slope(self, j: int, i: int, slope_of_change: float) -> None:
        slope = self.root[j][i] + slope_of_change
        if j < self.states:
            self.rows[i][self.first_slope + j] = slope
        else:
            self.root[j][i] = slope

    def _observe_point(self, sensor: int, j: int, reach: float) -> float:
        self._place_point(j, reach, TO_OBSERVE)
        return self.model.observe(sensor, self.point, self.space.parameters)

    def _advance_point(self, j: int, reach: float, step: Step, change: Floats) -> None:
        self._place_point(j, reach, TO_ADVANCE)
        if j >= self.states:
            self.model.prepare(self.space.parameters, step)
        self.model.advance(self.point, change)

    def _place_point(self, j: int, reach: float, use: int) -> None:
        """Columns must be visited in order: parameters after j are left as they were."""
        column = self.root[j]
        for i in range(self.size):
            self.point[i] = self.mean[i] + reach * column[i]
        if j >= self.states:
            self.space.update_parameters(self.point, j + 1, use)
