"""Calibration in flight, and photodiodes one at a time. All flights are simulated."""

import numpy as np
import polars as pl
import pytest
from scipy.spatial.transform import Rotation

import sigmasat
from sigmasat import Status
from sigmasat.ground.simulation.lighting import EARTH_RADIUS_KM, earth_view_factor
from sigmasat.ground.subsystems.attitude.plant.albedo import Earth
from sigmasat.ground.subsystems.orbit.earth_light import EarthLight
from tests.ground.subsystems.attitude.flights import (
    FINE_SUN,
    GYRO,
    flagged,
    gap_to_twin,
    satellite,
    scores,
    tumble,
)
from tests.support import edit_flight_code, mission_from
from validation import satellite as validation

pytestmark = pytest.mark.long

SETTLED = slice(1000, None)


def in_sigmas(result, columns, names):
    return np.array(
        [(result[x][-1] - columns[f"true_{x}"][-1]) / result[f"{x}_sigma"][-1] for x in names]
    )


def test_ordinary_sensors_are_calibrated_with_honest_sigmas(tmp_path):
    mission, columns = mission_from(tmp_path, satellite()), tumble()
    result = sigmasat.estimate(mission, columns, engine="flight")
    error_deg, inside = scores(result, columns, SETTLED)
    assert error_deg < 0.6 and inside > 0.95 and not flagged(result).any()
    learnt = [x for x in mission.outputs if x.startswith(("gyro_scale", "mag_x_per", "gain"))]
    assert abs(in_sigmas(result, columns, learnt)).max() < 4.0
    assert all(result[f"{x}_sigma"][-1] < 0.6 * result[f"{x}_sigma"][0] for x in learnt[:9])


def test_the_same_flight_is_far_off_when_the_errors_are_frozen_at_zero(tmp_path):
    names = (
        x for x in mission_from(tmp_path, satellite()).outputs if x.startswith(("gyro", "mag_x_p"))
    )
    keys, columns = satellite(parameters={name: {"estimate": False} for name in names}), tumble()
    result = sigmasat.estimate(mission_from(tmp_path, keys), columns, engine="flight")
    assert scores(result, columns, SETTLED)[0] > 1.5
    assert flagged(result, Status.UNTRUSTED | Status.WEAK_GEOMETRY)[SETTLED].mean() > 0.8


def test_the_boards_own_slopes_match_the_twins_differences(tmp_path, monkeypatch):
    mission, columns = mission_from(tmp_path, satellite()), tumble(330)
    assert gap_to_twin(mission, columns) < 0.01
    module = "sigmasat.onboard.subsystems.attitude.calibrated"
    edit_flight_code(monkeypatch, module, ("gain * dot(self.one, self.earthlight)", "0.0"))
    assert gap_to_twin(mission, columns) > 0.5


@pytest.mark.parametrize("kind", ["ekf", "ukf"])
def test_hard_and_soft_iron_are_found_and_can_be_exported_and_frozen(tmp_path, kind):
    keys = satellite(["photodiodes", "body"], filter={"kind": kind})
    keys["attitude"]["gyro"] = {"columns": ["x", "y", "z"]}
    field = {"columns": ["a", "b", "c"], "reference": "field", "sigma": 100.0}
    keys["attitude"]["vectors"] = {
        "mag": field | {"hard_iron_sigma": 2000.0, "soft_iron_sigma": 0.03},
        "sun": FINE_SUN,
    }
    keys["simulation"] = {
        "duration_s": 1200,
        "step_s": 2,
        "body": {"tumble_deg_s": 2.0, "inertia_kg_m2": [2, 3, 4]},
    }
    mission = mission_from(tmp_path, keys)
    columns, names = sigmasat.simulate(mission), mission.outputs[:12]
    result = sigmasat.estimate(mission, columns, engine="flight")
    assert abs(in_sigmas(result, columns, names)).max() < 4.0
    assert result["mag_hard_x_sigma"][-1] < 200.0 and result["mag_soft_xx_sigma"][-1] < 0.005
    assert gap_to_twin(mission, {name: values[:80] for name, values in columns.items()}) < 0.05
    sigmasat.simulate(mission, tmp_path / "in.csv")
    sigmasat.export(
        mission, tmp_path / "in.csv", tmp_path / "out.toml", freeze=True, engine="flight"
    )
    frozen = sigmasat.load_mission(tmp_path / "out.toml")
    assert frozen.outputs == mission.outputs[12:]
    assert (
        scores(sigmasat.estimate(frozen, columns, engine="flight"), columns, slice(50, None))[0]
        < 0.5
    )


