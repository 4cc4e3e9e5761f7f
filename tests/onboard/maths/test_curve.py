import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from sigmasat.onboard.maths.curve import Curve


@given(
    st.lists(st.integers(-100, 100), min_size=2, max_size=40, unique=True).map(sorted),
    st.lists(st.floats(-150, 150), min_size=1, max_size=20),
)
def test_a_curve_matches_numpy_in_any_order_of_look_ups(knots, places):
    heights = np.sin(knots)
    curve = Curve(len(knots), False)
    curve.tuning.slope_outside = 2.0
    for k, knot in enumerate(knots):
        curve.tuning.x[k], curve.tuning.y[k] = knot, heights[k]
    for x in [*places, *knots]:
        outside = x - np.clip(x, knots[0], knots[-1])
        assert curve.at(x) == pytest.approx(np.interp(x, knots, heights) + 2 * outside, abs=1e-6)


@given(st.integers(2, 40), st.floats(-3, 3))
def test_an_even_curve_matches_numpy(points, x):
    knots = np.linspace(-1.0, 2.0, points)
    curve = Curve(points, True)
    curve.tuning.x, curve.tuning.y, curve.tuning.slope_outside = [-1.0, 2.0], np.sin(knots), 2.0
    assert curve.at(x) == pytest.approx(
        np.interp(x, knots, np.sin(knots)) + 2 * (x - np.clip(x, -1, 2))
    )
