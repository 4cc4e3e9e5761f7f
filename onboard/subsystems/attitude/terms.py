"""A three-axis sensor's error as a sum of terms: each a parameter times a known factor.

The parameter of term k on axis i is at first + 3 k + i.
"""

from sigmasat.onboard.filters.model import Step
from sigmasat.onboard.primitives import Final, Floats, Matrix, Table, floats


class VectorTerms:
    """The factors of a vector's errors: 1 for hard iron, itself for soft iron, then currents."""

    def __init__(self, first: int, hard: int, soft: int, current_input: Table) -> None:
        self.first: Final = first
        self.hard: Final = hard
        self.soft: Final = soft
        self.current_input: Final = current_input
        self.factors = floats(hard + soft + len(current_input))

    def find(
        self, body: Floats, reference: Floats, rotation: Matrix, is_fixed: bool, step: Step
    ) -> None:
        for k in range(self.hard):
            self.factors[k] = 1.0
        for k in range(self.soft):
            # The reading's own noise would be taken for soft iron.
            expected = 0.0
            for i in range(3):
                expected += rotation[i][k] * reference[i]
            self.factors[self.hard + k] = expected if is_fixed else body[k]
        for k in range(len(self.current_input)):
            self.factors[self.hard + self.soft + k] = step.inputs[self.current_input[k]]


def term_error(parameters: Floats, first: int, factors: Floats, count: int) -> float:
    """`first` includes the axis."""
    total = 0.0
    for k in range(count):
        total += parameters[first + 3 * k] * factors[k]
    return total


def term_variance(sigma: Floats, first: int, factors: Floats) -> float:
    """As if the parameters were independent."""
    total = 0.0
    for k in range(len(factors)):
        part = sigma[first + 3 * k] * factors[k]
        total += part * part
    return total


def add_term_slopes(gradient: Floats, first: int, factors: Floats, count: int, by: float) -> None:
    for k in range(count):
        gradient[first + 3 * k] += by * factors[k]
