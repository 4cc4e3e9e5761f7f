import numpy as np
import pytest

import sigmasat
from benchmarks.ensemble import ladder
from sigmasat.ground.twin import smoother as smoothing
from tests.ground.subsystems.attitude.test_estimator import bench, blank, errors_deg, spin
from tests.ground.twin.filters.linear_model import exact_filter, run_linear
from tests.ground.twin.filters.test_ukf import random_model
from tests.support import EXAMPLES, command, example, lumps, mission_from
from validation import smoother
from validation.data import read_columns, rms


@pytest.mark.parametrize(
    ("keys", "tolerance"),
    [
        *(({"kind": kind}, 1e-8) for kind in ("ukf", "ekf", "kf")),
        ({"kind": "ukf", "alpha": 0.5, "beta": 2.0}, 1e-8),
        ({"kind": "ensemble", "inflation": 0.0}, 0.02),
        ({"kind": "enkf", "members": 20_000}, 0.15),
    ],
)
def test_on_a_linear_problem_it_is_filterpys_exact_smoother(keys, tolerance):
    model, random = random_model(1, noise=0.5)
    readings = random.normal(size=(40, 2))
    exact = exact_filter(model, 0.5, 1.0)
    filtered = exact.batch_filter(readings[:, :, None], update_first=True)[:2]
    means, covariances = exact.rts_smoother(*filtered)[:2]
    sigmas = np.sqrt(np.einsum("kii->ki", covariances))

    result = run_linear("smoother", model, readings, 0.5, 1.0, **keys)

    assert np.abs((result.values - means[:, :, 0]) / sigmas).max() < tolerance
    np.testing.assert_allclose(result.sigmas, sigmas, rtol=tolerance)
    assert np.abs((filtered[0] - means)[:, :, 0] / sigmas).max() > 0.5


@pytest.mark.long
def test_it_beats_the_filter_on_simulated_truth():
    assert [figure for figure in smoother.figures() if not figure.met] == []


def test_it_beats_an_ensemble_that_is_smaller_than_its_network():
    mission = ladder(24, kind="ensemble", members=16)
    columns = sigmasat.simulate(mission)
    truth = np.array([columns[f"true_n{k}_C"] for k in range(24)])
    smoothed, filtered = (
        sigmasat.estimate(mission, columns, smooth=each) for each in (True, False)
    )
    errors = [rms([each[f"n{k}_C"] for k in range(24)] - truth) for each in (smoothed, filtered)]
    assert errors[0] < errors[1]


def test_it_smooths_attitude_through_an_eclipse_and_past_bad_rows(tmp_path):
    columns, truth = spin()
    blank(columns, "s", slice(100, 200))
    smoothed, filtered = (
        sigmasat.estimate(bench(tmp_path), columns, smooth=each) for each in (True, False)
    )
    assert rms(errors_deg(smoothed, truth)) < 0.7 * rms(errors_deg(filtered, truth))
    assert (smoothed["qx_sigma"][:-1] < 1.01 * filtered["qx_sigma"][:-1]).all()


def test_it_does_not_smear_a_jump_or_trip_on_a_backward_row(tmp_path):
    readings = (
        20.0 + 0.1 * np.random.default_rng(1).normal(size=100) + 80.0 * (np.arange(100) >= 50)
    )
    time_s = np.r_[:20, 5, 21:100]
    result = sigmasat.estimate(
        mission_from(tmp_path, lumps()), {"time_s": time_s, "a_C": readings}, smooth=True
    )
    assert result["a_C"][:50] == pytest.approx(20.0, abs=0.1)
    assert result["a_C"][59:] == pytest.approx(100.0, abs=0.1)


def test_the_command_smooths_a_file_of_several_blocks(tmp_path):
    mission = example("rod")
    sigmasat.simulate(mission, tmp_path / "in.csv")
    assert (
        command(
            "run", EXAMPLES / "rod.toml", "in.csv", "-o", "out.csv", "--smooth", cwd=tmp_path
        ).returncode
        == 0
    )
    k = read_columns(tmp_path / "out.csv")["k"]
    assert k[0] == pytest.approx(k[-1], rel=0.02) != 150.0


def test_what_cannot_be_smoothed_is_refused(monkeypatch):
    columns = {"time_s": [0, 1], "current_A": [0, 0], "voltage_V": [3.7, 3.7]}
    with pytest.raises(sigmasat.InputError, match="needs --engine twin"):
        sigmasat.estimate(example("battery"), columns, engine="flight", smooth=True)
    with pytest.raises(sigmasat.InputError, match="cannot be smoothed"):
        sigmasat.estimate(example("battery", {"battery.method": "series"}), columns, smooth=True)
    monkeypatch.setattr(smoothing, "MOST_BYTES", 4000)
    with pytest.raises(sigmasat.InputError, match="at most 1 rows"):
        sigmasat.estimate(example("battery"), columns, smooth=True)
