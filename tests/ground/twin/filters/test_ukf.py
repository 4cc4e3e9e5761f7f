import numpy as np
import pytest
from filterpy.kalman import MerweScaledSigmaPoints, UnscentedKalmanFilter

from sigmasat import Status
from tests.ground.twin.filters.linear_model import Linear, exact_filter, run_linear

WEIGHTS = [
    {"alpha": 1.0, "beta": 0.0, "kappa": 0.0},
    {"alpha": 1.0, "beta": 2.0, "kappa": 1.0},
    {"alpha": 0.5, "beta": 2.0, "kappa": 0.0},
    {"alpha": 1.0, "beta": 0.0, "kappa": -1.0},
]


def random_model(seed, noise=10.0, bend=0.0):
    random = np.random.default_rng(seed)
    transition = 0.9 * np.linalg.qr(random.normal(size=(4, 4)))[0]
    noise_root = noise * random.normal(size=(4, 4))
    return Linear(transition, noise_root, random.normal(size=(2, 4)), bend), random


@pytest.mark.parametrize("weights", WEIGHTS)
@pytest.mark.parametrize("seed", range(3))
def test_a_linear_model_with_a_large_full_process_covariance_gives_the_kalman_filter(
    engine, weights, seed
):
    model, random = random_model(seed)
    readings = 20.0 * random.normal(size=(50, 2))
    exact = exact_filter(model, 0.5, 3.0)
    means, covariances, _, _ = exact.batch_filter(readings[:, :, None], update_first=True)
    sigmas = np.sqrt(np.einsum("kii->ki", covariances))

    result = run_linear(engine, model, readings, 0.5, 3.0, **weights)

    tolerance = 1e-10 if engine == "twin" else 1e-4
    assert np.abs((result.values - means[:, :, 0]) / sigmas).max() < tolerance
    np.testing.assert_allclose(result.sigmas, sigmas, rtol=tolerance)
    assert not (result.statuses & ~int(Status.UNTRUSTED)).any()


@pytest.mark.parametrize("weights", WEIGHTS)
def test_a_bent_model_gives_filterpys_ukf(engine, weights):
    model, random = random_model(5, noise=0.2, bend=0.05)
    readings = 0.5 * random.normal(size=(30, 2))

    # filterpy takes a lower Cholesky factor, so its states are ours in reverse.
    def advance(x, dt):
        return model.advance(x[::-1], None, None)[::-1] if dt else x

    def observe(x, sensor):
        return [model.observe(sensor, x[::-1], None, None)]

    peer = UnscentedKalmanFilter(4, 1, 1, observe, advance, MerweScaledSigmaPoints(4, **weights))
    peer.R, means, sigmas = 0.25, [], []
    for row, reading in enumerate(readings):
        if row:
            peer.Q = (model.noise_root @ model.noise_root.T)[::-1, ::-1]
            peer.predict()
        for sensor in range(2):
            peer.Q = np.zeros((4, 4))
            peer.predict(dt=0)  # draws the points again
            peer.update([reading[sensor]], sensor=sensor)
        means.append(peer.x[::-1])
        sigmas.append(np.sqrt(np.diag(peer.P))[::-1])

    result = run_linear(engine, model, readings, 0.5, 1.0, **weights)

    tolerance = 1e-9 if engine == "twin" else 1e-4
    np.testing.assert_allclose(result.values, means, atol=tolerance)
    np.testing.assert_allclose(result.sigmas, sigmas, rtol=tolerance)


def test_a_downdate_that_would_break_the_covariance_is_skipped_and_flagged():
    model, random = random_model(5, noise=0.01, bend=0.3)
    readings = 0.1 * random.normal(size=(4, 2))
    twin, flight = (
        run_linear(engine, model, readings, 0.01, 1.0, beta=-50.0) for engine in ("twin", "flight")
    )
    assert twin.statuses[0, 0] == Status.DOWNDATE_SKIPPED
    assert (flight.statuses == twin.statuses).all()
    np.testing.assert_allclose(flight.sigmas, twin.sigmas, rtol=1e-3)


def test_a_vast_prior_and_a_near_perfect_sensor_keep_the_factor_valid_in_float32():
    model, _ = random_model(1, noise=1e-5)
    readings = 1e-4 * np.random.default_rng(2).normal(size=(100_000, 2))

    flight = run_linear("flight", model, readings, 1e-4, 1e3)
    twin = run_linear("twin", model, readings[:300], 1e-4, 1e3)

    assert not flight.statuses.any()
    assert np.isfinite(flight.values).all() and (flight.sigmas > 0).all()
    np.testing.assert_allclose(flight.sigmas[-1], twin.sigmas[-1], rtol=1e-3)


def test_an_overflow_rolls_back_and_a_lasting_one_restarts(engine):
    model = Linear(1e30 * np.eye(4), np.eye(4), np.eye(2, 4), 0.0)

    result = run_linear(engine, model, np.ones((7, 2)), 0.5, 3.0)

    fault = Status.ROLLED_BACK | Status.PREDICTED_ONLY
    assert result.statuses[:, 0].tolist() == [0, *[fault] * 4, fault | Status.RESTARTED, fault]
    assert (result.values[1:5] == result.values[0]).all()
    assert (result.sigmas[1:5] == result.sigmas[0]).all()
    assert (result.values[5] == 0.0).all() and (result.sigmas[5] == 3.0).all()
