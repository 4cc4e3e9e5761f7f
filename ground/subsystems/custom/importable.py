"""What a user's model may import, as the twin supplies it: in float64, from Python's math."""

import math
from typing import Any

_EXP_LIMIT = 87.0
_INT_LIMIT = 2.0**30


def _clamp(x: float, low: float, high: float) -> float:
    return low if x < low else min(x, high)


def _exp(x: float) -> float:
    return math.exp(_clamp(x, -_EXP_LIMIT, _EXP_LIMIT))


def _expm1(x: float) -> float:
    return math.expm1(min(x, _EXP_LIMIT))


def _atan2(y: float, x: float) -> float:
    """Adding 0 drops the sign of a zero, which the board ignores."""
    return math.atan2(y + 0.0, x + 0.0)


def _power(x: float, y: float) -> float:
    if x and abs(exponent := y * math.log(abs(x))) > _EXP_LIMIT:
        return math.pow(math.copysign(1.0, x), y) * _exp(exponent)
    return math.pow(x, y)


def _int(x: float) -> int:
    if isinstance(x, float) and not abs(x) < _INT_LIMIT:
        raise OverflowError(f"int({x:g}) needs more than 30 bits")
    return int(x)


IMPORTABLE: dict[str, dict[str, Any]] = {
    "sigmasat.onboard.primitives": {"sqrt": math.sqrt, "Final": None, "Table": None},
    "sigmasat.onboard.maths.elementary": {"exp": _exp, "expm1": _expm1, "clamp": _clamp},
    "sigmasat.onboard.maths.logarithm": {"log": math.log, "power": _power, "tanh": math.tanh},
    "sigmasat.onboard.maths.trigonometry": {
        "sin": math.sin,
        "cos": math.cos,
        "atan2": _atan2,
        "PI": math.pi,
    },
}
BUILT_INS: dict[str, Any] = {
    **{each.__name__: each for each in (abs, bool, float, len, max, min, range)},
    "int": _int,
}
