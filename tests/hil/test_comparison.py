import numpy as np
import pytest

from sigmasat.ground.base.rows import Estimates, Rows
from sigmasat.hil.comparison import Comparison
from tests.support import example


def compared(field, step, column, value, steps=300):
    design = example("battery").design
    rows = Rows(np.arange(steps) * 2.0, np.arange(steps), np.zeros((steps, 3)))
    shape = (steps, len(design.outputs))
    twin, board = (
        Estimates(np.ones(shape), np.full(shape, 0.1), np.zeros((steps, 1), np.int64))
        for _ in range(2)
    )
    getattr(board, field)[step:, column] = value
    comparison = Comparison(design)
    comparison.add(rows, board, twin, None)
    return comparison


@pytest.mark.parametrize(
    ("field", "step", "column", "value", "state"),
    [
        ("values", 150, 4, 1.006, "r0_ohm"),
        ("values", 150, 0, np.nan, "soc"),
        ("sigmas", 150, 0, 0.094, "soc_sigma"),
        ("statuses", 150, 0, 4, "battery_status"),
        ("values", 3, 0, 1.06, "soc"),
    ],
)
def test_the_first_step_and_state_that_disagree_are_named(field, step, column, value, state):
    first = compared(field, step, column, value).first
    assert (first.step, first.time_s, first.state) == (step, 2.0 * step, state)


def test_a_gap_inside_the_tolerance_passes_and_is_reported():
    comparison = compared("values", 150, 0, 1.004)
    assert comparison.first is None
    assert comparison.max_sigma_gap == pytest.approx(0.04)


def test_a_small_gap_counts_only_once_the_filter_has_settled():
    assert compared("values", 3, 0, 1.01).first.step == 100
