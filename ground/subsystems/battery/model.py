"""A battery: open-circuit voltage, series resistance, a Warburg impedance, and hysteresis."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np

from sigmasat.ground.base.arrays import Floats
from sigmasat.ground.base.kept import Kept
from sigmasat.ground.base.model import Model, Step
from sigmasat.shared.constants import UNSEEN_MEMORY_S, ZERO_CELSIUS_K
from sigmasat.shared.subsystems.battery import BATTERY_ERROR_MEMORY_S

_R0, _RD, _CD, _CAPACITY, _BIAS = range(5)
_TAPER_SOC = 0.05


@dataclass(frozen=True)
class Circuit:
    """Also the tuning of onboard/subsystems/battery/model.py."""

    share: Floats  # of Rd
    speed: Floats  # over Rd Cd
    activation_K: float
    hysteresis_V: float
    hysteresis_soc: float
    model_variance_V2s: float
    load_variance_s: float
    empty_variance_V2s: float
    empty_below_soc: float
    nominal_r0_ohm: float
    hold_below_A: float
    hold_after_s: float
    rated_capacity_Ah: float
    min_V: float
    max_V: float


class Battery(Model):
    can_hold_parameters = True

    def __init__(self, circuit: Circuit, soc: Floats, ocv_V: Floats) -> None:
        self.circuit = circuit
        # Beyond the table the voltage goes on at the table's mean slope.
        self.volts_per_soc = float((ocv_V[-1] - ocv_V[0]) / (soc[-1] - soc[0]))
        self._soc, self._bulge_V = soc, ocv_V - self.volts_per_soc * soc
        self._branches = slice(1, 1 + len(circuit.share))
        self._share, self._speed = circuit.share[:, None], circuit.speed[:, None]
        self._stored = np.r_[
            self.volts_per_soc, np.ones(len(circuit.share))
        ]  # volts for each state
        if circuit.hysteresis_V:
            self._stored = np.r_[self._stored, circuit.hysteresis_V]
        self._quiet_s = self._kept_quiet_s = 0.0

    def begin(self, step: Step) -> None:
        self.blind = 0 in step.held
        is_quiet = abs(step.inputs[0]) < self.circuit.hold_below_A
        self._quiet_s = self._kept_quiet_s + step.dt_s if is_quiet else 0.0
        self.holds_parameters = self._quiet_s > self.circuit.hold_after_s

    def adopt(self, kept: Kept) -> None:
        self._kept_quiet_s = kept.number("kept_quiet_s")

    def commit(self) -> None:
        self._kept_quiet_s = self._quiet_s

    def advance(self, x: Floats, parameters: Floats, step: Step) -> Floats:
        current_A = step.inputs[0] - parameters[_BIAS]
        settled_V = self._share.dot(
            (parameters[_RD] * current_A * self._cold_factor(step.inputs[1]))[None]
        )
        left = np.exp(self._speed.dot((-step.dt_s / (parameters[_RD] * parameters[_CD]))[None]))
        soc_change = current_A * (min(step.dt_s, UNSEEN_MEMORY_S) / 3600.0) / parameters[_CAPACITY]
        after = np.empty_like(x)
        after[0] = x[0] + soc_change
        after[self._branches] = settled_V + (x[self._branches] - settled_V) * left
        if self.circuit.hysteresis_V:
            side = np.sign(soc_change)
            after[-1] = side + (x[-1] - side) * np.exp(
                -side * soc_change / self.circuit.hysteresis_soc
            )
        return after

    def observe(self, sensor: int, x: Floats, parameters: Floats, step: Step) -> Floats:
        current_A = (step.inputs[0] - parameters[_BIAS]) * self._cold_factor(step.inputs[1])
        terminal_V: Floats = self._source_V(x) + parameters[_R0] * current_A
        return terminal_V

    def extra_variance(self, sensor: int, x: Floats, step: Step) -> float:
        """The circuit's own error. It grows with the load and near empty, and lasts many rows."""
        circuit, (current_A, temperature_C) = self.circuit, step.inputs
        drop_V = abs(circuit.nominal_r0_ohm * current_A * self._cold_factor(temperature_C))
        drop_V += sum(map(abs, x[self._branches].tolist()))
        density_V2s = circuit.model_variance_V2s + circuit.load_variance_s * drop_V**2
        emptiness = min(max(1.0 - float(x[0]) / circuit.empty_below_soc, 0.0), 1.0)
        density_V2s += circuit.empty_variance_V2s * emptiness**2
        return float(density_V2s / min(step.dt_s or 1.0, BATTERY_ERROR_MEMORY_S))

    def report(
        self, x: Floats, sigma: Floats, parameters: Floats, parameter_sigma: Floats, inputs: Floats
    ) -> tuple[Floats, Floats]:
        """State of health, then the charge and discharge powers that reach a voltage limit."""
        circuit = self.circuit
        limits_V = np.array([[circuit.max_V], [circuit.min_V]])
        room_V = np.maximum([[1.0], [-1.0]] * (limits_V - self._source_V(x)), 0.0)
        watts_per_volt = limits_V / (parameters[_R0] * self._cold_factor(inputs[1]))
        doubt_V = np.hypot(
            room_V * parameter_sigma[_R0] / parameters[_R0], self.volts_per_soc * sigma[0]
        )
        return (
            np.vstack([parameters[_CAPACITY] / circuit.rated_capacity_Ah, watts_per_volt * room_V]),
            np.vstack(
                [parameter_sigma[_CAPACITY] / circuit.rated_capacity_Ah, watts_per_volt * doubt_V]
            ),
        )

    def regulated(self, x: Floats, parameters: Floats, step: Step) -> list[float]:
        """The current tapers off as the battery nears full or empty."""
        current_A = step.inputs[0]
        room = max(0.0, float(1.0 - x[0] if current_A > 0.0 else x[0]))
        fills_A = room * float(parameters[_CAPACITY]) * 3600.0 / max(step.dt_s, 1e-9)
        size_A = min(abs(current_A) * min(1.0, room / _TAPER_SOC), fills_A)
        return [math.copysign(size_A, current_A), *step.inputs[1:]]

    def _source_V(self, x: Floats) -> Floats:
        """All but the series resistance's drop."""
        source_V: Floats = np.interp(x[0], self._soc, self._bulge_V) + self._stored.dot(x)
        return source_V

    def _cold_factor(self, temperature_C: Any) -> Any:
        """Both resistances follow Arrhenius' law about 25 C; the time constants do not."""
        coldness = 1.0 / (temperature_C + ZERO_CELSIUS_K) - 1.0 / (25.0 + ZERO_CELSIUS_K)
        return math.e ** (self.circuit.activation_K * coldness)
