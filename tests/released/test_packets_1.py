"""Boards of release 0.1.0 send packets of version 1, and cannot switch a column off."""

import pytest

import sigmasat


def test_an_uplink_that_its_board_could_not_obey_is_refused(stored):
    changes = {"telemetry.columns.voltage_V.off": True}
    mission = sigmasat.load_mission(stored / "battery/mission.toml", changes)
    with pytest.raises(sigmasat.InputError, match="cannot change which columns are off"):
        sigmasat.uplink(mission, bundle=stored / "battery/x64")
