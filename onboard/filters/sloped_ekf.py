"""The square-root extended Kalman filter, for a model that gives its own slopes.

It suits many constants that each reading touches few of. No parameter is logarithmic.
"""

from sigmasat.onboard.filters.filter import Filter
from sigmasat.onboard.filters.model import Model, Step
from sigmasat.onboard.filters.space import StateSpace
from sigmasat.onboard.maths.packed import (
    add_drift,
    add_noise,
    find_sigmas,
    fuse_reading,
    project,
    set_diagonal,
)
from sigmasat.onboard.maths.vectors import add_compensated, copy, dot, fill
from sigmasat.onboard.primitives import Floats, floats, kept, matrix, seldom
from sigmasat.shared.constants import TO_OBSERVE


class SlopedEkf(Filter):
    def __init__(self, model: Model, space: StateSpace, moving: int) -> None:
        """After the first `moving` states, a state's change depends on itself alone."""
        super().__init__(model, space)
        self.packed_root = kept(floats(space.size * (space.size + 1) // 2))
        self.kept_root = floats(len(self.packed_root))
        self.gradient = floats(space.states + len(space.parameters))
        self.moves = matrix(moving, space.size)  # of each state along each column
        self.slopes = floats(space.size)
        self.noise_variance = 0.0

    def start(self) -> None:
        self._take_prior_mean()
        set_diagonal(self.packed_root, self.space.tuning.initial_sigma)

    def predict(self, step: Step) -> int:
        self._advance_mean(step, self.centre)
        for i in range(len(self.moves)):
            fill(self.gradient, 0.0)
            self.model.advance_slopes(i, self.mean, self.space.parameters, self.gradient)
            self._project(self.moves[i])
        self._move_columns()
        self._fade_others()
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
        self._project(self.slopes)
        self.noise_variance = noise_variance
        self.innovation_variance = noise_variance + dot(self.slopes, self.slopes)
        return 0

    def correct(self, innovation: float) -> None:
        fuse_reading(self.packed_root, self.slopes, self.noise_variance, self.point)
        weight = innovation / self.innovation_variance
        for i in range(self.size):
            add_compensated(self.mean, self.carry, i, self.point[i] * weight)

    def widen(self, change: Floats) -> None:
        for i in range(self.states):
            self.point[i] = change[i]
        add_noise(self.packed_root, self.point, self.states - 1)

    def summarise(self) -> int:
        find_sigmas(self.packed_root, self.sigma)
        return self._bound_mean()

    def variance_along(self, weights: Floats) -> float:
        for i in range(self.size):
            self.point[i] = weights[i] if i < len(weights) else 0.0
        project(self.packed_root, self.point, self.slopes)
        return dot(self.slopes, self.slopes)

    def commit(self) -> None:
        self._keep_mean()
        copy(self.kept_root, self.packed_root)

    @seldom
    def roll_back(self) -> None:
        self._restore_mean()
        copy(self.packed_root, self.kept_root)

    def _project(self, slopes: Floats) -> None:
        """The gradient is over all the parameters, and the factor over those that are estimated."""
        for k in range(self.space.estimated):
            self.gradient[self.states + k] = self.gradient[self.states + self.space.slot[k]]
        project(self.packed_root, self.gradient, slopes)

    def _move_columns(self) -> None:
        """The moving states' own columns leave the triangle, so they are added back one by one."""
        moving = len(self.moves)
        at = 0
        for j in range(self.size):
            for i in range(min(j + 1, moving)):
                if j < moving:
                    self.moves[i][j] += self.packed_root[at + i]
                    self.packed_root[at + i] = 0.0
                else:
                    self.packed_root[at + i] += self.moves[i][j]
            at += j + 1
        for j in range(moving):
            for i in range(moving):
                self.point[i] = self.moves[i][j]
            add_noise(self.packed_root, self.point, moving - 1)

    def _fade_others(self) -> None:
        for i in range(len(self.moves), self.states):
            self.gradient[i] = 0.0
            self.model.advance_slopes(i, self.mean, self.space.parameters, self.gradient)
            for j in range(i, self.size):
                self.packed_root[j * (j + 1) // 2 + i] *= 1.0 + self.gradient[i]
