"""A three-axis sensor's error as a sum of terms: each a parameter times a known factor."""

import numpy as np

from sigmasat.ground.base.arrays import Floats


def term_errors(parameters: Floats, first: int, factors: Floats) -> Floats:
    """A row for each axis. `parameters` may have a column for each point."""
    own = parameters[first : first + 3 * len(factors)]
    by_term = own.reshape(len(factors), 3, *parameters.shape[1:])
    errors: Floats = np.einsum("k,ki...->i...", factors, by_term)
    return errors


def term_variances(sigma: Floats, first: int, factors: Floats) -> Floats:
    """As if the parameters were independent."""
    return term_errors(sigma**2, first, factors**2)
