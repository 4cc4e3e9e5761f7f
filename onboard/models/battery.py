"""A cell: open-circuit voltage, series resistance, and a Warburg impedance as a Foster chain.

Charging current is positive. The states are the state of charge, then each branch's voltage.
"""

from sigmasat.onboard.maths.curve import Curve
from sigmasat.onboard.maths.elementary import exp, expm1
from sigmasat.onboard.models.model import Model, Step
from sigmasat.onboard.primitives import Final, Floats, floats
from sigmasat.shared.constants import UNSEEN_MEMORY_S, ZERO_CELSIUS_K

SOC = 0
FIRST_BRANCH = 1

R0_OHM = 0
RD_OHM = 1
CD_F = 2
CAPACITY_AH = 3

CURRENT_A = 0
TEMPERATURE_C = 1

PI_SQUARED = 9.869604401089358
NOMINAL_TEMPERATURE_K = ZERO_CELSIUS_K + 25.0
SECONDS_PER_HOUR = 3600.0


class BatteryTuning:
    def __init__(self) -> None:
        self.activation_K = 0.0


class Battery(Model):
    def __init__(self, branches: int, ocv_points: int) -> None:
        super().__init__(FIRST_BRANCH + branches, 0, False)
        self.branches: Final = branches
        self.tuning = BatteryTuning()
        self.ocv_V = Curve(ocv_points)
        # The current times the resistances' Arrhenius factor: what they see at 25 C.
        self.effective_current_A = 0.0
        self.cold_factor = 0.0
        self.soc_change = 0.0
        self.settled_V = floats(branches)
        self.settling = floats(branches)  # the share of the way there that one step covers

    def begin(self, step: Step) -> None:
        self.blind = step.held[CURRENT_A] != 0
        coldness = 1.0 / (step.inputs[TEMPERATURE_C] + ZERO_CELSIUS_K) - 1.0 / NOMINAL_TEMPERATURE_K
        self.cold_factor = exp(self.tuning.activation_K * coldness)
        self.effective_current_A = step.inputs[CURRENT_A] * self.cold_factor

    def prepare(self, parameters: Floats, step: Step) -> None:
        # One reading says nothing of the current over a longer gap than this.
        charge_As = step.inputs[CURRENT_A] * min(step.dt_s, UNSEEN_MEMORY_S)
        self.soc_change = charge_As / (SECONDS_PER_HOUR * parameters[CAPACITY_AH])
        # Branch k has R = 8 Rd / (pi (2k + 1))^2 and C = Cd / 2.
        first_V = 8.0 / PI_SQUARED * parameters[RD_OHM] * step.inputs[CURRENT_A] * self.cold_factor
        first_decay = PI_SQUARED / 4.0 * step.dt_s / (parameters[RD_OHM] * parameters[CD_F])
        for k in range(self.branches):
            speed = float((2 * k + 1) * (2 * k + 1))
            self.settled_V[k] = first_V / speed
            self.settling[k] = -expm1(-first_decay * speed)

    def advance(self, x: Floats, change: Floats) -> None:
        change[SOC] = self.soc_change
        for k in range(self.branches):
            change[FIRST_BRANCH + k] = (self.settled_V[k] - x[FIRST_BRANCH + k]) * self.settling[k]

    def observe(self, sensor: int, x: Floats, parameters: Floats) -> float:
        drop_V = parameters[R0_OHM] * self.effective_current_A
        for k in range(self.branches):
            drop_V += x[FIRST_BRANCH + k]
        open_circuit_V = self.ocv_V.at(x[SOC])
        return open_circuit_V + drop_V
