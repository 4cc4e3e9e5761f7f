import numpy as np
import pytest

import sigmasat
from sigmasat.ground.base.rows import BLOCK_ROWS
from tests.ground.mission.logs import HEADER, NOON, battery, box, read
from tests.support import EXAMPLES


def log(count):
    return [(NOON + 30 * k, -1, 3.9 - 1e-5 * k) for k in range(count)]


@pytest.mark.parametrize("wild_s", [0, NOON + 200_000, 4e9])
@pytest.mark.parametrize("rows", [[7], [7, 8, 9], [BLOCK_ROWS - 1, BLOCK_ROWS]])
def test_wild_times_are_left_out(tmp_path, wild_s, rows):
    lines = [(wild_s, *x[1:]) if k in rows else x for k, x in enumerate(log(BLOCK_ROWS + 9))]
    columns, warnings = read(tmp_path, battery(), HEADER, *lines)
    assert columns["time_s"] == [x[0] for k, x in enumerate(lines) if k not in rows]
    assert f"in.csv:{rows[0] + 2}: time_s is far out of line" in warnings


@pytest.mark.parametrize("row", [0, 19])
def test_an_unset_clock_at_an_end_is_left_out(tmp_path, row):
    lines = log(20)
    lines[row] = (0, -1, 3.9)
    assert read(tmp_path, battery(), HEADER, *lines)[0]["time_s"] == [x[0] for x in lines if x[0]]


def test_true_gaps_are_kept_and_a_clock_that_is_set_is_named(tmp_path):
    times = [0, 1, 2, 9000, 20000, 20001, 20002, 90000]
    columns, _ = read(tmp_path, battery(), HEADER, *((t, -1, 3.8) for t in times))
    assert columns["time_s"] == times
    with pytest.raises(sigmasat.InputError, match=r"in\.csv:22: .* clock were set"):
        read(tmp_path, battery(), HEADER, *((t, -1, 3.8) for t in range(20)), *log(20))


@pytest.mark.parametrize(("length", "stride"), [(40, 20), (3000, 500)])
def test_overlapping_dumps_give_the_one_log(tmp_path, length, stride):
    whole = log(length + 3 * stride)
    dumps = [row for k in range(4) for row in whole[k * stride :][:length]]
    columns, warnings = read(tmp_path, battery(), HEADER, *dumps)
    assert columns["voltage_V"] == [each[2] for each in whole]
    assert f"come again on {3 * (length - stride)} rows" in warnings


def test_a_doubled_row_is_fused_once_and_another_reading_at_its_time_is_kept(tmp_path):
    lines = [(0, -1, 3.8), (1, -1, 3.8), (1, -1, 3.8), (2, -1, 3.8), (2, -1, 3.7), (3, -1, 3.7)]
    columns, _ = read(tmp_path, battery(), HEADER, *lines)
    np.testing.assert_array_equal(columns["voltage_V"], [3.8, 3.8, np.nan, 3.8, 3.7, 3.7])


@pytest.mark.parametrize("order", [(0, 1, 2), (2, 1, 0)])
@pytest.mark.parametrize("apart_s", [0.0, 0.004])
def test_a_reading_to_a_row_gives_the_estimate_of_whole_rows(tmp_path, order, apart_s):
    mission, names = battery(), ("current_A", "voltage_V", "temperature_C")
    whole = {"time_s": 30.0 * np.arange(40), "temperature_C": np.full(40, 20.0)}
    whole |= {"current_A": np.full(40, -1.0), "voltage_V": np.linspace(3.9, 3.8, 40)}
    lines = [
        (whole["time_s"][k] + apart_s * n, *(whole[x][k] if x == names[at] else "" for x in names))
        for k in range(40)
        for n, at in enumerate(order)
    ]
    columns, warnings = read(tmp_path, mission, ("time_s", *names), *lines)
    found, wanted = (sigmasat.estimate(mission, each) for each in (columns, whole))
    for name in ("soc", "soc_sigma"):
        assert found[name][-1] == pytest.approx(wanted[name][-1], abs=1e-4)
    assert not warnings


def test_a_vectors_scattered_columns_come_together(tmp_path):
    mission = sigmasat.load_mission(EXAMPLES / "cubesat.toml")
    names, axes = mission.columns, mission.document.attitude.vectors["field"].columns
    lines = [
        (k + 0.002 * n, *(n + 1 if x == axis else "" for x in names))
        for k in range(4)
        for n, axis in enumerate(axes)
    ]
    columns, _ = read(tmp_path, mission, ("time_s", *names), *lines)
    assert [columns[axis][::3] for axis in axes] == [[1] * 4, [2] * 4, [3] * 4]


