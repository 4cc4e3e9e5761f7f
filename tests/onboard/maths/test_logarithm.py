import math

import numpy as np
import pytest

from sigmasat.ground.subsystems.custom.importable import IMPORTABLE
from sigmasat.onboard.maths import logarithm
from tests.onboard.maths.test_elementary import COUNT, PROGRAM, spread
from tests.support import Compiled

ULP = 2.0**-23


def in_float32(name, *arguments):
    given = ", ".join(["m.x[i]", "m.y[i]"][: len(arguments)])
    text = PROGRAM.format(name=name, count=COUNT, arguments=given)
    compiled = Compiled(text.replace("maths.elementary", "maths.logarithm"))
    for field, values in zip("xy", arguments, strict=False):
        compiled.field(field)[:] = np.resize(values, COUNT)
    compiled.call()
    return compiled.field("x").astype(float)[: len(arguments[0])]


def single(values):
    return np.float32(values).astype(float)


def test_log_is_right_to_the_last_place_from_subnormals_to_the_largest_float():
    wide = 10 ** np.random.default_rng(1).uniform(-44.8, 38.5, COUNT)
    for x in (single(wide), single(1.0 + 0.9 * spread(-1, 1))):
        np.testing.assert_allclose(in_float32("log", x), np.log(x), rtol=ULP)


def test_tanh_is_right_to_the_last_places():
    x = spread(-50, 50)
    np.testing.assert_allclose(in_float32("tanh", x), np.tanh(x), rtol=3 * ULP)


def test_powers_lose_only_what_the_size_of_their_logarithm_costs():
    random = np.random.default_rng(1)
    x, y = single(10 ** random.uniform(-4, 4, COUNT)), single(random.uniform(-8, 8, COUNT))
    x[::2], y[::2] = -x[::2], np.round(y[::2])
    error = np.abs(in_float32("power", x, y) / x**y - 1.0)
    assert np.all(error <= 1.5 * ULP * (1.0 + np.abs(y * np.log(np.abs(x)))))


@pytest.mark.parametrize(
    ("name", "cases"),
    [
        ("log", [(0.0,), (-1.0,), (1.0,)]),
        ("power", [(0.0, 0.0), (0.0, 2.5), (0.0, -1.0), (-2.0, 0.5), (-2.0, 3.0), (-1.0, 1e9)]),
        ("power", [(10.0, 50.0), (-10.0, 51.0), (-10.0, 50.5), (10.0, -50.0)]),
    ],
)
def test_c_gives_a_nan_just_where_the_source_and_the_twin_raise(name, cases):
    stand_in = IMPORTABLE["sigmasat.onboard.maths.logarithm"][name]
    for case, result in zip(cases, in_float32(name, *np.array(cases).T), strict=True):
        for function in (getattr(logarithm, name), stand_in):
            if math.isnan(result):
                with pytest.raises(ValueError, match=r"domain|expected"):
                    function(*case)
            else:
                assert function(*case) == pytest.approx(result, rel=1e-5, abs=0.0)
