"""The attitude model with its sensors' errors as parameters.

The twin finds its slopes by differences, which checks those that the board works out.
"""

from collections.abc import Callable

import numpy as np

from sigmasat.ground.base.arrays import Floats
from sigmasat.ground.base.kept import Kept
from sigmasat.ground.base.model import Step
from sigmasat.ground.subsystems.attitude.body import Body
from sigmasat.ground.subsystems.attitude.control import Control, Knowledge
from sigmasat.ground.subsystems.attitude.gyro import Gyro
from sigmasat.ground.subsystems.attitude.model import BIAS, ERROR, Attitude, LinearRate, cross
from sigmasat.ground.subsystems.attitude.rates import Rates
from sigmasat.ground.subsystems.attitude.sensor_designs import BodyDesign, GyroDesign, VectorDesign
from sigmasat.ground.subsystems.attitude.terms import term_errors, term_variances
from sigmasat.ground.twin.filters.filter import Filter
from sigmasat.ground.twin.runtime.monitor import Monitor
from sigmasat.shared.subsystems.attitude import ALBEDO, DIODE, GYRO_ERROR, RAMP_S, TURN, TURN_MASK


class CalibratedAttitude(Attitude):
    sensors_use_parameters = True

    def __init__(
        self,
        states: int,
        initial: Floats,
        gyro: GyroDesign,
        body: BodyDesign | None,
        vectors: tuple[VectorDesign, ...],
    ) -> None:
        super().__init__(states, initial, gyro)
        self._body = body
        self._fading_per_s = np.repeat([x.fading_per_s for x in vectors if x.offset_state], 3)
        # The photodiode that observe() is about, whose gain is at `first_term`.
        self.sunlight = self.earthlight = np.zeros(3)

    def start(self) -> None:
        self._rates = Rates(Gyro(self.gyro), Body(self._body) if self._body else None)

    def adopt(self, kept: Kept) -> None:
        super().adopt(kept)
        self.turn = kept.whole("steps")
        self._rates.adopt(kept.below("rates"))

    def refresh(self, estimate: Filter) -> None:
        space = estimate.space
        self.parameters = space.parameters(estimate.mean[:, None])[:, 0]
        self.parameter_sigma = np.zeros(len(self.parameters))
        self.parameter_sigma[space.slots] = estimate.sigma[space.states :]

    def begin_anew(self, estimate: Filter) -> None:
        self._rates.begin_anew(estimate)

    def find_rate(self, estimate: Filter, monitor: Monitor, step: Step, innovations: Floats) -> int:
        self.turn = (self.turn + 1) & TURN_MASK
        self.refresh(estimate)
        self._rates.gyro.take(step, estimate.space.drift[0])
        self.rate_rad_s = self._rates.find(estimate, self, monitor, step)
        return self._rates.report(monitor, innovations)

    def drive_rad_s(self, step: Step) -> Floats:
        return self._rates.step_drive_rad_s

    def gyro_rad_s(self, estimate: Filter, step: Step) -> Floats:
        gyro = self._rates.gyro
        drive = np.where(self._rates.is_carried, gyro.now_rad_s, self.drive_rad_s(step))
        return drive - gyro.error_rad_s(estimate.space.nominal)

    def gyro_variance(self, estimate: Filter) -> Floats:
        unknown = self._body.rate_sigma_rad_s**2 if self._body else 0.0
        variance = np.where(self._rates.is_carried, unknown, super().gyro_variance(estimate))
        return variance + self._term_variances(self._rates.gyro.factors)

    def gyro_drift_variance(self, estimate: Filter, rate_rad_s: Floats, dt_s: float) -> Floats:
        ramp = self._term_variances(self._rates.gyro.changes) * max(RAMP_S / dt_s, 1.0)
        # No body's rate changes faster than its square, of itself.
        free = (rate_rad_s @ rate_rad_s * dt_s) ** 2 + self._rates.variance * RAMP_S
        variance: Floats = ramp + free * self._rates.is_carried + self._warmth_variances()
        return variance + super().gyro_drift_variance(estimate, rate_rad_s, dt_s)

    def gyro_turn_variance(self) -> float:
        return self._rates.gyro.turn_variance

    def is_gyro_steady(self) -> bool:
        return not self._rates.is_carried.any() and self._rates.gyro.is_steady(self.parameter_sigma)

    def rate_now(self, estimate: Filter, step: Step) -> LinearRate:
        rates, space = self._rates, estimate.space
        slopes = np.eye(3, space.size, BIAS.start)
        slopes[:, space.states :] = rates.error_rad_s(np.eye(len(space.nominal))[:, space.slots])
        drive = rates.drive_rad_s - rates.error_rad_s(space.nominal)
        return LinearRate(drive, slopes, rates.gyro.noise_rad_s * ~rates.is_carried)

    def remember(self, known: Knowledge, field_nT: Floats | None, control: Control) -> None:
        if self._rates.body:
            self._rates.body.remember(known, field_nT, control)

    def advance(self, x: Floats, parameters: Floats, step: Step) -> Floats:
        rates, is_carried = self._rates, self._rates.is_carried[:, None]
        rate = rates.step_drive_rad_s[:, None] - x[BIAS] - rates.error_rad_s(parameters)
        # Not 0 while the filter asks what another reading would have done.
        other = rates.gyro.reading_rad_s(step) - rates.gyro.now_rad_s
        rate += (other * ~(rates.is_carried | rates.is_bridged(step)))[:, None]
        faster = np.zeros((3, 1))
        if (body := rates.body) and is_carried.any():
            middle = rate + (body.rate_rad_s - self.rate_rad_s)[:, None]
            faster = body.accelerations(middle, parameters, step) - body.acceleration[:, None]
            faster *= body.dt_s * is_carried
        after = self._turned_further(x, rate + faster / (1.0 + self.gyro.is_sampled), step)
        after[BIAS] -= faster
        after[BIAS.stop :] *= np.exp(-step.dt_s * self._fading_per_s)[:, None]
        return after

    def observe(self, sensor: int, x: Floats, parameters: Floats, step: Step) -> Floats:
        found: Floats
        if sensor >= GYRO_ERROR:
            found = (x[BIAS] + self._rates.error_rad_s(parameters))[sensor - GYRO_ERROR]
        elif sensor == TURN:
            found = self.reference @ x[ERROR]
        elif sensor == DIODE:
            gibbs, normal = x[ERROR] / 2.0, self.reference[:, None]
            once = cross(gibbs, normal)
            normal = normal + 2.0 * (once + cross(gibbs, once)) / (1.0 + (gibbs * gibbs).sum(0))
            light = self.sunlight @ normal + parameters[ALBEDO] * (self.earthlight @ normal)
            found = parameters[self.first_term] * light
        else:
            errors = term_errors(parameters, self.first_term, self.factors)
            found = super().observe(sensor, x, parameters, step)
            found = found + self.rotation.as_matrix()[sensor] @ errors
        return found

    def noise(self, parameters: Callable[[], Floats], step: Step) -> Floats | None:
        rates, turning = self._rates, super().noise(parameters, step)
        assert turning is not None
        variances = np.where(rates.is_carried, rates.variance, self._warmth_variances())
        others = np.zeros((len(turning), 6))
        others[BIAS, :3] = np.diag(np.sqrt(variances))
        others[ERROR, :3] = -step.dt_s / 2.0 * self.midway @ others[BIAS, :3]
        others[ERROR, 3:] = np.sqrt(rates.gyro.turn_variance) * np.eye(3)
        return np.hstack([turning, others])

    def _warmth_variances(self) -> Floats:
        return self._rates.gyro.bias_variances(self.parameters, self.parameter_sigma)

    def _term_variances(self, factors: Floats) -> Floats:
        return term_variances(self.parameter_sigma, self.gyro.first_term, factors)
