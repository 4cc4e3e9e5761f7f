"""A gyro's reading, and the factors of its errors: its rates, and its temperature."""

import math

import numpy as np

from sigmasat.ground.base.arrays import Floats
from sigmasat.ground.base.kept import Kept
from sigmasat.ground.base.model import Step
from sigmasat.ground.subsystems.attitude.sensor_designs import GyroDesign
from sigmasat.ground.subsystems.attitude.terms import term_errors
from sigmasat.shared.subsystems.attitude import (
    STEADY_SIGMAS,
    UNREAD_WARMTH_S,
    WARMING_K_S,
    WARMING_S,
)


class Gyro:
    def __init__(self, design: GyroDesign) -> None:
        self.design, self.exists, self._rates = design, bool(design.columns), 3 * design.has_scale
        self.has_read, self.noise_rad_s, self._lagged_C = False, 0.0, 0.0
        self.turn_variance = 0.0  # that samples miss over the step, beside the usual noise
        self._unread_s = self._unknown_K2 = 0.0  # of its temperature
        self.now_rad_s = self.before_rad_s = np.zeros(3)
        self.factors = self.changes = np.zeros(self._rates + 3 * design.has_temperature)

    def adopt(self, kept: Kept) -> None:
        self.has_read, self._lagged_C = bool(kept.whole("has_read")), kept.number("lagged_C")
        self.now_rad_s, self._unread_s = kept.array("now_rad_s"), kept.number("unread_s")
        self.factors = kept.array("factors") if len(self.factors) else self.factors

    def take(self, step: Step, noise_rad_root_s: float) -> None:
        design, now = self.design, self.reading_rad_s(step)
        mean_s = min(step.dt_s, design.sample_s) if design.is_sampled else step.dt_s
        self.noise_rad_s = noise_rad_root_s / math.sqrt(mean_s) if mean_s else 0.0
        self.before_rad_s, self.now_rad_s = self.now_rad_s if self.has_read else now, now
        # The rate bends between samples, by more the further the body turns.
        bend = min(math.hypot(*now) * step.dt_s, 1.0) / 4.0 * design.is_sampled
        missed_rad = math.hypot(*(now - self.before_rad_s)) * step.dt_s * bend
        self.turn_variance = self.noise_rad_s**2 * step.dt_s * (step.dt_s - mean_s) + missed_rad**2
        factors = self.factors.copy()
        if design.has_scale:
            rate = (now + self.before_rad_s) / 2.0 if design.is_sampled else now
            band = STEADY_SIGMAS * self.noise_rad_s
            factors[:3] = np.clip(factors[:3], rate - band, rate + band)
        if design.has_temperature:
            now_C = step.inputs[3]
            share = step.dt_s / (step.dt_s + design.lag_s) if self.has_read else 1.0
            self._lagged_C += share * (now_C - self._lagged_C)
            warmth_K = now_C - design.reference_C
            self._doubt_warmth(step, warmth_K - factors[-3])
            factors[-3:] = warmth_K, warmth_K**2, self._lagged_C - now_C
        self.factors, self.changes = factors, (factors - self.factors) * self.has_read

    def error_rad_s(self, parameters: Floats) -> Floats:
        """Beside its bias."""
        return term_errors(parameters, self.design.first_term, self.factors)

    def bias_variances(self, parameters: Floats, sigma: Floats) -> Floats:
        """That it gains in this step, from a temperature that is not read."""
        first = self.design.first_term + 3 * self._rates
        unknown_K2 = np.array([self._unknown_K2] * self.design.has_temperature)
        return term_errors(parameters**2 + sigma**2, first, unknown_K2)

    def is_steady(self, sigma: Floats) -> bool:
        """Whether what its temperature does is known."""
        first = self.design.first_term + 3 * self._rates
        is_estimated = self.design.has_temperature and sigma[first : first + 3].any()
        return not is_estimated and self._unread_s <= UNREAD_WARMTH_S

    def _doubt_warmth(self, step: Step, change_K: float) -> None:
        # The bias takes up the change meanwhile, and must give it back when a reading comes.
        growth_K2 = change_K**2 + 2.0 * WARMING_K_S**2 * self._unread_s * step.dt_s
        self._unknown_K2 = growth_K2 * (self._unread_s > UNREAD_WARMTH_S)
        self._unread_s = min(self._unread_s + step.dt_s, WARMING_S) * (3 in step.held)

    def reading_rad_s(self, step: Step) -> Floats:
        return np.multiply(
            step.inputs[:3] if self.exists else [0.0] * 3, self.design.rad_s_per_unit
        )
