"""Inputs that break estimators in the field, through the twin and through the flight code."""

import numpy as np
import pytest

import sigmasat
from sigmasat import Status
from tests.support import example, lumps, mission_from

pytestmark = pytest.mark.long

NAN = np.nan


def test_a_missing_channel_costs_only_itself_and_an_empty_row_only_predicts(tmp_path, engine):
    mission = mission_from(tmp_path, lumps(3, initial_C=290.0, drift_K_per_root_s=0.1))
    columns = {"time_s": [0, 1], "a_C": [290, NAN], "b_C": [NAN, NAN], "c_C": [291, NAN]}

    result = sigmasat.estimate(mission, columns, engine=engine)

    assert result["status"].tolist() == [
        Status.READING_MISSING,
        Status.READING_MISSING | Status.PREDICTED_ONLY,
    ]
    assert result["c_C"] == pytest.approx([291, 291], abs=1e-3)
    assert result["a_C_sigma"] == pytest.approx([0.1, np.hypot(0.1, 0.1)], rel=1e-4)
    assert result["b_C_sigma"][0] == pytest.approx(20.0)


def test_noise_scales_with_the_step_zero_only_fuses_and_backward_is_flagged(tmp_path, engine):
    mission = mission_from(tmp_path, lumps(2, drift_K_per_root_s=0.5, initial_sigma_K=1.0))
    columns = {"time_s": [0, 0.1, 7.1, 7.1, 6.1, 8.1], "a_C": [20] * 6, "b_C": [NAN] * 6}

    result = sigmasat.estimate(mission, columns, engine=engine)

    grown = np.diff(result["b_C_sigma"] ** 2)
    assert grown == pytest.approx(0.25 * np.array([0.1, 7, 0, 0, 1]), abs=1e-5)
    assert result["a_C_sigma"][3] < result["a_C_sigma"][2]
    assert result["a_C_sigma"][4] == result["a_C_sigma"][3]
    assert [bool(s & Status.TIME_BACKWARD) for s in result["status"]] == [0, 0, 0, 0, 1, 0]


def test_a_clock_that_was_reset_is_followed_after_three_rows(tmp_path, engine):
    columns = {"time_s": [1000, 1001, 0, 1, 2, 3, 4], "a_C": [20] * 7}
    result = sigmasat.estimate(mission_from(tmp_path, lumps()), columns, engine=engine)
    assert [bool(s) for s in result["status"]] == [0, 0, 1, 1, 1, 0, 0]


def test_a_small_signal_on_a_large_offset_converges_in_float32_as_in_float64(tmp_path):
    mission = mission_from(tmp_path, lumps(sigma_K=0.01, initial_C=290.0, drift_K_per_root_s=1e-4))
    readings = 293.15 + 0.01 * np.random.default_rng(1).normal(size=2000)
    columns = {"time_s": np.arange(2000), "a_C": readings}

    twin, flight = (sigmasat.estimate(mission, columns, engine=e) for e in ("twin", "flight"))

    assert twin["a_C_sigma"][-1] < 0.0011
    assert np.abs((flight["a_C"] - twin["a_C"]) / twin["a_C_sigma"]).max() < 0.05


def test_a_spike_is_rejected_and_a_true_jump_is_recovered(tmp_path, engine):
    readings = 20.0 + 0.1 * np.random.default_rng(1).normal(size=100)
    readings[20] += 30.0
    readings[50:] += 80.0

    result = sigmasat.estimate(
        mission_from(tmp_path, lumps()), {"time_s": np.arange(100), "a_C": readings}, engine=engine
    )

    assert np.flatnonzero(result["status"] & Status.READING_REJECTED).tolist() == [
        20,
        *range(50, 59),
    ]
    assert np.flatnonzero(result["status"] & Status.RECOVERED).tolist() == [59]
    assert result["a_C"][20] == pytest.approx(20.0, abs=0.2)
    assert result["a_C"][59:] == pytest.approx(100.0, abs=0.4)


def test_increments_below_float32s_resolution_still_add_up():
    mission = example(
        "battery", {"battery.initial_soc": 0.7, "battery.parameters.capacity_Ah.estimate": False}
    )
    rows = 36_001
    columns = {
        "time_s": np.arange(rows) / 10,
        "current_A": [0.002] * rows,
        "voltage_V": [NAN] * rows,
    }
    result = sigmasat.estimate(mission, columns, engine="flight")
    assert result["soc"][-1] - 0.7 == pytest.approx(0.002 / 3.0, rel=2e-3)


@pytest.mark.parametrize(("bad", "flags"), [(NAN, 0), (np.inf, 0), (1e6, Status.READING_REJECTED)])
def test_a_bad_input_is_held_and_flagged(engine, bad, flags):
    columns = {"time_s": [0, 10, 20], "current_A": [-3, -3, bad], "voltage_V": [NAN] * 3}
    result = sigmasat.estimate(example("battery"), columns, engine=engine)
    assert result["status"][2] == result["status"][1] | Status.INPUT_HELD | flags
    assert np.diff(result["soc"])[1] == pytest.approx(np.diff(result["soc"])[0], rel=1e-3)


