"""Upper-triangular roots U of a covariance, P = U U'."""

import math
from functools import cache

import numpy as np
from scipy.linalg import lapack

from sigmasat.ground.base.arrays import Floats

# A downdate may leave no less than this share of the variance in any direction.
DOWNDATE_MARGIN = 0.001


def triangularise(*blocks: Floats) -> Floats:
    """The root of the sum of B B' over the blocks."""
    columns = np.concatenate(blocks, axis=1)
    size = len(columns)
    # LAPACK directly: scipy.linalg.rq spends longer on checks than on a matrix this small.
    root: Floats = lapack.dgerqf(columns)[0][:, -size:] * _upper(size)
    return root


def downdate(root: Floats, vector: Floats, margin: float = 0.0) -> Floats | None:
    """The root less vector vector', or None if that would leave less than the margin."""
    direction = np.linalg.lstsq(root, vector)[0]
    remaining = 1.0 - float(direction @ direction)
    if margin and not remaining > margin:
        return None
    shrink = 1.0 / (1.0 + math.sqrt(max(remaining, 0.0)))
    return triangularise(root - shrink * np.outer(vector, direction))


@cache
def _upper(size: int) -> Floats:
    return np.asfortranarray(np.triu(np.ones((size, size))))
