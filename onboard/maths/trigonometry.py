"""Circular functions, good to about 1e-7 in float32 for angles up to 10,000 rad."""

PI = 3.141592653589793
HALF_PI = 1.5707963267948966
QUARTER_PI = 0.7853981633974483
TAN_EIGHTH_PI = 0.41421356237309503
QUARTERS_PER_RAD = 0.6366197723675814
# A quarter turn in three parts; the first two are short enough that their multiples are exact.
QUARTER_HIGH = 1.5703125
QUARTER_MIDDLE = 4.837512969970703e-4
QUARTER_LOW = 7.549789954891882e-8
MOST_RAD = 1.0e6


def _shifted_sin(x: float, shift: int) -> float:
    """The sine of x plus `shift` quarter turns."""
    if not abs(x) < MOST_RAD:
        return x - x  # float32 has lost such an angle; a NaN stays one, for the health check
    quarters = int(x * QUARTERS_PER_RAD + (0.5 if x > 0.0 else -0.5))
    whole = float(quarters)
    x = ((x - whole * QUARTER_HIGH) - whole * QUARTER_MIDDLE) - whole * QUARTER_LOW
    square = x * x
    quarters += shift
    if quarters & 1 == 0:
        tail = 1.0 / 120.0 + square * (-1.0 / 5040.0 + square * (1.0 / 362880.0))
        value = x + x * square * (-1.0 / 6.0 + square * tail)
    else:
        tail = 1.0 / 24.0 + square * (-1.0 / 720.0 + square * (1.0 / 40320.0))
        value = 1.0 + square * (-0.5 + square * tail)
    return value if quarters & 2 == 0 else -value


def sin(x: float) -> float:
    return _shifted_sin(x, 0)


def cos(x: float) -> float:
    return _shifted_sin(x, 1)


def _atan_near_zero(x: float) -> float:
    square = x * x
    tail = 1.0 / 9.0 - square * (1.0 / 11.0 - square * (1.0 / 13.0 - square * (1.0 / 15.0)))
    return x - x * square * (1.0 / 3.0 - square * (0.2 - square * (1.0 / 7.0 - square * tail)))


def atan2(y: float, x: float) -> float:
    """From -pi to pi, and 0 at the origin."""
    if x == 0.0 and y == 0.0:
        return 0.0
    if y != y or x != x:
        return x + y
    is_steep = abs(y) > abs(x)
    slope = abs(x / y) if is_steep else abs(y / x)
    if slope > TAN_EIGHTH_PI:
        angle = QUARTER_PI + _atan_near_zero((slope - 1.0) / (slope + 1.0))
    else:
        angle = _atan_near_zero(slope)
    if is_steep:
        angle = HALF_PI - angle
    if x < 0.0:
        angle = PI - angle
    return -angle if y < 0.0 else angle
