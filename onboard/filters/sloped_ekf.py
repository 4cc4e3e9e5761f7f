"""The square-root extended Kalman filter, for a model that gives its own slopes.

It suits many constants that each reading touches few of. Its space is lean.
"""

from sigmasat.onboard.filters.filter import Filter
from sigmasat.onboard.filters.model import Model, Step
from sigmasat.onboard.filters.space import StateSpace
from sigmasat.onboard.maths.elementary import clamp
from sigmasat.onboard.maths.packed import (
    add_drift,
    add_noise,
    find_sigmas,
    fuse_reading,
    project,
    set_diagonal,
)
from sigmasat.onboard.maths.vectors import add_compensated, dot, fill
from sigmasat.onboard.primitives import Final, Floats, floats, kept, matrix, seldom
from sigmasat.shared.constants import HUGE, TO_OBSERVE
from sigmasat.shared.status import LIMITED


class SlopedEkf(Filter):
    def __init__(
        self, model: Model, space: StateSpace, first_coupled: int, end_coupled: int
    ) -> None:
        """The changes of these states may depend on each other. Any other state's may depend only
        on itself and on later entries.
        """
        super().__init__(model, space)
        self.first_coupled: Final = first_coupled
        self.end_coupled: Final = end_coupled
        self.packed_root = kept(floats(space.size * (space.size + 1) // 2))
        self.gradient = floats(space.states + len(space.parameters))
        self.moves = matrix(
            end_coupled - first_coupled, space.size
        )  # along each column, or a reading's in row 0
        self.taken = matrix(end_coupled - first_coupled, end_coupled)
        self.noise_variance = 0.0

    def start(self) -> None:
        fill(self.mean, 0.0)
        fill(self.carry, 0.0)
        set_diagonal(self.packed_root, self.space.tuning.initial_sigma)

    def predict(self, step: Step) -> int:
        self._advance_mean(step, self.centre)
        for i in range(self.states):
            fill(self.gradient, 0.0)
            self.model.advance_slopes(i, self.mean, self.space.parameters, self.gradient)
            if self.first_coupled <= i < self.end_coupled:
                self._project(self.moves[i - self.first_coupled])
            else:
                self._project(self.point)
                self._move_row(i, i, self.point)
            if i == self.end_coupled - 1:
                self._move_coupled()
        for i in range(self.size):
            drift = self._drift_sigma(i, self.sigma[i], step)
            add_drift(self.packed_root, i, drift, self.point)
        for source in range(self.model.noise_sources):
            self.model.noise(source, self.space.parameters, step, self.plus)
            self.widen(self.plus)
        for i in range(self.states):
            add_compensated(self.mean, self.carry, i, self.centre[i])
        return 0

    def expect(self, sensor: int, noise_variance: float) -> int:
        self.space.set_parameters(self.mean, TO_OBSERVE)
        self.expected = self.model.observe(sensor, self.mean, self.space.parameters)
        fill(self.gradient, 0.0)
        self.model.observe_slopes(sensor, self.mean, self.space.parameters, self.gradient)
        self._project(self.moves[0])
        self.noise_variance = noise_variance
        self.innovation_variance = noise_variance + dot(self.moves[0], self.moves[0])
        return 0

    def correct(self, innovation: float) -> None:
        fuse_reading(self.packed_root, self.moves[0], self.noise_variance, self.point)
        weight = innovation / self.innovation_variance
        for i in range(self.states):
            add_compensated(self.mean, self.carry, i, self.point[i] * weight)
        for i in range(self.states, self.size):
            self.mean[i] += self.point[i] * weight

    def widen(self, change: Floats) -> None:
        for i in range(self.states):
            self.point[i] = change[i]
        add_noise(self.packed_root, self.point, self.states - 1)

    def summarise(self) -> int:
        find_sigmas(self.packed_root, self.sigma, self.size)
        status = 0
        for k in range(len(self.space.bounded)):
            entry = self.mean[self.space.bounded[k]]
            within = clamp(entry, self.space.tuning.low[k], self.space.tuning.high[k])
            self.mean[self.space.bounded[k]] = within
            status |= 0 if within == entry else LIMITED
        return status

    def summarise_states(self) -> None:
        find_sigmas(self.packed_root, self.sigma, self.states)

    def variance_along(self, weights: Floats) -> float:
        for i in range(self.size):
            self.point[i] = weights[i] if i < len(weights) else 0.0
        project(self.packed_root, self.point, self.moves[0])
        return dot(self.moves[0], self.moves[0])

    def commit(self) -> None:
        self._keep_mean()

    @seldom
    def roll_back(self) -> None:
        """A second factor would take much memory. One that is spoilt gives way to the prior's."""
        self._restore_mean()
        if not dot(self.packed_root, self.packed_root) < HUGE:
            set_diagonal(self.packed_root, self.space.tuning.initial_sigma)
            for i in range(self.first_coupled):
                self.widen_state(i, self.space.tuning.max_sigma[i])

    def _project(self, slopes: Floats) -> None:
        """The gradient is over all the parameters, and the factor over those that are estimated."""
        for k in range(self.space.estimated):
            self.gradient[self.states + k] = self.gradient[self.states + self.space.slot[k]]
        project(self.packed_root, self.gradient, slopes)

    def _move_row(self, i: int, first: int, moves: Floats) -> None:
        at = (first * (first + 1) >> 1) + i
        for j in range(first, self.size):
            self.packed_root[at] += moves[j]
            at += j + 1

    def _move_coupled(self) -> None:
        """Their own columns leave the triangle, so those are taken out and added back."""
        first = self.first_coupled
        for k in range(len(self.moves)):
            self._move_row(first + k, self.end_coupled, self.moves[k])
        for j in range(first, self.end_coupled):
            at = j * (j + 1) // 2
            for i in range(j + 1):
                self.taken[j - first][i] = self.packed_root[at + i]
                self.packed_root[at + i] = 0.0
        for j in range(first, self.end_coupled):
            column = self.taken[j - first]
            for i in range(first, self.end_coupled):
                column[i] = self.moves[i - first][j] + (column[i] if i <= j else 0.0)
            add_noise(self.packed_root, column, self.end_coupled - 1)