def test_what_a_flight_did_not_show_is_not_frozen(tmp_path):
    columns, path = tumble(), tmp_path / "frozen.toml"
    pl.DataFrame(columns).write_csv(tmp_path / "in.csv")
    mission = mission_from(tmp_path, satellite())
    (warning,) = sigmasat.export(
        mission, tmp_path / "in.csv", path, freeze=True, engine="flight"
    ).warnings
    frozen = sigmasat.load_mission(path)
    assert "inertia_xy_kg_m2" in warning and "inertia_xy_kg_m2" in frozen.outputs
    assert "gyro_scale_xx" not in frozen.outputs and "albedo" in frozen.outputs
    result = sigmasat.estimate(frozen, columns, engine="flight")
    assert scores(result, columns, SETTLED)[0] < 0.6 and not flagged(result).any()


def test_thinned_rows_and_missing_inputs_leave_the_sigmas_honest(tmp_path):
    mission, whole, row = mission_from(tmp_path, satellite()), tumble(), np.arange(2601)
    cases = [
        {name: values[::5] for name, values in whole.items()},
        whole | {name: np.where(row % 2, np.nan, whole[name]) for name in GYRO},
        whole | {"gyro_C": np.where(row > 1500, np.nan, whole["gyro_C"])},
    ]
    for columns in cases:
        result = sigmasat.estimate(mission, columns, engine="flight")
        error_deg, inside = scores(result, columns, slice(len(result["status"]) // 2, None))
        assert error_deg < 2.0 and inside > 0.9 and not flagged(result, Status.SET_ASIDE).any()
    rough = {name: values[:1200:5].copy() for name, values in whole.items()}
    rough["gyro_C"][100:160] = rough[GYRO[0]][170:173] = rough[GYRO[1]][190:210] = np.nan
    assert gap_to_twin(mission, rough) < 0.02


@pytest.mark.parametrize("faces", [["px"], ["px", "mx", "py", "my"]])
def test_any_layout_of_photodiodes_works(tmp_path, faces):
    keys, columns = satellite(), tumble(1800)
    diodes = keys["attitude"]["photodiodes"]
    keys["attitude"]["photodiodes"] = {f"diode_{face}": diodes[f"diode_{face}"] for face in faces}
    result = sigmasat.estimate(mission_from(tmp_path, keys), columns, engine="flight")
    error_deg, inside = scores(result, columns, SETTLED)
    assert error_deg < 1.5 and inside > 0.9 and not result["status"][SETTLED].any()


@pytest.mark.parametrize("column", ["diode_px", "mag_y_nT"])
def test_a_dead_sensor_is_set_aside_and_taken_back(tmp_path, column):
    columns = tumble()
    columns[column][900:1400] = 0.0
    result = sigmasat.estimate(mission_from(tmp_path, satellite()), columns, engine="flight")
    assert flagged(result, Status.SET_ASIDE)[1150:1400].all() and not flagged(result)[1800:].any()
    error_deg, inside = scores(result, columns, SETTLED)
    assert error_deg < 1.0 and inside > 0.9


def test_thirteen_lights_and_the_simulated_earth_agree_with_the_exact_view_factor(monkeypatch):
    """With the Sun overhead, the ground in view is lit nearly evenly."""
    up = np.array([0.6, 0.0, 0.8])
    normals, flat = Rotation.random(40, random_state=1).apply(up), np.zeros(40)
    exact = earth_view_factor(-normals @ up, 1.08)
    lights = EarthLight(1.08 * EARTH_RADIUS_KM * up, np.array([0.6, 1e-3, 0.8])).seen_by(
        normals, flat
    )
    assert np.vecdot(normals, lights) == pytest.approx(exact, abs=0.03)
    monkeypatch.setattr(Earth, "albedo", lambda _, ground: np.ones(len(ground)))
    patches = Earth(1).light(1.08 * EARTH_RADIUS_KM * up, up, normals, flat)
    assert patches == pytest.approx(exact, abs=0.02)


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"parameters.gain.initial": 1.0}, "parameters.gain: this mission's sensors have albedo"),
        ({"parameters.albedo.form": "log"}, 'parameters.albedo.form: must be "plain"'),
        ({"gyro.temperature_column": "gyro_x_deg_s"}, "gyro_x_deg_s is read twice"),
        ({"vectors.mag.offset_sigma": 0.0}, "offset_memory_s needs offset_sigma"),
        ({"vectors.mag.smoothing_s": 1.0}, "smoothing_s needs a reference that stands still"),
        ({"vectors.mag.frame": "j2000"}, 'not for "field"'),
        ({"hypotheses": 0}, "photodiodes need the search"),
        ({"hypotheses": 2}, "hypotheses: must be 3 or more"),
    ],
)
def test_keys_that_do_not_fit_are_refused(tmp_path, changes, message):
    with pytest.raises(sigmasat.InputError, match=message):
        mission_from(tmp_path, satellite(), {f"attitude.{k}": v for k, v in changes.items()})


@pytest.mark.measured
def test_another_simulators_flights_meet_their_targets():
    assert [each for each in validation.flight_figures() if not each.met] == []
