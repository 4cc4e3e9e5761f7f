import numpy as np
import pytest
from filterpy.kalman import (
    ExtendedKalmanFilter,
    MerweScaledSigmaPoints,
    UnscentedKalmanFilter,
)

import sigmasat
from sigmasat.ground.base.model import Step
from sigmasat.ground.twin.filters.kinds import TWIN_FILTERS
from tests.ground.twin.filters.linear_model import Linear, exact_filter, run_linear
from tests.ground.twin.filters.test_ukf import WEIGHTS, random_model
from tests.support import example

PLAIN = ["plain_kf", "plain_ekf", "plain_ukf"]


@pytest.mark.parametrize(
    ("engine", "kind"),
    [("twin", kind) for kind in (*PLAIN, "kf", "ekf")] + [("flight", "kf"), ("flight", "ekf")],
)
def test_a_linear_model_gives_filterpys_kalman_filter(engine, kind):
    model, random = random_model(0)
    readings = 20.0 * random.normal(size=(50, 2))
    exact = exact_filter(model, 0.5, 3.0)
    means, covariances, _, _ = exact.batch_filter(readings[:, :, None], update_first=True)
    sigmas = np.sqrt(np.einsum("kii->ki", covariances))

    def gap(sensor_sigma):
        result = run_linear(engine, model, readings, sensor_sigma, 3.0, kind=kind)
        return np.abs(np.array([result.values - means[:, :, 0], result.sigmas - sigmas]) / sigmas)

    assert gap(0.5).max() < (1e-9 if engine == "twin" else 2e-4)
    assert gap(0.55).max() > 1e-3


def test_a_bent_model_gives_filterpys_ekf():
    model, random = random_model(5, noise=0.2, bend=0.05)
    readings = 0.5 * random.normal(size=(30, 2))
    peer, expected = ExtendedKalmanFilter(4, 1), []
    peer.x, peer.Q, peer.R = np.zeros(4), model.noise_root @ model.noise_root.T, 0.25
    for row, reading in enumerate(readings):
        if row:
            peer.F = model.transition + np.outer(np.ones(4), [0.1 * peer.x[0], 0, 0, 0])
            after = model.advance(peer.x, None, None)
            peer.predict()
            peer.x = after
        for k in range(2):
            peer.update(
                reading[k : k + 1],
                lambda x, k=k: (model.sense[k] + 0.1 * x)[None],
                lambda x, k=k: np.array([model.observe(k, x, None, None)]),
            )
        expected.append(np.r_[peer.x, np.sqrt(np.diag(peer.P))])

    result = run_linear("twin", model, readings, 0.5, 1.0, kind="plain_ekf")

    np.testing.assert_allclose(np.c_[result.values, result.sigmas], expected, atol=1e-9)


@pytest.mark.parametrize("weights", WEIGHTS)
def test_a_bent_model_gives_filterpys_ukf(weights):
    model, random = random_model(5, noise=0.2, bend=0.05)
    readings = 0.5 * random.normal(size=(30, 2))
    readings[:, 1] = np.nan
    # filterpy takes a lower Cholesky factor, so its states are ours in reverse.
    peer = UnscentedKalmanFilter(
        4,
        1,
        1,
        lambda x: [model.observe(0, x[::-1], None, None)],
        lambda x, dt: model.advance(x[::-1], None, None)[::-1] if dt else x,
        MerweScaledSigmaPoints(4, **weights),
    )
    peer.R, expected = 0.25, []
    for row, reading in enumerate(readings):
        if row:
            peer.Q = (model.noise_root @ model.noise_root.T)[::-1, ::-1]
            peer.predict()
        peer.Q = np.zeros((4, 4))
        peer.predict(dt=0)  # draws the points again
        peer.update(reading[:1])
        expected.append(np.r_[peer.x[::-1], np.sqrt(np.diag(peer.P))[::-1]])

    result = run_linear("twin", model, readings, 0.5, 1.0, kind="plain_ukf", **weights)

    np.testing.assert_allclose(np.c_[result.values, result.sigmas], expected, atol=1e-9)


# The two EKFs take differences along different directions, so they agree only closely.
@pytest.mark.parametrize(("kind", "tolerance"), [("ukf", 1e-6), ("ekf", 0.05)])
def test_a_battery_gives_the_square_root_filters_answer(kind, tolerance):
    keys = {"simulation.duration_s": 300, "battery.ocv": [[0.0, 3.2], [1.0, 4.2]]}
    columns = sigmasat.simulate(example("battery", keys))
    root, plain = (
        sigmasat.estimate(example("battery", keys | {"battery.filter.kind": each}), columns)
        for each in (kind, f"plain_{kind}")
    )
    for name in ("soc", "r0_ohm", "capacity_Ah"):
        assert np.abs((plain[name] - root[name]) / root[f"{name}_sigma"]).max() < tolerance


@pytest.mark.parametrize("kind", PLAIN)
@pytest.mark.parametrize("holds", [True, False])
def test_held_parameters_keep_their_mean_and_covariance(kind, holds):
    (design,) = example("battery").design.estimators
    estimate = TWIN_FILTERS[kind](design)
    estimate.start()
    estimate.summarise()
    estimate.model.holds_parameters = holds
    own, step = slice(len(design.states), None), Step(10.0, [-3.0, 25.0])
    mean, covariance = estimate.mean, estimate.covariance

    estimate.predict(step)
    estimate.expect(0, 1e-4, step)
    estimate.correct(0.05)

    assert estimate.mean[0] != mean[0]
    assert np.allclose(estimate.mean[own], mean[own], rtol=0, atol=1e-13) == holds
    assert np.allclose(estimate.covariance[own, own], covariance[own, own], 0, 1e-13) == holds


@pytest.mark.parametrize("kind", PLAIN)
def test_a_singular_covariance_is_usable_and_an_overflow_rolls_back(kind):
    flat = Linear(np.diag([1.0, 1.0, 0.0, 0.0]), np.zeros((4, 4)), np.eye(2, 4), 0.0)
    result = run_linear("twin", flat, np.ones((4, 2)), 0.5, 3.0, kind=kind)
    assert not result.statuses.any()
    np.testing.assert_allclose(result.sigmas[-1], [(16 + 1 / 9) ** -0.5] * 2 + [0, 0], atol=1e-9)

    vast = Linear(1e30 * np.eye(4), np.eye(4), np.eye(2, 4), 0.0)
    result = run_linear("twin", vast, np.ones((2, 2)), 0.5, 3.0, kind=kind)
    assert result.statuses[1, 0] & sigmasat.Status.ROLLED_BACK


def test_they_are_refused_where_they_cannot_run(tmp_path):
    with pytest.raises(sigmasat.InputError, match=r"plain_kf needs a linear model.*plain_ekf"):
        example("battery", {"battery.filter.kind": "plain_kf"})
    with pytest.raises(sigmasat.InputError, match="plain_ukf runs only in the twin"):
        sigmasat.build(example("battery", {"battery.filter.kind": "plain_ukf"}), "x64", tmp_path)
