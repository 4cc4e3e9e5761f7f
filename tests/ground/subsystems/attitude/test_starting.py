"""A start from one vector, and an accelerometer that is shaken. All readings are simulated."""

import numpy as np
import pytest

import sigmasat
from sigmasat import Status
from tests.ground.subsystems.attitude.flights import flagged, gap_to_twin, satellite, scores
from tests.ground.subsystems.attitude.test_estimator import errors_deg, names, spin
from tests.support import example, mission_from
from validation.eclipse_start import magnetometer_alone


@pytest.mark.parametrize("seed", [1, 2, 3])
def test_a_start_from_the_field_alone_settles_right_and_says_when(seed):
    mission = magnetometer_alone(seed, 0.2)
    columns = sigmasat.simulate(mission)
    result = sigmasat.estimate(mission, columns, engine="flight")
    is_sure = ~flagged(result, Status.WEAK_GEOMETRY)
    error_deg, inside = scores(result, columns, is_sure)
    assert is_sure[-1] and not is_sure[:20].any() and error_deg < 6.0 and inside > 0.9
    assert gap_to_twin(mission, columns) < 0.05


def test_a_wild_first_reading_is_as_none():
    mission = magnetometer_alone(1, 0.2)
    columns = sigmasat.simulate(mission)
    wild, late = ({name: values.copy() for name, values in columns.items()} for _ in range(2))
    for name, other in zip(mission.columns[3:], np.roll(mission.columns[3:], 1), strict=True):
        wild[name][0], late[name][0] = columns[other][0], np.nan
    results = [sigmasat.estimate(mission, each, engine="flight") for each in (wild, late)]
    error_deg, inside = scores(results[0], columns, slice(150, None))
    assert error_deg < 2.0 * scores(results[1], columns, slice(150, None))[0] and inside > 0.9
    assert gap_to_twin(mission, {name: values[:120] for name, values in wild.items()}) < 0.05


def test_a_slow_satellite_with_a_warming_gyro_is_not_confirmed_by_the_field_alone(tmp_path):
    keys = satellite(["photodiodes"])
    body = {"tumble_deg_s": 0.1, "residual_dipole_Am2": [0.0, 0.0, 0.001]}
    keys["simulation"] |= {"seed": 2, "step_s": 4, "body": body}
    mission = mission_from(tmp_path, keys)
    result = sigmasat.estimate(mission, sigmasat.simulate(mission), engine="flight")
    assert flagged(result, Status.WEAK_GEOMETRY).all()


def test_smoothing_lets_a_shaken_accelerometer_show_gravity(tmp_path):
    columns, truth = spin(3000, rate=(0.002, -0.003, 0.005), sun=np.array([0.0, 0.0, 1.0]))
    # Sharp pushes one way, and gentle ones back.
    shake = np.outer(np.where(np.arange(3000) % 5, -0.1, 0.4), [1.0, 0.0, 0.0])
    for name, felt in zip(names("s"), truth.inv().apply(shake).T, strict=True):
        columns[name] += felt
    vectors = {"up": {"columns": names("s"), "reference": [0.0, 0.0, 1.0], "sigma": 0.05}}
    vectors["mag"] = {"columns": names("m"), "reference": [0.0, 20.0, -40.0], "sigma": 10.0}
    keys = {"attitude": {"gyro": {"columns": names("g")}, "vectors": vectors}}
    plain, smoothed = (
        mission_from(tmp_path, keys, {"attitude.vectors.up.smoothing_s": x}) for x in (0.0, 10.0)
    )
    errors = [
        errors_deg(sigmasat.estimate(x, columns, engine="flight"), truth) for x in (plain, smoothed)
    ]
    assert errors[1][1500:].mean() < 0.3 * errors[0][1500:].mean()
    assert gap_to_twin(smoothed, {name: values[:150] for name, values in columns.items()}) < 0.05


@pytest.mark.long
def test_the_satellite_flies_its_closed_loop_on_the_bench():
    report = sigmasat.run_hil(example("satellite", {"simulation.duration_s": 700}))
    assert report.passed and report.bit_exact and not report.heap_bytes
    assert 0 < report.flags["attitude"]["WEAK_GEOMETRY"] < 600
