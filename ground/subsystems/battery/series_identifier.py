"""The series Kalman filter's first stage: finds a cell's circuit from evenly spaced rows."""

from dataclasses import dataclass

import numpy as np

from sigmasat.ground.base.design import EstimatorDesign
from sigmasat.ground.base.kept import Kept
from sigmasat.ground.base.model import Step
from sigmasat.ground.subsystems.battery.series_model import Values, to_thesis
from sigmasat.ground.twin.filters.kinds import TWIN_FILTERS
from sigmasat.shared.status import LIMITED
from sigmasat.shared.subsystems.battery import (
    LEAST_POLE,
    LONGEST_TIME_CONSTANT_S,
    MOST_SIGMA_GROWTH,
    PERIOD_SLACK,
)


@dataclass(frozen=True)
class IdentifierDesign:
    regression: EstimatorDesign
    first_guess: Values
    range_ohm: tuple[float, float]
    range_per_F: tuple[float, float]
    noise_sigma_V: float


class Identifier:
    def __init__(self, design: IdentifierDesign) -> None:
        self._design = design
        self._filter = TWIN_FILTERS[design.regression.filter.kind](design.regression)
        self.values = design.first_guess
        self.found: list[float] = []  # R0, R1 and C1, each followed by its sigma
        self.rows: list[tuple[float, float, float]] = []  # the last usable ones, if unbroken
        self._restart(1.0)
        self._convert()

    def learn(self, dt_s: float, current_A: float, voltage_V: float) -> int:
        """Takes a row whose current and voltage are both good. Returns status flags."""
        self.rows = [(dt_s, current_A, voltage_V), *self.rows[:2]]
        steps_s, currents_A, volts = zip(*self.rows, strict=True)
        if len(self.rows) < 3 or not abs(dt_s - steps_s[1]) < PERIOD_SLACK * dt_s:
            return 0
        if abs(dt_s - self._period_s) > PERIOD_SLACK * dt_s:
            self._restart(dt_s)
        regressors = np.array([volts[1] - volts[2], *currents_A]) @ self._to_thesis
        step, estimate = Step(dt_s, regressors.tolist()), self._filter
        # (3.13), the whole of this filter's prediction. Each coefficient stops at its ceiling.
        drifts = estimate.sigma < MOST_SIGMA_GROWTH * estimate.space.initial_sigma
        estimate.widen(np.diag(drifts * estimate.space.drift * dt_s**0.5))
        estimate.expect(0, self._design.noise_sigma_V**2, step)
        estimate.correct(volts[0] - volts[1] - estimate.expected)
        estimate.summarise()
        return self._convert()

    def adopt(self, kept: Kept, values: Values) -> None:
        self.values, self.found = values, kept.array("found").tolist()
        self._restart(kept.number("period_s"))
        self._filter.adopt(kept.below("filter"))
        dt_s, current_A, voltage_V = map(kept.number, ("last_dt_s", "last_A", "last_V"))
        before = (
            dt_s,
            current_A - kept.number("last_rise_A"),
            voltage_V - kept.number("last_rise_V"),
        )
        self.rows = [(dt_s, current_A, voltage_V), before][: kept.whole("rows")]

    def _restart(self, period_s: float) -> None:
        """(3.3) to (3.6): the circuit so far, as coefficients for another step."""
        self._period_s, self._to_thesis = period_s, to_thesis(period_s)
        r0_ohm, r1_ohm, time_constant_s, ocv_per_F = self.values
        self._poles = LEAST_POLE, max(1.0 - period_s / LONGEST_TIME_CONSTANT_S, LEAST_POLE)
        a2 = _within(1.0 - period_s / time_constant_s, self._poles)
        stored_ohm = period_s * ocv_per_F
        shared_ohm = stored_ohm + (1.0 - a2) * (r1_ohm + r0_ohm)
        b1, b2 = shared_ohm - 2.0 * r0_ohm, (1.0 - a2) * stored_ohm + r0_ohm - shared_ohm
        self._filter.start()
        self._filter.mean = np.linalg.solve(self._to_thesis, [a2, r0_ohm, b1, b2]).astype(float)
        self._filter.summarise()

    def _convert(self) -> int:
        """(3.16) to (3.19), with each value held to what a cell can have."""
        design, period_s = self._design, self._period_s
        raw_a2, raw_b0, raw_b1, raw_b2 = (self._to_thesis @ self._filter.mean).tolist()
        a2 = _within(raw_a2, self._poles)
        b0 = _within(raw_b0, design.range_ohm)
        raw_per_F = (raw_b0 + raw_b1 + raw_b2) / (period_s * (1.0 - a2))
        per_F = _within(raw_per_F, design.range_per_F)
        b2 = raw_b2 + (b0 - raw_b0)
        b1 = per_F * period_s * (1.0 - a2) - b0 - b2
        raw_r1_ohm = -(a2 * a2 * b0 + a2 * b1 + b2) / (1.0 - a2) ** 2
        r1_ohm = _within(raw_r1_ohm, design.range_ohm)
        self.values = Values(b0, r1_ohm, period_s / (1.0 - a2), per_F)

        # Sigmas to first order. `branch` is the gradient of period / C1, which is R1 (1 - a2).
        lever = b0 - period_s * per_F / (1.0 - a2)
        branch = np.array([lever, *(-np.array([a2 * a2, a2, 1.0]) / (1.0 - a2))])
        c1_F = self.values.time_constant_s / r1_ohm
        gradients = [
            np.eye(4)[1],
            (branch + r1_ohm * np.eye(4)[0]) / (1.0 - a2),
            branch * c1_F**2 / period_s,
        ]
        sigmas = np.linalg.norm(gradients @ self._to_thesis @ self._filter.factor(), axis=1)
        self.found = np.c_[[b0, r1_ohm, c1_F], sigmas].ravel().tolist()
        is_free = (a2, b0, per_F, r1_ohm) == (raw_a2, raw_b0, raw_per_F, raw_r1_ohm)
        return 0 if is_free else LIMITED


def _within(value: float, bounds: tuple[float, float]) -> float:
    return min(max(value, bounds[0]), bounds[1])
