"""Numerical error counts as error. The judges are SciPy and exact solutions."""

import numpy as np
import pytest
from scipy.integrate import solve_ivp

import sigmasat
from sigmasat import Status
from tests.support import mission_from

SWING = """
from sigmasat.onboard.models.names import Changes, Inputs, Parameters, Readings, States


def process(x: States, p: Parameters, u: Inputs, dt_s: float, change: Changes) -> None:
    change.v = -0.01 * (x.x + 0.5 * dt_s * x.v) * dt_s
    change.x = (x.v + 0.5 * change.v) * dt_s


def measure(x: States, p: Parameters, u: Inputs, z: Readings) -> None:
    z.seen = x.x
"""
COAST = SWING.replace("-0.01 * (x.x + 0.5 * dt_s * x.v) * dt_s", "0.0")


def custom(tmp_path, text, x, v, **keys):
    (tmp_path / "model.py").write_text(text)
    states = {
        "x": {"initial": x, "sigma": 10.0, "drift_per_root_s": 0.0},
        "v": {"initial": v, "sigma": 1.0, "drift_per_root_s": 1e-4},
    }
    keys |= {"model": "model.py", "states": states, "sensors": {"seen": {"sigma": 3.0}}}
    return mission_from(tmp_path, {"custom": keys})


@pytest.mark.parametrize("step_s", [5.0, 60.0])
@pytest.mark.parametrize("capacity_J_K", [1.0, 5.0])
def test_a_light_radiator_after_a_load_step(tmp_path, engine, step_s, capacity_J_K):
    thermal = {
        "initial_sigma_K": 0.1,
        "nodes": {
            "skin": {"capacity_J_K": capacity_J_K, "initial_C": 100.0},
            "box": {"capacity_J_K": 500.0},
            "space": {"boundary_C": -270.0},
        },
        "links": [{"between": ["skin", "space"], "emissivity": 0.9, "area_m2": 0.1}],
        "loads": [{"node": "skin", "power_W": 1.0, "column": "load_W"}],
        "sensors": {"box_C": {"node": "box", "sigma_K": 0.1}},
    }
    load_W, true_K = np.where(np.arange(30) // 6 % 2, 2.0, 130.0), [373.15]
    for power_W in load_W[1:]:

        def rate(_, K, power_W=power_W):
            return (power_W - 0.09 * 5.670374419e-8 * (K**4 - 3.15**4)) / capacity_J_K

        true_K.append(solve_ivp(rate, (0, step_s), true_K[-1:], "LSODA", rtol=1e-9).y[0, -1])
    columns = {"time_s": step_s * np.arange(30), "load_W": load_W, "box_C": np.full(30, 20.0)}
    result = sigmasat.estimate(mission_from(tmp_path, {"thermal": thermal}), columns, engine=engine)
    error_K = abs(result["skin_C"] + 273.15 - true_K)
    assert error_K.max() < 1.0 and (error_K < 3.0 * result["skin_C_sigma"]).all()


def test_a_gap_beyond_the_substeps_widens_the_sigma_and_is_flagged(tmp_path, engine):
    mission = custom(tmp_path, SWING, 1000.0, 0.0, max_substep_s=0.1)
    time_s = np.r_[0:100, 400:450].astype(float)
    true = 1000.0 * np.cos(0.1 * time_s)
    seen = np.where(time_s == 400, np.nan, true)
    result = sigmasat.estimate(mission, {"time_s": time_s, "seen": seen}, engine=engine)
    error = abs(result["x"] - true)
    assert np.flatnonzero(result["status"] & int(Status.STEP_INEXACT)).tolist() == [100]
    assert 10.0 < error[100] < 3.0 * result["x_sigma"][100]
    assert error[101:].max() < 3.0 and not result["status"][101:].any()


def test_the_flight_ekf_is_as_good_as_the_ukf_near_the_end_of_float32(tmp_path):
    time_s = np.arange(3000.0)
    true = 7e6 + 3.0 * time_s
    seen = true + 3.0 * np.random.default_rng(1).normal(size=3000)
    np.savetxt(
        tmp_path / "in.csv", np.c_[time_s, seen], delimiter=",", header="time_s,seen", comments=""
    )
    errors = {}
    for kind in ("ekf", "ukf"):
        mission = custom(tmp_path, COAST, 7e6, 3.0, filter={"kind": kind})
        result = sigmasat.estimate(mission, {"time_s": time_s, "seen": seen}, engine="flight")
        errors[kind] = np.sqrt(np.mean((result["x"] - true)[750:] ** 2))
    assert errors["ekf"] < 1.3 * errors["ukf"] < 1.0
    doubt = sigmasat.run(mission, tmp_path / "in.csv", tmp_path / "out.csv").concerns[-1]
    assert "float32 holds it only in steps" in mission.warnings[0]
    assert "float32 holds x only in steps of 0.5" in doubt


def test_a_gap_that_the_substeps_just_cover_keeps_its_sigma(tmp_path, engine):
    lag = COAST.replace("(x.v + 0.5 * change.v) * dt_s", "(5.0 - x.x) * dt_s")
    mission = custom(tmp_path, lag, 0.0, 0.0, max_substep_s=1.0)
    columns = {"time_s": [0.0, 100.0], "seen": [0.0, np.nan]}
    result = sigmasat.estimate(mission, columns, engine=engine)
    assert result["x"][1] == pytest.approx(5.0) and result["x_sigma"][1] < 0.01
