"""Whatever release 0.1.0 built, flew or stored must keep working. Add tests, and weaken none."""

import json
import shutil
from pathlib import Path

import numpy as np
import polars as pl
import pytest

import sigmasat
from sigmasat.ground.subsystems.battery import keys
from tests.released.samples import FLIGHTS, MISSIONS, PASS_FROM, PASS_STEPS, fly_on
from tests.support import command, on_micropython

PASS_TO = PASS_FROM + PASS_STEPS
FLAGS_OF_0_1_0 = 0xFFFF


def mission_of(stored, name, file="mission.toml", changes=None):
    return sigmasat.load_mission(stored / name / file, changes)


def worst_gap_sigma(mission, found, expected):
    return max(
        float(np.max(np.abs(found[name + end] - expected[name + end].to_numpy()) / scale))
        for name in mission.outputs
        for scale in [expected[f"{name}_sigma"].to_numpy() + 1e-6 * np.abs(found[name]) + 1e-12]
        for end in ("", "_sigma")
    )


def estimates_now(stored, name, mission, engine):
    telemetry = pl.read_csv(stored / name / "telemetry.csv", infer_schema_length=None)
    return {k: v[9::10] for k, v in sigmasat.estimate(mission, telemetry, engine=engine).items()}


@pytest.mark.parametrize("name", MISSIONS)
def test_a_mission_keeps_its_columns_and_its_estimates_to_half_a_sigma(stored, name, engine):
    mission = mission_of(stored, name)
    expected = pl.read_csv(stored / name / "estimates.csv", infer_schema_length=None)
    found = estimates_now(stored, name, mission, engine)
    assert list(found) == expected.columns
    assert worst_gap_sigma(mission, found, expected) < 0.5


def test_a_changed_default_would_be_noticed(stored):
    mission = mission_of(stored, "battery", changes={"battery.branch_drift_V_per_root_s": 0.007})
    expected = pl.read_csv(stored / "battery/estimates.csv")
    found = estimates_now(stored, "battery", mission, "flight")
    assert worst_gap_sigma(mission, found, expected) > 0.5


@pytest.mark.parametrize(("name", "arch"), FLIGHTS)
def test_a_pass_opens_whole_with_its_build_and_without(stored, name, arch):
    mission, downlink = mission_of(stored, name), stored / name / f"{arch}.flight/pass.bin"
    recorded = sigmasat.check(mission, downlink, bundle=stored / name / arch)
    migrated = sigmasat.check(mission, downlink)
    for found in (recorded, migrated):
        assert found.passed and not found.skipped_bytes
        assert (found.steps_verified, found.states_verified) == (PASS_STEPS, 4)
    assert recorded.hash_matches and (recorded.judged == "bit for bit") == (arch == "x64")
    assert migrated.hash_matches is None and migrated.judged.startswith("within")
    assert "0.1.0" in migrated.warnings[0] and "--bundle" in migrated.warnings[0]


@pytest.mark.parametrize("name", ["battery", "cubesat"])
def test_a_pass_after_its_own_uplink_is_checked_bit_for_bit(stored, name):
    downlink, bundle = stored / name / "x64.flight/uplinked_pass.bin", stored / name / "x64"
    found = sigmasat.check(mission_of(stored, name, "retuned.toml"), downlink, bundle=bundle)
    assert (found.passed, found.judged, found.steps_verified) == (True, "bit for bit", PASS_STEPS)
    assert sigmasat.check(mission_of(stored, name, "retuned.toml"), downlink).passed
    assert sigmasat.check(mission_of(stored, name), downlink, bundle=bundle).verdict == "FAILED"


def test_a_difference_without_the_build_is_not_held_against_the_board(stored):
    sample = stored / "cubesat"
    done = command("check", sample / "mission.toml", sample / "x64.flight/uplinked_pass.bin")
    assert done.returncode == 1 and done.stdout.startswith("UNDECIDED")
    assert "To decide" in done.stderr and "--bundle" in done.stderr


@pytest.mark.parametrize(("name", "arch"), FLIGHTS[:3])
def test_its_board_takes_a_new_uplink_and_then_flies_as_after_its_own(stored, tmp_path, name, arch):
    sample, retuned = stored / name, mission_of(stored, name, "retuned.toml")
    sigmasat.uplink(retuned, tmp_path / "suited", bundle=sample / arch)
    assert "0.1.0" in sigmasat.uplink(retuned, tmp_path / "unsuited").suits

    def after(path):
        script = f"""
flight = Flight()
for byte in open({str(path)!r}, "rb").read():
    flight.receive(byte)
print(fly(flight, 0, 20))
"""
        return fly_on(sample / arch, sample, script)

    own, suited, unsuited = map(after, (sample / "uplink.bin", *sorted(tmp_path.iterdir())))
    health_bytes = 40
    assert suited[health_bytes:] == own[health_bytes:] != unsuited[health_bytes:]
    (tmp_path / "pass.bin").write_bytes(suited)
    found = sigmasat.check(retuned, tmp_path / "pass.bin", bundle=sample / arch)
    assert found.passed and found.hash_matches


