"""Names for the NumPy arrays that the ground passes around."""

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]
Ints = NDArray[np.int64]


def unpacked(columns: Floats, size: int) -> Floats:
    """An upper triangle from its columns in a row, with their zeros or without."""
    if columns.size == size * size:
        return columns.reshape(size, size).T
    lower = np.zeros((size, size))
    lower[np.tril_indices(size)] = columns
    return lower.T
