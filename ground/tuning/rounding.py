"""The least noise that a rounded column can have."""

import math

import numpy as np

from sigmasat.ground.arrays import Floats
from sigmasat.ground.attitude.design import AttitudeDesign
from sigmasat.ground.design import EstimatorDesign


def rounding_sigmas(design: EstimatorDesign, readings: Floats) -> list[float]:
    """For each sensor, which has a column of the readings, in the unit of its sigma."""
    gains = {sensor.column: 1.0 for sensor in design.sensors}
    if isinstance(design, AttitudeDesign):
        # A vector's sigma is of its calibrated value, and not of its flag or its reference.
        gains = dict.fromkeys(gains, 0.0)
        for vector in design.vectors:
            least = np.linalg.norm(vector.calibration, -2) * min(vector.per_full_sun, default=1.0)
            gains |= dict.fromkeys(vector.columns, float(least))
    pairs = zip(design.sensors, readings.T, strict=True)
    return [gains[each.column] * _quantum(values) / math.sqrt(12.0) for each, values in pairs]


def _quantum(values: Floats) -> float:
    gaps = np.diff(np.unique(values[np.isfinite(values)]))
    # One gap alone may be that from a steady reading to an outlier.
    if len(gaps) < 2 or np.count_nonzero(gaps < 1.5 * gaps.min()) < 2:
        return 0.0
    return float(gaps.min())
