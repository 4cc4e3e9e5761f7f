"""A small ensemble filter with a serial square-root update, inflation and localisation.

It keeps the mean, and each member's anomaly from it. With so few members, chance correlations
would soon persuade it that it knows its parameters. So fresh noise is given no correlation with
them, no mean, and exactly its variance.
"""

from sigmasat.onboard.filters.filter import Filter
from sigmasat.onboard.filters.space import StateSpace
from sigmasat.onboard.maths.random import RandomStreams
from sigmasat.onboard.maths.triangular import TINY_VARIANCE
from sigmasat.onboard.maths.vectors import (
    add_compensated,
    add_scaled,
    copy,
    copy_ints,
    dot,
    fill,
    remove_mean,
)
from sigmasat.onboard.models.model import Model, Step
from sigmasat.onboard.primitives import Final, Floats, floats, matrix, sqrt


class EnsembleTuning:
    def __init__(self, sensors: int, size: int) -> None:
        self.shrink = 0.0  # the share of an update that the anomalies take; below 1 inflates
        self.localisation = matrix(sensors, size)


class Ensemble(Filter):
    def __init__(self, model: Model, space: StateSpace, members: int, sensors: int) -> None:
        super().__init__(model, space)
        self.members: Final = members
        self.tuning = EnsembleTuning(sensors, space.size)
        self.random = RandomStreams(members)
        self.anomalies = matrix(space.size, members)
        self.kept_anomalies = matrix(space.size, members)
        # Orthonormal, and spanning the first parameters' anomalies. Noise needs the other half.
        self.basis = matrix(min(space.estimated, (members - 1) // 2), members)
        self.noise = floats(members)
        self.readings = floats(members)  # anomalies of the sensor that expect() looked at
        self.sensor = 0
        self.noise_variance = 0.0

    def start(self) -> None:
        prior = self.space.tuning
        self._take_prior_mean()
        self.random.start()
        for i in range(self.size):
            fill(self.anomalies[i], 0.0)
        for k in range(self.space.estimated):
            self._span_parameters()
            self._perturb(self.states + k, prior.initial_sigma[self.states + k])
            for i in range(self.states):
                add_scaled(self.anomalies[i], prior.initial_coupling[k][i], self.noise)
        self._span_parameters()
        for i in range(self.states):
            self._perturb(i, prior.initial_sigma[i])

    def predict(self, step: Step) -> int:
        self._advance_members(step)
        self.space.set_parameters(self.mean)
        for source in range(self.model.noise_sources):
            self.model.noise(source, self.space.parameters, step, self.plus)
            self.widen(self.plus)
        for i in range(self.states):
            add_compensated(self.mean, self.carry, i, self.centre[i])
        self._span_parameters()
        for i in range(self.size):
            self._perturb(i, self.space.drift_sigma(i, self.sigma[i], step.dt_s))
        return 0

    def expect(self, sensor: int, noise_variance: float) -> int:
        centre = 0.0
        if self.model.linear_sensors:
            self.space.set_parameters(self.mean)
            centre = self.model.observe(sensor, self.mean, self.space.parameters)
        for member in range(self.members):
            if self.model.linear_sensors:
                for i in range(self.size):
                    self.point[i] = self.anomalies[i][member]
                self.space.set_parameter_changes(self.point)
            else:
                self._place_member(member)
            self.readings[member] = self.model.observe(sensor, self.point, self.space.parameters)
        self.expected = remove_mean(self.readings)
        self.expected += centre
        self.sensor = sensor
        self.noise_variance = noise_variance
        self.innovation_variance = noise_variance + self._covariance(self.readings, self.readings)
        return 0

    def correct(self, innovation: float) -> None:
        """Whitaker and Hamill's reduced gain shrinks the anomalies without perturbed readings."""
        reduced = self.tuning.shrink / (1.0 + sqrt(self.noise_variance / self.innovation_variance))
        weights = self.tuning.localisation[self.sensor]
        for i in range(self.size):
            if weights[i] > 0.0:
                cross = self._covariance(self.anomalies[i], self.readings)
                gain = weights[i] * cross / self.innovation_variance
                add_compensated(self.mean, self.carry, i, gain * innovation)
                add_scaled(self.anomalies[i], -reduced * gain, self.readings)

    def widen(self, change: Floats) -> None:
        self._span_parameters()
        self._draw_noise()
        for i in range(self.states):
            add_scaled(self.anomalies[i], change[i], self.noise)

    def summarise(self) -> int:
        for i in range(self.size):
            self.sigma[i] = sqrt(self._covariance(self.anomalies[i], self.anomalies[i]))
        return self._bound_mean()

    def commit(self) -> None:
        self._keep_mean()
        copy_ints(self.random.kept_bits, self.random.bits)
        for i in range(self.size):
            copy(self.kept_anomalies[i], self.anomalies[i])

    def roll_back(self) -> None:
        self._restore_mean()
        copy_ints(self.random.bits, self.random.kept_bits)
        for i in range(self.size):
            copy(self.anomalies[i], self.kept_anomalies[i])

    def _advance_members(self, step: Step) -> None:
        """Leaves the mean's change in `centre`."""
        for member in range(self.members):
            self._place_member(member)
            self.model.prepare(self.space.parameters, step)
            self.model.advance(self.point, self.plus)
            if member == 0:
                copy(self.centre, self.plus)
            # Less what all members share, which would round the small anomalies away.
            for i in range(self.states):
                self.anomalies[i][member] += self.plus[i] - self.centre[i]
        for i in range(self.states):
            shift = remove_mean(self.anomalies[i])
            self.centre[i] += shift

    def _place_member(self, member: int) -> None:
        for i in range(self.size):
            self.point[i] = self.mean[i] + self.anomalies[i][member]
        self.space.set_parameters(self.point)

    def _covariance(self, left: Floats, right: Floats) -> float:
        return dot(left, right) / (self.members - 1)

    def _span_parameters(self) -> None:
        for k in range(len(self.basis)):
            copy(self.basis[k], self.anomalies[self.states + k])
            self._orthonormalise(self.basis[k], k, 1.0)

    def _perturb(self, i: int, sigma: float) -> None:
        self._draw_noise()
        add_scaled(self.anomalies[i], sigma, self.noise)

    def _draw_noise(self) -> None:
        self.random.draw(self.noise)
        self._orthonormalise(self.noise, len(self.basis), sqrt(self.members - 1.0))

    def _orthonormalise(self, values: Floats, against: int, length: float) -> None:
        remove_mean(values)
        for k in range(against):
            add_scaled(values, -dot(values, self.basis[k]), self.basis[k])
        scale = length / sqrt(dot(values, values) + TINY_VARIANCE)
        for member in range(self.members):
            values[member] *= scale
