"""Elementary functions, good to about one unit in the last place of a float32."""

from sigmasat.onboard.primitives import power_of_two

LOG2_E = 1.4426950408889634
HALF_LN2 = 0.34657359
# ln 2 in two parts; the first is short enough that its multiples are exact.
LN2_HIGH = 0.693359375
LN2_LOW = -2.1219444005469057e-4
EXP_LIMIT = 87.0


def _expm1_near_zero(x: float) -> float:
    tail = 1.0 / 24.0 + x * (1.0 / 120.0 + x * (1.0 / 720.0 + x * (1.0 / 5040.0)))
    return x + x * x * (0.5 + x * (1.0 / 6.0 + x * tail))


def exp(x: float) -> float:
    """Saturates beyond +/-87 rather than overflow."""
    if abs(x) < HALF_LN2:
        return 1.0 + _expm1_near_zero(x)
    x = clamp(x, -EXP_LIMIT, EXP_LIMIT)
    # The offset makes truncation round to nearest for negative x too.
    twos = int(x * LOG2_E + 128.5) - 128
    rest = (x - twos * LN2_HIGH) - twos * LN2_LOW
    return (1.0 + _expm1_near_zero(rest)) * power_of_two(twos)


def expm1(x: float) -> float:
    """exp(x) - 1, without losing a small x."""
    if abs(x) < HALF_LN2:
        return _expm1_near_zero(x)
    return exp(x) - 1.0


def clamp(x: float, low: float, high: float) -> float:
    """A NaN stays a NaN, so that the step's health check sees it."""
    if x < low:
        return low
    if x > high:
        return high
    return x
