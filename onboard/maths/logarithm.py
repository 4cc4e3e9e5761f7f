"""The logarithm, and the functions that are made from it or from exp()."""

from sigmasat.onboard.maths.elementary import LN2_HIGH, LN2_LOW, exp, expm1
from sigmasat.onboard.primitives import power_of_two, sqrt

ROOT_TWO = 1.4142135623730951
ROOT_HALF = 0.7071067811865476
# Together they span the exponents of a float32, subnormal ones included.
STRIDES = (64, 64, 32, 16, 8, 4, 2, 1)
ALL_EVEN = 16777216.0  # from here on, a float32 is an even whole number


def _undefined(x: float) -> float:
    """Python raises ValueError and C gives a NaN, as they do for sqrt(-1.0)."""
    return sqrt(-1.0 - abs(x))


def log(x: float) -> float:
    """The natural logarithm of a finite x above 0."""
    if x <= 0.0 or x - x != 0.0:
        return _undefined(x)
    twos = 0
    for k in range(len(STRIDES)):
        factor = power_of_two(STRIDES[k])
        if x >= ROOT_HALF * factor:
            x /= factor
            twos += STRIDES[k]
        elif x * factor < ROOT_TWO:
            x *= factor
            twos -= STRIDES[k]
    # x is now within a factor of root two of 1, where log(x) = 2 atanh(ratio).
    excess = x - 1.0
    ratio = excess / (2.0 + excess)
    square = ratio * ratio
    tail = square * (2.0 / 3.0 + square * (0.4 + square * (2.0 / 7.0 + square * (2.0 / 9.0))))
    return twos * LN2_HIGH + (excess - (ratio * (excess - tail) - twos * LN2_LOW))


def power(x: float, y: float) -> float:
    """x ** y. A negative x needs a whole y. It saturates as exp() does."""
    if x == 0.0 and y >= 0.0:
        return 0.0 if y > 0.0 else 1.0
    size = exp(y * log(abs(x)))
    if x > 0.0 or not abs(y) < ALL_EVEN:
        return size
    whole = int(y)
    if whole != y:
        return _undefined(x)
    return -size if whole & 1 else size


def tanh(x: float) -> float:
    shortfall = expm1(-2.0 * abs(x))
    size = -shortfall / (2.0 + shortfall)
    return -size if x < 0.0 else size
