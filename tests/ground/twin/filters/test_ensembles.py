import numpy as np
import pytest

import sigmasat
from benchmarks.ensemble import filterpy_upper_C, ladder
from sigmasat.ground.studies.simulate.simulate import simulated_rows
from sigmasat.ground.twin.filters.ensemble import localisation
from sigmasat.ground.twin.maths import network
from sigmasat.ground.twin.maths.random import started_streams, uniform_rows
from sigmasat.ground.twin.runtime.board import Twin
from tests.ground.twin.filters.linear_model import exact_filter, run_linear
from tests.ground.twin.filters.test_ukf import random_model
from tests.support import example
from validation import consistency


@pytest.mark.parametrize(
    ("engine", "keys", "tolerance"),
    [
        ("twin", {"kind": "enkf", "members": 20_000}, 0.12),
        ("twin", {"kind": "ensemble", "inflation": 0.0}, 0.02),
        ("flight", {"kind": "ensemble", "inflation": 0.0}, 0.02),
        ("twin", {"kind": "kf"}, 1e-9),
        ("flight", {"kind": "kf"}, 1e-4),
        ("twin", {"kind": "ekf"}, 1e-9),
        ("flight", {"kind": "ekf"}, 1e-3),
    ],
)
def test_on_a_linear_problem_every_filter_gives_filterpys_kalman_filter(engine, keys, tolerance):
    model, random = random_model(1, noise=0.5)
    readings = random.normal(size=(40, 2))
    exact = exact_filter(model, 0.5, 1.0)
    means, covariances, _, _ = exact.batch_filter(readings[:, :, None], update_first=True)
    sigmas = np.sqrt(np.einsum("kii->ki", covariances))

    result = run_linear(engine, model, readings, 0.5, 1.0, **keys)

    assert np.abs((result.values - means[:, :, 0]) / sigmas).max() < tolerance
    np.testing.assert_allclose(result.sigmas, sigmas, rtol=tolerance)


def test_the_large_ensemble_follows_filterpys_on_the_tube():
    mission = example("tube", {"thermal.filter": {"kind": "enkf", "members": 1000}})
    rows = next(simulated_rows(mission, 60))
    np.random.seed(1)
    ours = Twin(mission.design).process(rows)
    gap = (filterpy_upper_C(mission, rows) - ours.values[:, 2]) / ours.sigmas[:, 2]
    assert np.abs(gap).max() < 0.6


def test_the_generator_has_its_full_period():
    step = (uniform_rows(1 << np.arange(30), 1)[0][None, :] >> np.arange(30)[:, None]) & 1

    def returns_after(count):
        power, square = np.eye(30, dtype=int), step
        for bit in reversed(f"{count:b}"):
            power, square = power @ square % 2 if bit == "1" else power, square @ square % 2
        return (power == np.eye(30)).all()

    period = 2**30 - 1
    assert returns_after(period)
    assert not any(returns_after(period // prime) for prime in (3, 7, 11, 31, 151, 331))


def test_the_members_numbers_are_uniform_and_unrelated():
    drawn = uniform_rows(started_streams(1, 24), 20_000)[1]
    correlations = np.corrcoef(np.c_[drawn[1:], drawn[:-1]].T) - np.eye(48)
    assert np.abs(correlations).max() < 5 / np.sqrt(20_000)
    assert drawn.var() == pytest.approx(1 / 12, rel=0.01)


def test_localisation_fades_along_the_links_and_spares_the_parameters():
    design = example("rod", {"thermal.filter.localisation_links": 4}).design.estimators[0]
    from_last_end = localisation(design)[1]
    assert from_last_end[:11] == pytest.approx([0] * 7 + [0.0165, 0.2083, 0.6849, 1], abs=1e-4)
    assert (from_last_end[11:] == 1).all()


def test_a_network_larger_than_its_ensemble_is_tracked_and_the_board_agrees():
    mission = ladder(40, kind="ensemble", members=16)
    columns = sigmasat.simulate(mission)
    twin, flight = (sigmasat.estimate(mission, columns, engine=e) for e in ("twin", "flight"))
    for name in mission.outputs:
        assert abs(twin[name][-1] - columns[f"true_{name}"][-1]) < 3 * twin[f"{name}_sigma"][-1]
        assert np.abs((flight[name] - twin[name]) / twin[f"{name}_sigma"]).max() < 0.05


def test_sparse_and_dense_elimination_agree(monkeypatch):
    mission = example("birds", {"simulation.duration_s": 100})
    columns = sigmasat.simulate(mission)
    dense = sigmasat.estimate(mission, columns)
    monkeypatch.setattr(network, "_MOST_DENSE_POINTS", 0)
    assert sigmasat.estimate(mission, columns)["Tpx_C"] == pytest.approx(dense["Tpx_C"], abs=1e-9)


@pytest.mark.long
def test_the_sigmas_pass_a_chi_square_test_that_an_overconfident_filter_fails():
    assert all(each.met for each in consistency.figures(runs=30, kinds=("ukf", "ensemble")))
    told = {"thermal.drift_K_per_root_s": 0.01, "simulation.truth.thermal.drift_K_per_root_s": 0.04}
    assert not consistency.chi_square("", consistency.final_errors(["ukf"], 30, told)["ukf"]).met


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"kind": "enkf"}, "enkf runs only in the twin"),
        ({"kind": "ensemble", "members": 65}, "members: a board takes 8 to 64"),
        ({"kind": "kf"}, "kf needs a linear model"),
    ],
)
def test_a_filter_that_cannot_fly_is_refused(tmp_path, keys, message):
    with pytest.raises(sigmasat.InputError, match=message):
        sigmasat.build(example("tube", {"thermal.filter": keys}), "x64", tmp_path)
