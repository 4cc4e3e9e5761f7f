"""The least noise that a rounded column can have."""

import math

import numpy as np

from sigmasat.ground.base.arrays import Floats
from sigmasat.ground.base.design import EstimatorDesign


def rounding_sigmas(design: EstimatorDesign, readings: Floats) -> list[float]:
    """For each sensor, which has a column of the readings, in the unit of its sigma."""
    gains = design.sensor_gains()
    pairs = zip(design.sensors, readings.T, strict=True)
    return [gains[each.column] * _quantum(values) / math.sqrt(12.0) for each, values in pairs]


def _quantum(values: Floats) -> float:
    gaps = np.diff(np.unique(values[np.isfinite(values)]))
    # One gap alone may be that from a steady reading to an outlier.
    if len(gaps) < 2 or np.count_nonzero(gaps < 1.5 * gaps.min()) < 2:
        return 0.0
    return float(gaps.min())