def test_charge_that_went_uncounted_in_a_gap_widens_the_sigma(engine):
    mission = example("battery", {"battery.initial_soc_sigma": 0.01})
    columns = {"time_s": [0, 1800], "current_A": [0, 0], "voltage_V": [NAN, NAN]}
    result = sigmasat.estimate(mission, columns, engine=engine)
    assert result["status"][1] & Status.TIME_GAP
    assert result["soc_sigma"][1] == pytest.approx(0.25, rel=0.01)  # half an hour at C/2


def test_an_unobserved_parameter_stops_widening_at_its_ceiling(engine):
    rows = 3000
    columns = {
        "time_s": 250.0 * np.arange(rows),
        "current_A": [0] * rows,
        "voltage_V": [3.7] * rows,
    }
    mission = example("battery", {"battery.hold_below_A": 0})
    result = sigmasat.estimate(mission, columns, engine=engine)
    assert (result["r0_ohm_sigma"] / result["r0_ohm"])[-1] == pytest.approx(1.0, rel=1e-3)


def test_an_estimate_is_held_at_its_bound_and_flagged(engine):
    columns = {"time_s": np.arange(50), "current_A": [0] * 50, "voltage_V": [4.5] * 50}
    result = sigmasat.estimate(example("battery"), columns, engine=engine)
    assert result["soc"].max() == 1.0
    assert result["status"][-1] == Status.LIMITED | Status.UNTRUSTED


@pytest.mark.parametrize("damage", ["no current", "one wild time"])
def test_a_cell_stays_within_its_sigma_after_lost_current_or_a_wild_time(engine, damage):
    mission = example("battery")
    columns = sigmasat.simulate(mission)
    if damage == "no current":
        columns["current_A"][800:2000] = NAN
    else:
        columns["time_s"][1000] += 1e5
    result = sigmasat.estimate(mission, columns, engine=engine)
    errors = np.abs(result["soc"] - columns["true_soc"])
    assert (errors < 3 * result["soc_sigma"]).all()
    assert errors[-1] < 0.05


def test_a_lost_heat_input_widens_the_sigma_of_its_node(engine):
    mission = example("cubesat", {"simulation.duration_s": 5000})
    columns = sigmasat.simulate(mission)
    columns["light_mz_W_m2"][200:] = NAN
    result = sigmasat.estimate(mission, columns, engine=engine)
    assert (np.abs(result["mz_C"] - columns["true_mz_C"]) < 3 * result["mz_C_sigma"]).all()
    assert result["mz_C_sigma"][-1] > 5 * result["mz_C_sigma"][199]


def test_a_reading_at_the_limit_of_its_range_is_valid(tmp_path, engine):
    for limit_C in (10.1, 10.2):  # float32 rounds one up and the other down
        mission = mission_from(tmp_path, lumps(), {"thermal.sensors.a_C.max_C": limit_C})
        columns = {"time_s": [0, 1], "a_C": [limit_C, np.float32(limit_C)]}
        assert not sigmasat.estimate(mission, columns, engine=engine)["status"].any()


@pytest.mark.parametrize("kind", ["ukf", "ensemble"])
def test_a_five_second_node_rides_out_an_hours_gap(tmp_path, engine, kind):
    keys = lumps(filter={"kind": kind}, links=[{"between": ["a", "air"], "conductance_W_K": 2.0}])
    keys["thermal"]["nodes"]["air"] = {"boundary_C": -10.0}
    columns = {"time_s": [0, 3600], "a_C": [60, NAN]}
    result = sigmasat.estimate(mission_from(tmp_path, keys), columns, engine=engine)
    assert result["a_C"][1] == pytest.approx(-10.0, abs=1e-3)
    assert result["a_C_sigma"][1] > 5 * result["a_C_sigma"][0]
    assert result["status"][1] & Status.TIME_GAP


def test_an_absurd_reading_and_a_stuck_sensor_are_rejected_and_flagged(engine):
    mission = example("rod")
    columns = sigmasat.simulate(mission)
    columns["T2_C"][0] = columns["T2_C"][300] = -17_915.0
    columns["T6_C"][800:1500] = columns["T6_C"][799]

    result = sigmasat.estimate(mission, columns, engine=engine)

    stuck = np.flatnonzero(result["status"] & Status.SENSOR_STUCK)
    assert (result["status"][[0, 300]] == Status.READING_REJECTED).all()
    assert 855 <= stuck[0] < 1100 and stuck.tolist() == list(range(stuck[0], 1500))
    assert np.abs(result["T6_C"] - columns["true_T6_C"])[1600:].max() < 0.6


def test_a_coarse_sensor_at_rest_is_not_called_stuck(tmp_path, engine):
    columns = {"time_s": np.arange(500), "a_C": [21.5] * 500}
    assert not sigmasat.estimate(mission_from(tmp_path, lumps()), columns, engine=engine)[
        "status"
    ].any()
