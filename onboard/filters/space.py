"""The joint state: a model's states, then its estimated parameters.

A parameter's entry is the logarithm of its ratio to the nominal value, or its offset from it.
"""

from sigmasat.onboard.maths.elementary import clamp, exp
from sigmasat.onboard.maths.vectors import copy, fill
from sigmasat.onboard.primitives import Final, Floats, Table, floats, matrix, sqrt


class SpaceTuning:
    def __init__(self, states: int, estimated: int, parameters: int, is_coupled: bool) -> None:
        self.nominal = floats(parameters)
        self.unit = floats(estimated)  # of each entry that is not a logarithm
        self.least_sigma = floats(states)
        self.reference = floats(states)  # each state is an offset from this
        self.initial = floats(states)
        self.initial_sigma = floats(states + estimated)
        self.initial_coupling = matrix(estimated if is_coupled else 0, states)  # per sigma
        self.drift = floats(states + estimated)  # sigma per root second
        self.max_sigma = floats(states + estimated)
        self.low = floats(states + estimated)
        self.high = floats(states + estimated)
        self.reopen = floats(states)  # sigma added on recovery, per unit of innovation


class StateSpace:
    def __init__(
        self,
        states: int,
        parameters: int,
        slot: Table,
        logarithmic: Table,
        uses: Table,
        is_coupled: bool,
        slow: int,
    ) -> None:
        self.states: Final = states
        self.slow: Final = slow  # how many of the last entries drift in turn, one in each step
        self.estimated: Final = len(slot)
        self.size: Final = states + len(slot)
        self.slot: Final = slot  # of each estimated parameter, among all parameters
        self.logarithmic: Final = logarithmic
        self.uses: Final = uses  # of each: TO_ADVANCE, TO_OBSERVE, or both; and TO_REPORT
        self.tuning = SpaceTuning(states, len(slot), parameters, is_coupled)
        self.parameters = floats(parameters)

    def set_parameters(self, x: Floats, use: int) -> None:
        """Brings up to date the parameters that the model needs for this use."""
        copy(self.parameters, self.tuning.nominal)
        self.update_parameters(x, self.size, use)

    def update_parameters(self, x: Floats, end: int, use: int) -> None:
        """Like set_parameters(), when no entry of x from `end` on has changed."""
        tuning = self.tuning
        for i in range(self.states, self.size):
            if i >= end:
                break
            if not self.uses[i - self.states] & use:
                continue
            slot = self.slot[i - self.states]
            entry = clamp(x[i], tuning.low[i], tuning.high[i])
            if self.logarithmic[i - self.states]:
                self.parameters[slot] = tuning.nominal[slot] * exp(entry)
            else:
                self.parameters[slot] = tuning.nominal[slot] + entry * tuning.unit[i - self.states]

    def set_parameter_changes(self, direction: Floats) -> None:
        """For linear sensors: how the parameters move along a direction."""
        fill(self.parameters, 0.0)
        for k in range(self.estimated):
            self.parameters[self.slot[k]] = direction[self.states + k] * self.tuning.unit[k]

    def drift_sigma(self, i: int, sigma: float, dt_s: float) -> float:
        """The sigma to add over a step. A parameter's stops at its ceiling."""
        room = self.tuning.max_sigma[i]
        if i >= self.states:
            room = sqrt(max(room * room - sigma * sigma, 0.0))
        return min(self.tuning.drift[i] * sqrt(dt_s), room)
