import numpy as np
import pytest

from tests.support import Compiled

PROGRAM = """
from sigmasat.onboard.maths.trigonometry import atan2, cos, sin
from sigmasat.onboard.primitives import floats

class Core:
    def __init__(self) -> None:
        self.v = floats(5)

def assemble() -> Core:
    return Core()

def entry(core: Core, call: int, first: int, second: int) -> int:
    core.v[2] = sin(core.v[0])
    core.v[3] = cos(core.v[0])
    core.v[4] = atan2(core.v[0], core.v[1])
    return 0
"""


@pytest.fixture(scope="module")
def functions():
    program = Compiled(PROGRAM)
    v = program.field("v")

    def at(a, b=1.0):
        v[:2] = a, b
        program.call()
        return v.astype(float)

    return at


@pytest.mark.parametrize("size", [1e-20, 0.01, 1.0, 10.0, 1e4])
def test_they_match_numpy(functions, size):
    pairs = np.random.default_rng(1).uniform(-size, size, (3000, 2))
    a, b, sine, cosine, angle = np.array([functions(*pair) for pair in pairs]).T
    assert np.abs(sine - np.sin(a)).max() < 1.5e-7 * min(size, 1.0)
    assert np.abs(cosine - np.cos(a)).max() < 1.5e-7
    assert np.abs(angle - np.arctan2(a, b)).max() < 4e-7


def test_atan2_on_the_axes(functions):
    for y, x in [(0, 0), (0, 1), (1, 0), (0, -1), (-1, 0), (np.inf, 1)]:
        assert functions(y, x)[4] == pytest.approx(np.arctan2(y, x))


def test_a_nan_is_passed_on(functions):
    assert np.isnan(functions(np.nan, 0.0)[2:]).all()
    assert np.isnan(functions(np.inf)[2:4]).all()
