"""Turns a filter's state into physical values, each followed by its sigma."""

from sigmasat.onboard.filters.filter import Filter
from sigmasat.onboard.primitives import Final, Floats, floats, sqrt


class OutputTuning:
    def __init__(self, derived: int) -> None:
        self.reference = floats(derived)


class Outputs:
    """The states if they are shown, the estimated parameters, then the derived outputs."""

    def __init__(self, first: int, shows_states: bool, sensors: int, derived: int) -> None:
        self.first: Final = first  # its place in the board's estimates
        self.shows_states: Final = shows_states
        self.sensors: Final = sensors
        self.tuning = OutputTuning(derived)
        self.derived = floats(2 * derived)

    def derive(self, estimate: Filter) -> None:
        """A derived output is what a perfect sensor of it would be expected to read."""
        for k in range(len(self.tuning.reference)):
            estimate.expect(self.sensors + k, 0.0)
            self.derived[2 * k] = estimate.expected + self.tuning.reference[k]
            self.derived[2 * k + 1] = sqrt(estimate.innovation_variance)

    def write(self, estimate: Filter, estimates: Floats) -> None:
        space = estimate.space
        at = self.first
        for i in range(space.states if self.shows_states else 0):
            estimates[at] = estimate.mean[i] + space.tuning.reference[i]
            estimates[at + 1] = estimate.sigma[i]
            at += 2
        space.set_parameters(estimate.mean)
        for k in range(space.estimated):
            value = space.parameters[space.slot[k]]
            sigma = estimate.sigma[space.states + k]
            estimates[at] = value
            estimates[at + 1] = sigma * value if space.logarithmic[k] else sigma
            at += 2
        for k in range(len(self.derived)):
            estimates[at + k] = self.derived[k]
