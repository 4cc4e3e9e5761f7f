import numpy as np
import pytest

import sigmasat
from sigmasat.ground.simulation.lighting import earth_view_factor
from sigmasat.ground.studies.simulate.simulate import simulated_blocks
from tests.support import example


def test_the_same_seed_gives_the_same_telemetry_whatever_the_block_size():
    mission = example("battery", {"simulation.duration_s": 300})
    whole = sigmasat.simulate(mission)
    blocks = list(simulated_blocks(mission, 7))
    other = sigmasat.simulate(
        example("battery", {"simulation.duration_s": 300, "simulation.seed": 2})
    )
    for name, values in whole.items():
        assert (np.concatenate([block[name] for block in blocks]) == values).all()
    assert (other["voltage_V"] != whole["voltage_V"]).all()


def test_the_cubesat_goes_through_eclipse_for_the_right_share_of_its_orbit():
    columns = sigmasat.simulate(example("cubesat", {"simulation.duration_s": 86400 / 14.89}))
    dark = sum(values for name, values in columns.items() if name.startswith("light_")) == 0
    # At the equinox the Sun is on the x axis. The Sun is wholly hidden 0.27 deg past the limb.
    sin_beta = np.sin(np.radians(97.79)) * np.sin(np.radians(30.0))
    umbra = np.arcsin(6378.137 / 6978.0) - np.radians(0.27)
    share = np.arccos(np.cos(umbra) / np.sqrt(1 - sin_beta**2)) / np.pi
    assert dark.mean() == pytest.approx(share, abs=0.003)
    assert columns["current_A"][dark].mean() < 0 < columns["current_A"][~dark].mean()
    assert np.std(columns["px_C"] - columns["true_px_C"]) == pytest.approx(0.3, rel=0.1)


def test_without_an_attitude_the_orbit_is_circular():
    faces = [{"source": "sun", "normal_body": (s * n).tolist()} for n in np.eye(3) for s in (1, -1)]
    signal = {"flux": [face | {"gain": 1e-5} for face in faces]}
    changes = {"simulation.duration_s": 5677, "simulation.step_s": 5}
    columns = sigmasat.simulate(
        example("battery", changes | {"simulation.signals.current_A": signal})
    )
    height = 6878.137 / 6378.137
    share = np.arccos(np.sqrt(1 - height**-2) / np.cos(np.radians(20))) / np.pi
    assert (columns["current_A"] == 0).mean() == pytest.approx(share, abs=0.003)


@pytest.mark.parametrize("tilt_deg", [0, 15, 45, 90, 130, 170])
def test_the_earths_view_factor_matches_ray_casting(tilt_deg):
    height, tilt = 1.08, np.radians(tilt_deg)
    rays = np.random.default_rng(1).normal(size=(400_000, 3))
    rays /= np.linalg.norm(rays, axis=1, keepdims=True)
    hits = rays[:, 2] > np.sqrt(1 - height**-2)
    cast = 4 * np.mean(hits * np.maximum(rays @ [np.sin(tilt), 0, np.cos(tilt)], 0))
    assert earth_view_factor(np.cos([tilt]), height)[0] == pytest.approx(cast, abs=0.005)


def test_a_simulated_cell_is_never_overcharged():
    columns = sigmasat.simulate(example("battery", {"simulation.signals.current_A.constant": 6.0}))
    assert 0.99 < columns["true_soc"].max() <= 1.0


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"simulation.signals.curent_A.constant": 1}, "signals.curent_A: is not an input"),
        ({"simulation.signals": {}}, "signals.current_A: is missing"),
        ({"simulation.truth.battery.capacity_Ah": -1}, "simulation.truth.battery.capacity_Ah"),
    ],
)
def test_a_wrong_simulation_is_refused_by_key(changes, message):
    with pytest.raises(sigmasat.InputError, match=message):
        sigmasat.simulate(example("battery", changes))
