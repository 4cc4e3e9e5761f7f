import numpy as np
import pytest

from tests.support import Compiled

COUNT = 20_000
PROGRAM = """
from sigmasat.onboard.maths.elementary import {name}
from sigmasat.onboard.primitives import floats
class Memory:
    def __init__(self) -> None:
        self.x = floats({count})
        self.y = floats({count})
def assemble() -> Memory:
    return Memory()
def entry(m: Memory, call: int, a: int, b: int) -> int:
    for i in range(len(m.x)):
        m.x[i] = {name}({arguments})
    return 0
"""


def in_float32(name, *arguments):
    given = ", ".join(["m.x[i]", "m.y[i]"][: len(arguments)])
    compiled = Compiled(PROGRAM.format(name=name, count=COUNT, arguments=given))
    for field, values in zip("xy", arguments, strict=False):
        compiled.field(field)[:] = values
    compiled.call()
    return compiled.field("x").astype(float)


def spread(low, high):
    """Even over the range, and even over the decades near zero."""
    random = np.random.default_rng(1)
    small = random.choice([-1, 1], COUNT // 2) * 10 ** random.uniform(-12, 0, COUNT // 2)
    return np.r_[random.uniform(low, high, COUNT // 2), small].astype(np.float32).astype(float)


@pytest.mark.parametrize(("name", "ulps"), [("exp", 1.5), ("expm1", 4)])
def test_exponentials_are_right_to_the_last_places(name, ulps):
    x = spread(-87, 87)
    np.testing.assert_allclose(in_float32(name, x), getattr(np, name)(x), rtol=ulps * 2.0**-23)


def test_exp_saturates_and_passes_a_nan_on():
    result = in_float32("exp", np.resize([1e9, -np.inf, np.nan], COUNT))[:3]
    np.testing.assert_allclose(result, [np.exp(87.0), np.exp(-87.0), np.nan], rtol=1e-6)
