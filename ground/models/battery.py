"""A cell: open-circuit voltage, series resistance, and a Warburg impedance as a Foster chain."""

import math

import numpy as np

from sigmasat.ground.arrays import Floats
from sigmasat.ground.models.model import Model, Step
from sigmasat.shared.constants import UNSEEN_MEMORY_S, ZERO_CELSIUS_K

_R0, _RD, _CD, _CAPACITY = range(4)
_TAPER_SOC = 0.05


class Battery(Model):
    def __init__(self, branches: int, soc: Floats, ocv_V: Floats, activation_K: float) -> None:
        odd = 2.0 * np.arange(branches)[:, None] + 1.0
        self._share_of_rd = 8.0 / (np.pi * odd) ** 2
        self._soc, self._ocv_V = soc, ocv_V
        # Beyond the table the voltage goes on at the table's mean slope.
        self.volts_per_soc = float((ocv_V[-1] - ocv_V[0]) / (soc[-1] - soc[0]))
        self._activation_K = activation_K

    def begin(self, step: Step) -> None:
        self.blind = 0 in step.held

    def advance(self, x: Floats, parameters: Floats, step: Step) -> Floats:
        resistance_ohm = self._share_of_rd * parameters[_RD]
        settled_V = resistance_ohm * self._effective_current_A(step)
        left = np.exp(-2.0 * step.dt_s / (resistance_ohm * parameters[_CD]))
        after = np.empty_like(x)
        after[0] = (
            x[0] + step.inputs[0] * min(step.dt_s, UNSEEN_MEMORY_S) / 3600.0 / parameters[_CAPACITY]
        )
        after[1:] = settled_V + (x[1:] - settled_V) * left
        return after

    def observe(self, sensor: int, x: Floats, parameters: Floats, step: Step) -> Floats:
        inside = np.minimum(np.maximum(x[0], self._soc[0]), self._soc[-1])
        ocv_V = np.interp(inside, self._soc, self._ocv_V) + (x[0] - inside) * self.volts_per_soc
        drop_V = x[1:].sum(axis=0) + parameters[_R0] * self._effective_current_A(step)
        terminal_V: Floats = ocv_V + drop_V
        return terminal_V

    def regulated(self, x: Floats, parameters: Floats, step: Step) -> list[float]:
        """The current tapers off as the cell nears full or empty."""
        current_A = step.inputs[0]
        room = max(0.0, float(1.0 - x[0] if current_A > 0.0 else x[0]))
        fills_A = room * float(parameters[_CAPACITY]) * 3600.0 / max(step.dt_s, 1e-9)
        size_A = min(abs(current_A) * min(1.0, room / _TAPER_SOC), fills_A)
        return [math.copysign(size_A, current_A), *step.inputs[1:]]

    def _effective_current_A(self, step: Step) -> float:
        """Both resistances follow Arrhenius' law about 25 C; the time constants do not."""
        current_A, temperature_C = step.inputs
        coldness = 1.0 / (temperature_C + ZERO_CELSIUS_K) - 1.0 / (25.0 + ZERO_CELSIUS_K)
        return current_A * math.exp(self._activation_K * coldness)
