"""Boards of release 0.1.0 send packets of version 1, and cannot switch a column off."""

import pytest

import sigmasat


def test_an_uplink_that_its_board_could_not_obey_is_refused(stored):
    changes = {"telemetry.columns.voltage_V.off": True}
    mission = sigmasat.load_mission(stored / "battery/mission.toml", changes)
    with pytest.raises(sigmasat.InputError, match="cannot change which columns are off"):
        sigmasat.uplink(mission, bundle=stored / "battery/x64")


def test_its_pass_opens_without_its_build_though_a_monitor_would_have_given_way(stored, tmp_path):
    changes = {"simulation.duration_s": 300, "simulation.truth.battery.voltage_sigma_V": 0.3}
    mission = sigmasat.load_mission(stored / "battery/mission.toml", changes)
    now = sigmasat.estimate(mission, sigmasat.simulate(mission), engine="flight")
    assert now["status"][-1] & sigmasat.Status.UNTRUSTED
    sigmasat.run_hil(mission, bundle=stored / "battery/x64", record=tmp_path / "pass.bin")
    found = sigmasat.check(mission, tmp_path / "pass.bin")
    assert (found.passed, found.steps_verified) == (True, 301)
