import binascii
import struct

import pytest

import sigmasat
from sigmasat.ground.link.packets import command_frame, parse_frame
from sigmasat.ground.studies.simulate.simulate import simulated_rows
from sigmasat.ground.toolchain.program import make_program
from sigmasat.ground.toolchain.replay import Replay
from sigmasat.shared import calls, protocol
from tests.support import EXAMPLES, command, example, on_micropython, write_bundle

RETUNED = {
    "battery.voltage_sigma_V": 0.3,
    "battery.filter.gate_sigma": 4,
    "battery.soc_drift_per_root_s": 1e-4,
}


def send(machine, frames):
    return [int.from_bytes(parse_frame(machine.exchange(frame)).data) for frame in frames][-1]


def behaviour(machine, mission):
    estimates = machine.process(next(simulated_rows(mission, 60)))
    return (
        estimates.values.tolist(),
        estimates.statuses.tolist(),
        machine.packet(calls.HEALTH)[8:16],
    )


def flying(mission):
    return Replay(make_program(mission.design))


@pytest.mark.parametrize(
    ("name", "changes"),
    [
        ("battery", RETUNED),
        (
            "cubesat",
            {"attitude.orbit.elements": example("suchai").keys["attitude"]["orbit"]["elements"]},
        ),
        ("cubesat", {"attitude.vectors.field.offset": [100, 0, -50]}),
    ],
)
def test_an_uplink_makes_the_board_the_new_mission(name, changes):
    old, new = example(name), example(name, changes)
    board = flying(old)
    assert send(board, sigmasat.uplink(new, flying=old)) == protocol.UPLINK_ACCEPTED
    board.call(calls.START, 0, 0)
    assert behaviour(board, old) == behaviour(flying(new), old) != behaviour(flying(old), old)


def out_of_range():
    """A well-formed uplink whose last value is a NaN."""
    *stages, activate = (
        parse_frame(frame).data for frame in sigmasat.uplink(example("battery", RETUNED))
    )
    size = make_program(example("battery").design).layout.field("uplink.staged").count
    staged = b"".join(each[2:] for each in stages)[: size - 4] + struct.pack(">f", float("nan"))
    frames = [
        command_frame(
            protocol.APID_STAGE, 0, (at // 4).to_bytes(2) + staged[at : at + 32].ljust(32, b"\0")
        )
        for at in range(0, size, 32)
    ]
    return [
        *frames,
        command_frame(
            protocol.APID_ACTIVATE, 0, binascii.crc_hqx(staged, 0xFFFF).to_bytes(2) + activate[2:]
        ),
    ]


@pytest.mark.parametrize(
    ("frames", "outcome"),
    [
        (lambda: sigmasat.uplink(example("battery", RETUNED))[1:], protocol.UPLINK_INCOMPLETE),
        (
            lambda: sigmasat.uplink(example("battery", RETUNED | {"battery.initial_soc": 0.1})),
            protocol.UPLINK_FOREIGN,
        ),
        (lambda: [command_frame(protocol.APID_STAGE, 0, b"\xff" * 34)], protocol.UPLINK_FOREIGN),
        (out_of_range, protocol.UPLINK_OUT_OF_RANGE),
    ],
)
def test_a_bad_uplink_changes_nothing(frames, outcome):
    mission = example("battery")
    board = flying(mission)
    assert send(board, frames()) == outcome
    assert behaviour(board, mission) == behaviour(flying(mission), mission)


def test_the_ground_refuses_what_an_uplink_cannot_change(tmp_path):
    path = EXAMPLES / "battery.toml"
    done = command(
        "uplink", path, "-o", tmp_path / "up", "--flying", path, "--set", "battery.initial_soc=0.1"
    )
    assert done.returncode == 2 and "cannot change filter.space.initial" in done.stderr


@pytest.mark.parametrize("arch", ["x64", "source"])
def test_an_uplink_survives_a_warm_restart_on_micropython(tmp_path, arch):
    write_bundle(tmp_path, example("battery"), arch)
    sigmasat.uplink(example("battery", RETUNED), tmp_path / "up")
    script = """
from sigmasat import Checkpoints, Flight
flight = Flight()
for byte in open("up", "rb").read():
    flight.receive(byte)
Checkpoints(flight).save()
flight = Flight()
Checkpoints(flight).load()
print(bytes(flight.health_packet()[8:16]))
"""
    assert (
        on_micropython(tmp_path, script)
        == make_program(example("battery", RETUNED).design).mission_hash
    )
