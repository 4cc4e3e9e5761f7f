"""A star tracker, and J2000 beside TEME. ERFA gives the frames; all flights are simulated."""

import erfa
import numpy as np
import polars as pl
import pytest
from scipy.spatial.transform import Rotation

import sigmasat
from sigmasat import Status
from sigmasat.ground.subsystems.orbit.precession import j2000_to_teme
from tests.ground.subsystems.attitude.flights import (
    TRACKER,
    flagged,
    gap_to_twin,
    satellite,
    scores,
)
from tests.support import mission_from

pytestmark = pytest.mark.long

START_UNIX_S = 1_774_008_000.0
SIMULATION = {"duration_s": 400, "body": {"tumble_deg_s": 0.2}}
NEVER_BLIND = {"sun_exclusion_deg": 0.0, "earth_exclusion_deg": 0.0}
# The tracker looks along the orbit's normal, clear of the Earth.
SIGHT = Rotation.from_quat(TRACKER["mounting"], scalar_first=True).apply([0.0, 0.0, 1.0])
START = Rotation.align_vectors([0.5, -0.86, -0.13], SIGHT)[0].as_quat(scalar_first=True).tolist()


def by_erfa(unix_s):
    date = 2440587.5, unix_s / 86400.0
    return Rotation.from_matrix(erfa.rz(erfa.eqeq94(*date), erfa.pnm80(*date)))


def quaternions(columns, prefix=""):
    return Rotation.from_quat(np.transpose([columns[f"{prefix}q{part}"] for part in "xyzw"]))


def tracked(tmp_path, **more):
    keys = satellite(["photodiodes", "body", "vectors"], star_tracker=TRACKER, **more)
    keys["simulation"] = SIMULATION | {"sensors": {"star_tracker": NEVER_BLIND}}
    keys["simulation"]["body"] = {"rate_deg_s": [0.02, 0.03, 0.0], "attitude": START}
    return mission_from(tmp_path, keys)


def test_teme_is_within_an_arcsecond_of_erfas():
    unix_s = np.random.default_rng(1).uniform(0.95e9, 2.5e9, 200)
    errors_rad = (j2000_to_teme(unix_s) * by_erfa(unix_s).inv()).magnitude()
    assert np.degrees(errors_rad).max() * 3600.0 < 1.0


@pytest.mark.parametrize("frame", ["teme", "j2000"])
def test_a_tracker_alone_gives_the_attitude_in_either_frame(tmp_path, frame):
    mission = tracked(tmp_path, frame=frame)
    columns = sigmasat.simulate(mission)
    result = sigmasat.estimate(mission, columns, engine="flight")
    error_deg, inside = scores(result, columns, slice(20, None))
    assert error_deg < 0.015 and inside > 0.97 and not result["status"].any()
    in_j2000 = (
        quaternions(columns, "star_")
        * Rotation.from_quat(TRACKER["mounting"], scalar_first=True).inv()
    )
    expected = by_erfa(START_UNIX_S) * in_j2000 if frame == "teme" else in_j2000
    assert np.degrees((quaternions(result) * expected.inv()).magnitude().mean()) < 0.02
    assert gap_to_twin(mission, {name: values[:100] for name, values in columns.items()}) < 0.05
    # A steady gyro's noise must not be taken for a wrong scale.
    assert abs(result["gyro_scale_xx"][-1]) < 0.003


def test_a_wild_attitude_is_rejected_and_a_lasting_jump_is_followed(tmp_path):
    mission = tracked(tmp_path)
    columns = sigmasat.simulate(mission)
    columns["star_qw"][100], columns["star_qx"][100] = (
        columns["star_qx"][100],
        -columns["star_qw"][100],
    )
    columns["gyro_x_deg_s"][200] += 1.0
    columns["gyro_y_deg_s"][300] += 40.0
    result = sigmasat.estimate(mission, columns, engine="flight")
    assert result["status"][100] & Status.READING_REJECTED and not result["status"][101]
    assert flagged(result, Status.RECOVERED).sum() == 2
    assert all(
        scores(result, columns, x)[0] < 0.03
        for x in (slice(50, 200), slice(215, 300), slice(320, None))
    )
    assert gap_to_twin(mission, columns) < 0.05


def test_a_vector_in_j2000_is_turned_and_one_without_a_frame_is_warned_of(tmp_path):
    keys = satellite(["photodiodes", "body"], gyro={"columns": ["x", "y", "z"]})
    stars = {"a": [1.0, 0.0, 0.0], "b": [0.0, 1.0, 0.0]}
    keys["attitude"]["vectors"] = {
        name: {"columns": [name + axis for axis in "xyz"], "reference": at, "sigma": 1e-4}
        for name, at in stars.items()
    }
    del keys["simulation"]
    in_teme = by_erfa(START_UNIX_S).apply(list(stars.values())).ravel()
    names = [name + axis for name in stars for axis in "xyz"]
    columns = {name: np.full(30, value) for name, value in zip(names, in_teme, strict=True)}
    columns |= dict.fromkeys("xyz", np.zeros(30)) | {"time_utc": np.arange(30.0)}
    stated = {f"attitude.vectors.{name}.frame": "j2000" for name in stars}
    for changes, error_deg in ((stated, 0.0), ({}, 0.367)):
        mission = mission_from(tmp_path, keys, changes)
        assert len(mission.warnings) == (0 if changes else 2)
        for engine in ("flight", "twin"):
            found = quaternions(sigmasat.estimate(mission, columns, engine=engine))
            assert np.degrees(found[-1].magnitude()) == pytest.approx(error_deg, abs=0.002)


def test_a_quaternion_with_its_scalar_last_is_named(tmp_path):
    keys = satellite(["photodiodes", "body"], star_tracker=TRACKER)
    keys["simulation"] |= SIMULATION | {"body": {"tumble_deg_s": 0.02, "attitude": START}}
    keys["simulation"]["sensors"] = {"star_tracker": NEVER_BLIND}
    mission, names = mission_from(tmp_path, keys), TRACKER["columns"]
    table = pl.DataFrame(sigmasat.simulate(mission))
    table.rename(dict(zip(names, np.roll(names, 1), strict=True))).write_csv(tmp_path / "in.csv")
    found = sigmasat.run(mission, tmp_path / "in.csv", tmp_path / "out.csv", engine="flight")
    assert "has its scalar last" in found.concerns[-1]


def test_two_frames_need_an_orbit(tmp_path):
    keys = {"gyro": {"columns": ["x", "y", "z"]}, "star_tracker": TRACKER}
    assert not mission_from(tmp_path, {"attitude": keys}).warnings
    with pytest.raises(sigmasat.InputError, match=r"star_tracker\.frame: is not the attitude's"):
        mission_from(tmp_path, {"attitude": keys | {"frame": "teme"}})
