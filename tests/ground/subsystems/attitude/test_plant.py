import numpy as np
import pytest
from scipy.integrate import solve_ivp
from scipy.spatial.transform import Rotation

import sigmasat
from sigmasat.ground.studies.simulate.simulate import simulated_blocks
from sigmasat.ground.subsystems.attitude.plant.keys import BodySection
from sigmasat.ground.subsystems.attitude.plant.rigid_body import RigidBody, cross, times
from sigmasat.ground.subsystems.attitude.plant.torques import Torques
from sigmasat.ground.subsystems.orbit.references import surroundings
from tests.support import example, mission_from
from validation.closed_loop import attitude_only

INERTIA = np.array([[0.03, 0.001, -0.002], [0.001, 0.04, 0.003], [-0.002, 0.003, 0.015]])
NONE = (0.0, 0.0, 0.0)
BENCH = {
    "attitude": {
        "gyro": {"columns": ["gx", "gy", "gz"]},
        "vectors": {
            "up": {"columns": ["ax", "ay", "az"], "reference": [0, 0, 9.8], "sigma": 0.05},
            "north": {
                "columns": ["mx", "my", "mz"],
                "reference": [0, 20, -40],
                "sigma": 0.3,
                "offset": [5, -3, 8],
                "matrix": [[1.1, 0.1, 0], [0, 0.9, 0], [0.05, 0, 1]],
                "delay_s": 0.1,
            },
        },
    },
    "simulation": {"duration_s": 60, "step_s": 0.1, "body": {"tumble_deg_s": 30}},
}


def stacked(columns, pattern, axes="xyz"):
    return np.array([columns[pattern.format(axis)] for axis in axes]).T


def attitudes(columns, pattern="true_q{}"):
    return Rotation.from_quat(stacked(columns, pattern, "xyzw"))


def test_a_free_body_keeps_its_momentum_and_energy():
    rate = np.array([0.1, -0.12, 0.08])
    body = RigidBody(INERTIA.tolist(), [1.0, 0.0, 0.0, 0.0], rate.tolist())
    body.advance(0.0, 1000.0, None)
    momentum = Rotation.from_quat(body.attitude, scalar_first=True).apply(INERTIA @ body.rate_rad_s)
    assert momentum == pytest.approx(INERTIA @ rate, rel=1e-3)
    assert body.rate_rad_s @ INERTIA @ body.rate_rad_s == pytest.approx(rate @ INERTIA @ rate, 1e-4)
    assert body.rate_rad_s != pytest.approx(rate, abs=0.01)


@pytest.mark.parametrize(("gain", "agrees"), [(1.0, True), (1.01, False)])
def test_a_compass_swings_as_scipy_says(gain, agrees):
    dipole, field, rate = np.array([2.0, -1.0, 3.0]), [2e-5, 1e-5, -3e-5], [0.05, 0.02, -0.04]

    def slope(_, state):  # another form: a matrix, and the momentum in the reference frame
        turn, momentum = state[:9].reshape(3, 3), state[9:]
        spin = turn @ np.linalg.solve(INERTIA, turn.T @ momentum)
        return np.r_[np.cross(spin, turn.T).T.ravel(), np.cross(turn @ dipole, field)]

    start = np.r_[np.eye(3).ravel(), INERTIA @ rate]
    exact = solve_ivp(slope, (0, 100), start, rtol=1e-9, atol=1e-12).y[:9, -1].reshape(3, 3)
    body = RigidBody(INERTIA.tolist(), [1.0, 0.0, 0.0, 0.0], rate)
    body.advance(0.0, 100.0, lambda _, turn: cross(gain * dipole, times(turn, field)))
    ours = Rotation.from_quat(body.attitude, scalar_first=True)
    assert ((ours.inv() * Rotation.from_matrix(exact)).magnitude() < 1e-4) == agrees


def test_the_gravity_gradient_is_the_sum_over_point_masses():
    points_m = np.random.default_rng(1).normal(size=(9, 3))
    points_m -= points_m.mean(axis=0)
    inertia = (points_m**2).sum() * np.eye(3) - points_m.T @ points_m
    position_km = np.array([4000.0, -3000.0, 4800.0])
    at_m = 1e3 * position_km + points_m
    forces_N = -3.986004418e14 * at_m / np.linalg.norm(at_m, axis=1, keepdims=True) ** 3
    ours = Torques(BodySection(), inertia).total_Nm(NONE, NONE, position_km, NONE, NONE, 0.0)
    assert ours == pytest.approx(np.cross(points_m, forces_N).sum(axis=0), rel=1e-4)


@pytest.mark.parametrize("sunlit", [0.0, 1.0])
def test_air_and_light_are_the_sum_over_the_faces(sunlit):
    box, centre = np.array([0.1, 0.2, 0.3]), np.array([0.01, -0.02, 0.005])
    wind, sun = np.array([5000.0, -4000.0, 3000.0]), np.array([-0.48, 0.6, 0.64])
    total = np.zeros(3)
    for normal in np.r_[np.eye(3), -np.eye(3)]:
        area, cosine = box.prod() / abs(normal @ box), max(normal @ sun, 0)
        force = -0.5 * 5e-13 * 2.2 * area * max(normal @ wind, 0) * wind
        force -= sunlit * 4.5398e-6 * area * cosine * (0.8 * sun + 0.4 * cosine * normal)
        total += np.cross(normal * box / 2 - centre, force)
    torques = Torques(BodySection(box_m=box.tolist(), centre_of_mass_m=centre.tolist()), np.eye(3))
    ours = torques.total_Nm(NONE, NONE, (7000.0, 0.0, 0.0), wind, sun, sunlit)
    assert ours == pytest.approx(total, rel=1e-4)


