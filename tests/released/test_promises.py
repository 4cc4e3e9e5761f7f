"""What a release took must keep working. Add to the files beside this one, and never edit them."""

import inspect
import json
from pathlib import Path

import pytest
import typer

import sigmasat
from sigmasat.cli.main import app

HERE = Path(__file__).parent


def interface():
    """Each function's arguments and each command's flags, in order."""
    names = {name: getattr(sigmasat, name) for name in sigmasat.__all__}
    found = {
        name: list(inspect.signature(each).parameters) if inspect.isfunction(each) else []
        for name, each in names.items()
    }
    for name, command in typer.main.get_command(app).commands.items():
        found[f"sigmasat {name}"] = [flag for each in command.params for flag in each.opts]
    return found | {"Status": [f"{flag.name}={flag.value}" for flag in sigmasat.Status]}


def test_every_released_name_argument_and_flag_is_still_there():
    now = interface()
    for name, released in json.loads((HERE / "interface.json").read_text()).items():
        assert [each for each in now[name] if each in released] == released, name


@pytest.mark.parametrize("path", sorted(HERE.glob("*.toml")), ids=lambda path: path.name)
def test_a_released_mission_runs(path):
    mission = sigmasat.load_mission(path, {"simulation.duration_s": 20})
    assert sigmasat.estimate(mission, sigmasat.simulate(mission))["time_s"][-1] == 20


def test_a_released_recording_opens_whole():
    mission = sigmasat.load_mission(HERE / "battery_format_1.toml")
    # Within a tolerance, since later flight code may round differently.
    found = sigmasat.check(mission, HERE / "battery_packets_1.bin", tier="source")
    assert (found.passed, found.steps_verified, found.skipped_bytes) == (True, 20, 0)