def test_readings_that_are_far_apart_are_not_joined_but_reported(tmp_path):
    lines = [(15 * k, "", 3.8) if k % 2 else (15 * k, -1, "") for k in range(20)]
    columns, warnings = read(tmp_path, battery(), HEADER, *lines)
    assert np.isnan(columns["current_A"][1::2]).all()
    assert "10 of 10 readings of voltage_V need current_A" in warnings


@pytest.mark.parametrize("words", [("D", "C"), ("CC_DChg", "CCCV_Chg"), ("Discharge", "Charge")])
@pytest.mark.parametrize("scale", [1, -1])
def test_a_sign_in_its_own_column_is_advised_and_applied(tmp_path, words, scale):
    lines = [f"{HEADER},Mode", *((k, 2, 3.8, words[k // 30_000]) for k in range(60_000))]
    with pytest.raises(
        sigmasat.InputError, match=rf'"Mode" and .*negative_when = \["{words[0]}"\]'
    ):
        read(tmp_path, battery(columns={"current_A": {"scale": scale}}), *lines)
    keys = {"scale": scale, "sign_source": "Mode", "negative_when": [words[0]]}
    columns, warnings = read(tmp_path, battery(columns={"current_A": keys}), *lines)
    assert columns["current_A"] == [-2] * 30_000 + [2] * 30_000 and not warnings


def test_a_sign_that_is_never_seen_is_reported(tmp_path):
    mission = battery(columns={"current_A": {"sign_source": "s", "negative_when": [1]}})
    assert read(tmp_path, mission, f"{HEADER},s", "0,2,3.8,1.0")[0]["current_A"] == [-2]
    assert "s is never 1" in read(tmp_path, mission, f"{HEADER},s", "0,2,3.8,D")[1]


def test_a_voltage_that_turns_against_a_current_of_one_sign_is_reported(tmp_path):
    volts = np.r_[np.linspace(4.0, 3.7, 40), np.linspace(3.8, 4.0, 40)]
    for second_A, is_told in ((-0.8, True), (0.8, False), (-0.2, False)):
        shown = volts if second_A != -0.2 else np.r_[volts[:40], np.linspace(3.9, 3.85, 40)]
        lines = ((30 * k, second_A if k >= 40 else -0.8, v) for k, v in enumerate(shown))
        warnings = read(tmp_path, battery(), HEADER, *lines)[1]
        assert ("the voltage rises while current_A is negative" in warnings) == is_told


def test_wrapped_counts_are_advised_and_unwrapped(tmp_path):
    lines = ["time_s,a_C", *enumerate([32, 0, 65535, 65504])]
    warnings = read(tmp_path, box(tmp_path, columns={"a_C": {"scale": 0.0625}}), *lines)[1]
    assert "a_C.signed_bits = 16" in warnings
    mission = box(tmp_path, columns={"a_C": {"scale": 0.0625, "signed_bits": 16}})
    columns, warnings = read(tmp_path, mission, *lines)
    assert columns["a_C"] == [2, 0, -0.0625, -2] and not warnings


def test_rows_may_leave_out_only_last_columns_that_are_not_read(tmp_path):
    rows = ("0,20", "1,21,lid off", "2,22")
    columns, warnings = read(tmp_path, box(tmp_path), "time_s,a_C,Comment", *rows)
    assert columns["a_C"] == [20, 21, 22] and not warnings
    assert "no cell for spare" in read(tmp_path, box(tmp_path), "time_s,a_C,spare", *rows)[1]
    with pytest.raises(sigmasat.InputError, match=":2: this row has 2 cells"):
        read(tmp_path, box(tmp_path), "time_s,spare,a_C", *rows)
    with pytest.raises(sigmasat.InputError, match=":4: this row has 2 cells"):
        read(tmp_path, box(tmp_path), "time_s,a_C,spare", "0,20,1", "1,21,1", "2,1")


def test_a_chance_match_after_a_reset_is_kept(tmp_path):
    lines = [*((k, 20) for k in range(10)), *((k, 15 + k) for k in range(10))]
    assert len(read(tmp_path, box(tmp_path), "time_s,a_C", *lines)[0]["a_C"]) == 20