def held_coils(tmp_path, delay_s):
    changes = {"simulation.duration_s": 5, "simulation.body.delay_s": delay_s}
    changes |= {"simulation.body.tumble_deg_s": 0, "simulation.body.residual_dipole_Am2": [0, 0, 0]}
    mission = attitude_only(tmp_path, changes)
    return next(simulated_blocks(mission, pilot=lambda *_: np.array([9.0, 0.0, 0.0])))


def test_the_coils_saturate_act_late_and_disturb_the_magnetometer(tmp_path):
    prompt, late = held_coils(tmp_path, 0.0), held_coils(tmp_path, 4.0)
    field_T = 1e-9 * stacked(prompt, "field_{}_nT")
    expected = np.cross([0.206, 0, 0], field_T[0]) * 5 / [0.00215, 0.00225, 0.00185]
    for run, share in ((prompt, 1.0), (late, 0.2)):
        rate = stacked(run, "true_rate_{}_rad_s")[1]
        assert np.linalg.norm(rate - share * expected) < 0.05 * share * np.linalg.norm(expected)
    assert np.diff(late["field_x_nT"])[0] == pytest.approx(0.206 * 2e5, abs=1500)


def test_the_sensors_and_the_heat_see_one_orbit_and_one_attitude():
    changes = {"simulation.duration_s": 900, "simulation.body.tumble_deg_s": 0.3}
    mission = example("cubesat", changes)
    run = sigmasat.simulate(mission)
    elements = mission.document.attitude.orbit.nearest(None)
    sky = surroundings(elements, 13, elements.epoch_unix_s + run["time_s"])
    to_body = attitudes(run).inv()
    errors_nT = (stacked(run, "field_{}_nT") - to_body.apply(sky.field_teme_nT))[::4]
    assert errors_nT.std(axis=0).mean() == pytest.approx(250, rel=0.2)
    assert (run["field_x_nT"] % 13 == 0).all()
    sun = to_body.apply(sky.sun_teme)
    assert (stacked(run, "sun_{}") - sun).std() == pytest.approx(0.01, rel=0.15)
    net_W_m2 = stacked(run, "light_p{}_W_m2") - stacked(run, "light_m{}_W_m2")
    assert np.abs(net_W_m2 - 1361 * sun).max() < 0.3 * 1361  # the rest is albedo
    turns = (to_body[:-1] * to_body[1:].inv()).as_rotvec() / 5
    felt = np.radians(stacked(run, "gyro_{}_deg_s")) - stacked(run, "true_bias_{}_rad_s")
    assert np.degrees(felt[1:] - turns).std() == pytest.approx(0.0025, rel=0.2)


def test_the_block_size_changes_nothing_in_closed_loop(tmp_path):
    mission = attitude_only(tmp_path, {"simulation.duration_s": 100})
    blocks = list(simulated_blocks(mission, 1))
    for name, values in sigmasat.simulate(mission).items():
        assert np.concatenate([each[name] for each in blocks]) == pytest.approx(values, rel=1e-12)


def test_a_bench_without_an_orbit_is_simulated_as_the_filter_understands_it(tmp_path):
    mission = mission_from(tmp_path, BENCH)
    run = sigmasat.simulate(mission)

    def error_deg(mission):
        known = attitudes(sigmasat.estimate(mission, run), "q{}")
        return np.degrees((known.inv() * attitudes(run)).magnitude())[300:].mean()

    assert error_deg(mission) < 0.2
    assert error_deg(mission_from(tmp_path, BENCH, {"attitude.vectors.north.delay_s": 0})) > 0.4


@pytest.mark.parametrize("albedo", [False, True])
def test_photodiodes_see_the_sun_and_if_asked_the_earth(tmp_path, albedo):
    diodes = [
        {"column": f"{sign}{axis}", "normal_body": (way * normal).tolist(), "full_sun": 2.0}
        for axis, normal in zip("xyz", np.eye(3), strict=True)
        for sign, way in (("p", 1), ("m", -1))
    ]
    changes = {
        "attitude.vectors.sun": {"photodiodes": diodes, "reference": "sun", "sigma": 0.002},
        "simulation.sensors.sun": {"albedo": albedo},
        "simulation.duration_s": 100,
    }
    run = sigmasat.simulate(attitude_only(tmp_path, changes))
    sun_teme = attitudes(run).apply(stacked(run, "p{}") - stacked(run, "m{}")) / 2.0
    assert (np.abs(sun_teme - [1, 0, 0]).max() > 0.02) == albedo


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"attitude.vectors.up.reference": ["a", "b", "c"]}, "up.reference: comes from columns"),
        ({"simulation.sensors.sun.quantum": 1}, "sensors.sun: is not a sensor"),
        ({"simulation.sensors.up.albedo": True}, "up.albedo: does not apply"),
        ({"simulation.body.delay_s": 0.1}, "delay_s must be less than step_s"),
        ({"simulation.body.inertia_kg_m2": [1, 1, 3]}, "inertia_kg_m2: each principal moment"),
        ({"simulation.body.attitude": [0, 0, 0, 0]}, "attitude: must be a quaternion"),
        ({"simulation.body.rate_deg_s": [1e12, 0, 0]}, "body: the body spins at more than"),
    ],
)
def test_what_cannot_be_simulated_is_refused_by_key(tmp_path, changes, message):
    with pytest.raises(sigmasat.InputError, match=message):
        sigmasat.simulate(mission_from(tmp_path, BENCH, changes))
