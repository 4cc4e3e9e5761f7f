"""A gyro's reading, and the factors of its errors: its rates, and its temperature."""

import math

import numpy as np

from sigmasat.ground.base.arrays import Floats
from sigmasat.ground.base.kept import Kept
from sigmasat.ground.base.model import Step
from sigmasat.ground.subsystems.attitude.sensor_designs import GyroDesign
from sigmasat.ground.subsystems.attitude.terms import term_errors
from sigmasat.shared.subsystems.attitude import STEADY_SIGMAS


class Gyro:
    def __init__(self, design: GyroDesign) -> None:
        self.design, self.exists, self._rates = design, bool(design.columns), 3 * design.has_scale
        self.has_read, self.noise_rad_s, self._lagged_C = False, 0.0, 0.0
        self.now_rad_s = self.before_rad_s = np.zeros(3)
        self.factors = self.changes = np.zeros(self._rates + 3 * design.has_temperature)

    def adopt(self, kept: Kept) -> None:
        self.has_read, self._lagged_C = bool(kept.whole("has_read")), kept.number("lagged_C")
        self.now_rad_s = kept.array("now_rad_s")
        self.factors = kept.array("factors") if len(self.factors) else self.factors

    def take(self, step: Step, noise_rad_root_s: float) -> None:
        design, now = self.design, self._reading_rad_s(step)
        self.noise_rad_s = noise_rad_root_s / math.sqrt(step.dt_s) if step.dt_s else 0.0
        self.before_rad_s, self.now_rad_s = self.now_rad_s if self.has_read else now, now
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
            factors[-3:] = warmth_K, warmth_K**2, self._lagged_C - now_C
        self.factors, self.changes = factors, (factors - self.factors) * self.has_read

    def error_rad_s(self, parameters: Floats) -> Floats:
        """Beside its bias."""
        return term_errors(parameters, self.design.first_term, self.factors)

    def other_input_rad_s(self, parameters: Floats, step: Step) -> Floats:
        """What it would add to the rate if the step's inputs were not those that it took."""
        change = (self._reading_rad_s(step) - self.now_rad_s)[:, None]
        if not self.design.has_temperature:
            return change
        warmer_K = step.inputs[3] - self.design.reference_C - self.factors[-3]
        first = self.design.first_term + 3 * self._rates
        return change - term_errors(parameters, first, np.array([warmer_K]))

    def _reading_rad_s(self, step: Step) -> Floats:
        return np.multiply(
            step.inputs[:3] if self.exists else [0.0] * 3, self.design.rad_s_per_unit
        )