@pytest.mark.parametrize("name", MISSIONS)
def test_its_dictionary_is_written_again_from_its_build(stored, tmp_path, name):
    bundle = stored / name / dict(FLIGHTS)[name]
    sigmasat.dictionary(mission_of(stored, name), tmp_path / "a.xml", bundle=bundle)
    assert (tmp_path / "a.xml").read_bytes() == (stored / name / "dictionary.xml").read_bytes()


@pytest.mark.parametrize(("name", "arch"), [*FLIGHTS[:3], ("battery", "armv7emsp")])
def test_its_build_passes_the_bench(stored, name, arch):
    mission = mission_of(stored, name, changes={"simulation.duration_s": 150})
    found = sigmasat.run_hil(mission, bundle=stored / name / arch)
    assert found.passed and found.bit_exact is (None if arch == "source" else True)
    assert any("compiled anew" in each for each in found.warnings) == (arch == "armv7emsp")


@pytest.mark.parametrize(("name", "arch"), FLIGHTS)
def test_a_new_bundle_starts_from_its_checkpoint(stored, tmp_path, name, arch):
    sample, mission = stored / name, mission_of(stored, name)
    report = sigmasat.build(mission, "source", tmp_path, replaces=sample / arch)
    assert not report.warnings
    for path in (sample / f"{arch}.flight").glob("checkpoint.*"):
        shutil.copy(path, tmp_path)
    script = f"""
flight = Flight()
loaded = Checkpoints(flight).load()
fly(flight, {PASS_FROM}, {PASS_FROM + 10})
print((loaded, list(flight.estimates)))
"""
    loaded, pairs = fly_on(tmp_path, sample, script)
    expected = pl.read_csv(sample / "estimates.csv", infer_schema_length=None)[PASS_FROM // 10]
    names = [name + end for name in mission.outputs for end in ("", "_sigma")]
    assert loaded and worst_gap_sigma(mission, dict(zip(names, pairs, strict=True)), expected) < 0.5
    for path in tmp_path.glob("checkpoint.*"):
        path.unlink()
    loaded, pairs = fly_on(tmp_path, sample, script)
    assert worst_gap_sigma(mission, dict(zip(names, pairs, strict=True)), expected) > 0.5


@pytest.mark.parametrize("name", ["battery", "cubesat"])
def test_its_campaign_opens_whole(stored, tmp_path, name):
    folder = Path(shutil.copytree(stored / name / "campaign", tmp_path / "campaign"))
    before = {path.name: path.read_text() for path in folder.iterdir()}
    report = sigmasat.campaign(mission_of(stored, name, "campaign.toml"), folder, runs=3)
    assert report.runs == 3 and report.scored == json.loads(before["summary.json"])["scored"]
    assert (folder / "runs.jsonl").read_text() == before["runs.jsonl"]
    assert (
        json.loads((folder / "summary.json").read_text())["errors"]
        == json.loads(before["summary.json"])["errors"]
    )


@pytest.mark.parametrize("arch", ["x64", "source"])
def test_a_flight_loop_finds_what_it_imports(stored, tmp_path, arch):
    sigmasat.build(mission_of(stored, "wheel"), arch, tmp_path)
    script = """
from sigmasat import Checkpoints, Flight
from sigmasat.mission import ESTIMATES, ESTIMATORS, READINGS
from sigmasat.onboard.runtime.serve import Watch, serve
print((ESTIMATORS, READINGS, Flight().estimate(ESTIMATES[0])))
"""
    assert on_micropython(tmp_path, script) == (("custom",), ("current_A", "tacho_rpm"), 0.0)


def test_a_users_model_finds_what_it_imports(stored, tmp_path):
    imports = """
from sigmasat.onboard.maths.elementary import clamp, exp, expm1
from sigmasat.onboard.maths.logarithm import log, power
from sigmasat.onboard.maths.trigonometry import atan2, cos, sin
from sigmasat.onboard.primitives import Final, Table, sqrt
"""
    text = (stored / "wheel/wheel.py").read_text().replace("\nfrom ", f"{imports}from ", 1)
    (tmp_path / "model.py").write_text(text)
    mission = mission_of(stored, "wheel", changes={"custom.model": tmp_path / "model.py"})
    assert mission.outputs[0] == "speed_rad_s"
    own = {}
    exec(text, own)  # as a user's own test would
    reading = own["Readings"]()
    own["measure"](own["States"](speed_rad_s=np.pi), None, None, reading)
    assert reading.tacho_rpm == pytest.approx(30.0)


@pytest.mark.parametrize("default", ["_MODEL_SIGMA_V_ROOT_S", "_BRANCH_SIGMA_V"])
@pytest.mark.parametrize("health_bytes_lost", [0, 40])
def test_its_build_outlives_a_default_that_is_worked_out_anew(
    stored, tmp_path, monkeypatch, default, health_bytes_lost
):
    monkeypatch.setattr(keys, default, 1.001 * getattr(keys, default))
    mission, bundle = mission_of(stored, "battery"), stored / "battery/x64"
    downlink = (stored / "battery/x64.flight/pass.bin").read_bytes()[health_bytes_lost:]
    (tmp_path / "pass.bin").write_bytes(downlink)
    found = sigmasat.check(mission, tmp_path / "pass.bin", bundle=bundle)
    assert (found.passed, found.judged) == (True, "bit for bit")
    retuned = mission_of(stored, "battery", "retuned.toml")
    assert sigmasat.uplink(retuned, bundle=bundle, flying=mission)
