"""A table as the onboard Curve."""

import numpy as np

from sigmasat.ground.base.arrays import Floats
from sigmasat.ground.base.design import Part


def curve_part(x: Floats, y: Floats, slope_outside: float) -> Part:
    """An evenly spaced table needs half the memory, and no search."""
    is_even = bool(np.allclose(np.diff(x), (x[-1] - x[0]) / (len(x) - 1), rtol=1e-6, atol=0.0))
    tuning = {"x": x[[0, -1]] if is_even else x, "y": y, "slope_outside": np.array(slope_outside)}
    return Part("maths.curve", "Curve", {"points": len(x), "is_even": is_even}, tuning)
