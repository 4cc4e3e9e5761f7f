"""The series Kalman filter's first stage: finds a cell's circuit from evenly spaced rows."""

from sigmasat.onboard.filters.filter import Filter
from sigmasat.onboard.maths.elementary import clamp
from sigmasat.onboard.maths.vectors import fill
from sigmasat.onboard.primitives import floats, kept, sqrt
from sigmasat.onboard.subsystems.battery.series_model import (
    COEFFICIENTS,
    DIRECT_OHM,
    LAGGED_OHM,
    POLE,
    STORED_PER_F,
    Circuit,
    Regression,
)
from sigmasat.shared.status import LIMITED
from sigmasat.shared.subsystems.battery import (
    LEAST_POLE,
    LONGEST_TIME_CONSTANT_S,
    MOST_SIGMA_GROWTH,
    PERIOD_SLACK,
)


class IdentifierTuning:
    def __init__(self) -> None:
        self.r0_ohm = 0.0
        self.r1_ohm = 0.0
        self.time_constant_s = 0.0
        self.ocv_per_F = 0.0
        self.least_ohm = 0.0
        self.most_ohm = 0.0
        self.least_per_F = 0.0
        self.most_per_F = 0.0
        self.noise_variance = 0.0


class Identifier:
    def __init__(self, estimate: Filter) -> None:
        self.filter = estimate
        self.tuning = IdentifierTuning()
        self.period_s = kept(0.0)  # the step that the coefficients are for
        self.rows = kept(0)  # usable ones in a row, up to 2
        self.last_dt_s = kept(0.0)
        self.last_V = kept(0.0)
        self.last_rise_V = kept(0.0)
        self.last_A = kept(0.0)
        self.last_rise_A = kept(0.0)
        self.direction = floats(COEFFICIENTS)
        self.found = kept(floats(6))  # R0, R1 and C1, each followed by its sigma

    def start(self, circuit: Circuit) -> None:
        circuit.r0_ohm = self.tuning.r0_ohm
        circuit.r1_ohm = self.tuning.r1_ohm
        circuit.time_constant_s = self.tuning.time_constant_s
        circuit.ocv_per_F = self.tuning.ocv_per_F
        self.rows = 0
        self._restart(circuit, 1.0)
        self._convert(circuit)

    def learn(self, circuit: Circuit, dt_s: float, voltage_V: float) -> int:
        """Takes a row whose current and voltage are both good. Returns status flags."""
        status = 0
        rise_V = voltage_V - self.last_V
        rise_A = circuit.current_A - self.last_A
        if self.rows == 2 and abs(dt_s - self.last_dt_s) < PERIOD_SLACK * dt_s:
            if abs(dt_s - self.period_s) > PERIOD_SLACK * dt_s:
                self._restart(circuit, dt_s)
            model: Regression = self.filter.model  # type: ignore[assignment]
            model.regressors[POLE] = self.last_rise_V
            model.regressors[DIRECT_OHM] = rise_A - self.last_rise_A
            model.regressors[LAGGED_OHM] = self.last_rise_A
            model.regressors[STORED_PER_F] = self.last_A * self.period_s
            self._drift(dt_s)
            self.filter.expect(0, self.tuning.noise_variance)
            self.filter.correct(rise_V - self.filter.expected)
            self.filter.summarise()
            status = self._convert(circuit)
        self.rows = min(self.rows + 1, 2)
        self.last_dt_s = dt_s
        self.last_V = voltage_V
        self.last_rise_V = rise_V
        self.last_A = circuit.current_A
        self.last_rise_A = rise_A
        return status

    def _bounded(self, pole: float) -> float:
        return max(min(pole, 1.0 - self.period_s / LONGEST_TIME_CONSTANT_S), LEAST_POLE)

    def _drift(self, dt_s: float) -> None:
        """(3.13), the whole of this filter's prediction. Each coefficient stops at its ceiling."""
        space = self.filter.space
        for i in range(COEFFICIENTS):
            if self.filter.sigma[i] < MOST_SIGMA_GROWTH * space.tuning.initial_sigma[i]:
                fill(self.direction, 0.0)
                self.direction[i] = space.tuning.drift[i] * sqrt(dt_s)
                self.filter.widen(self.direction)

    def _restart(self, circuit: Circuit, period_s: float) -> None:
        """(3.3) to (3.6): the circuit so far, as coefficients for another step."""
        self.period_s = period_s
        self.filter.start()
        pole = self._bounded(1.0 - period_s / circuit.time_constant_s)
        mean = self.filter.mean
        mean[POLE] = pole
        mean[DIRECT_OHM] = circuit.r0_ohm
        resistance_ohm = circuit.r0_ohm + circuit.r1_ohm
        mean[LAGGED_OHM] = (1.0 - pole) * resistance_ohm + pole * period_s * circuit.ocv_per_F
        mean[STORED_PER_F] = (1.0 - pole) * circuit.ocv_per_F
        self.filter.summarise()

    def _convert(self, circuit: Circuit) -> int:
        """(3.16) to (3.19), with each value held to what a cell can have."""
        tuning = self.tuning
        mean = self.filter.mean
        pole = self._bounded(mean[POLE])
        rest = 1.0 - pole
        per_F = mean[STORED_PER_F] / rest
        circuit.ocv_per_F = clamp(per_F, tuning.least_per_F, tuning.most_per_F)
        circuit.r0_ohm = clamp(mean[DIRECT_OHM], tuning.least_ohm, tuning.most_ohm)
        stored_ohm = self.period_s * circuit.ocv_per_F
        r1_ohm = (mean[LAGGED_OHM] - pole * stored_ohm) / rest - circuit.r0_ohm
        circuit.r1_ohm = clamp(r1_ohm, tuning.least_ohm, tuning.most_ohm)
        circuit.time_constant_s = self.period_s / rest
        self._report(circuit, pole)
        is_free = pole == mean[POLE] and per_F == circuit.ocv_per_F and r1_ohm == circuit.r1_ohm
        return 0 if is_free and circuit.r0_ohm == mean[DIRECT_OHM] else LIMITED

    def _report(self, circuit: Circuit, pole: float) -> None:
        """Sigmas to first order, through the gradient of period / C1."""
        rest = 1.0 - pole
        gradient = self.direction
        fill(gradient, 1.0)
        gradient[POLE] = circuit.r0_ohm - self.period_s * circuit.ocv_per_F / rest
        gradient[DIRECT_OHM] = -rest
        gradient[STORED_PER_F] = -pole * self.period_s / rest
        c1_F = circuit.time_constant_s / circuit.r1_ohm
        variance = self.filter.variance_along(gradient)
        self.found[4] = c1_F
        self.found[5] = c1_F * sqrt(variance) / (circuit.r1_ohm * rest)
        gradient[POLE] += circuit.r1_ohm
        variance = self.filter.variance_along(gradient)
        self.found[2] = circuit.r1_ohm
        self.found[3] = sqrt(variance) / rest
        self.found[0] = circuit.r0_ohm
        self.found[1] = self.filter.sigma[DIRECT_OHM]
