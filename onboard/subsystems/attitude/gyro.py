"""A gyro's reading, and the factors of its errors: its rates, and its temperature."""

from sigmasat.onboard.filters.model import Step
from sigmasat.onboard.maths.elementary import clamp
from sigmasat.onboard.maths.vectors import copy, dot, fill
from sigmasat.onboard.primitives import Final, Floats, floats, kept, sqrt
from sigmasat.onboard.subsystems.attitude.terms import term_error
from sigmasat.shared.subsystems.attitude import (
    STEADY_SIGMAS,
    UNREAD_WARMTH_S,
    WARMING_K_S,
    WARMING_S,
)

TEMPERATURE = 3  # its place in the inputs


class GyroTuning:
    def __init__(self) -> None:
        self.reference_C = 0.0
        self.lag_s = 0.0
        self.sample_s = 0.0


class Gyro:
    def __init__(
        self, exists: bool, is_sampled: bool, has_scale: bool, has_temperature: bool, first: int
    ) -> None:
        self.exists: Final = exists
        self.is_sampled: Final = is_sampled
        self.rates: Final = 3 if has_scale else 0
        self.has_temperature: Final = has_temperature
        self.first: Final = first  # of its parameters
        self.tuning = GyroTuning()
        self.has_read = kept(False)
        self.now_rad_s = kept(floats(3))
        self.before_rad_s = floats(3)
        self.lagged_C = kept(0.0)
        self.factors = kept(floats(self.rates + (3 if has_temperature else 0)))
        self.changes = floats(len(self.factors))  # of each since the last step
        self.noise_rad_s = 0.0
        self.turn_variance = 0.0  # that samples miss over the step, beside the usual noise
        self.unread_s = kept(0.0)  # of its temperature
        self.unknown_K2 = 0.0  # what that adds to the temperature's variance in this step

    def start(self) -> None:
        self.has_read = False
        self.lagged_C = 0.0
        self.unread_s = 0.0
        self.noise_rad_s = 0.0
        fill(self.now_rad_s, 0.0)
        fill(self.factors, 0.0)

    def take(self, step: Step, rad_s_per_unit: float, noise_rad_root_s: float) -> None:
        mean_s = min(step.dt_s, self.tuning.sample_s) if self.is_sampled else step.dt_s
        self.noise_rad_s = noise_rad_root_s / sqrt(mean_s) if mean_s > 0.0 else 0.0
        self.turn_variance = self.noise_rad_s * self.noise_rad_s * step.dt_s * (step.dt_s - mean_s)
        moved = 0.0
        copy(self.changes, self.factors)
        for i in range(3):
            now = step.inputs[i] * rad_s_per_unit if self.exists else 0.0
            self.before_rad_s[i] = self.now_rad_s[i] if self.has_read else now
            self.now_rad_s[i] = now
            moved += (now - self.before_rad_s[i]) * (now - self.before_rad_s[i])
        if self.is_sampled:
            # The rate bends between samples, by more the further the body turns.
            bend = min(dot(self.now_rad_s, self.now_rad_s) * step.dt_s * step.dt_s, 1.0)
            self.turn_variance += moved * step.dt_s * step.dt_s * bend / 16.0
        band = STEADY_SIGMAS * self.noise_rad_s
        for i in range(self.rates):
            rate = self.now_rad_s[i]
            if self.is_sampled:
                rate = 0.5 * (rate + self.before_rad_s[i])
            self.factors[i] = clamp(self.factors[i], rate - band, rate + band)
        if self.has_temperature:
            warmth_K = step.inputs[TEMPERATURE] - self.tuning.reference_C
            self._doubt_warmth(step, warmth_K - self.factors[self.rates])
            share = step.dt_s / (step.dt_s + self.tuning.lag_s) if self.has_read else 1.0
            self.lagged_C += share * (step.inputs[TEMPERATURE] - self.lagged_C)
            self.factors[self.rates] = warmth_K
            self.factors[self.rates + 1] = warmth_K * warmth_K
            self.factors[self.rates + 2] = self.lagged_C - step.inputs[TEMPERATURE]
        for k in range(len(self.factors)):
            self.changes[k] = self.factors[k] - self.changes[k] if self.has_read else 0.0

    def error_rad_s(self, i: int, parameters: Floats) -> float:
        """Beside its bias."""
        return term_error(parameters, self.first + i, self.factors, len(self.factors))

    def bias_variance(self, i: int, parameters: Floats, sigma: Floats) -> float:
        """That it gains in this step, from a temperature that is not read."""
        if not self.has_temperature:
            return 0.0
        slope = self.first + 3 * self.rates + i
        return self.unknown_K2 * (
            parameters[slope] * parameters[slope] + sigma[slope] * sigma[slope]
        )

    def _doubt_warmth(self, step: Step, change_K: float) -> None:
        self.unknown_K2 = 0.0
        if self.unread_s > UNREAD_WARMTH_S:
            # The bias takes up the change meanwhile, and must give it back when a reading comes.
            self.unknown_K2 = change_K * change_K
            self.unknown_K2 += 2.0 * WARMING_K_S * WARMING_K_S * self.unread_s * step.dt_s
        self.unread_s = min(self.unread_s + step.dt_s, WARMING_S) if step.held[TEMPERATURE] else 0.0
