"""Simulated downlinks, made by the compiled flight code."""

import binascii
import struct

import numpy as np

import sigmasat
from sigmasat.ground.mission.readings import rows_from_columns
from sigmasat.ground.toolchain.program import make_program
from sigmasat.ground.toolchain.replay import Replay
from sigmasat.shared import calls
from sigmasat.shared.protocol import APID_STATE
from tests.support import example


def short(name, steps, changes=None):
    step_s = example(name).document.simulation.step_s
    return example(name, {"simulation.duration_s": steps * step_s, **(changes or {})})


def simulated_rows(mission):
    return rows_from_columns(mission.design, sigmasat.simulate(mission))


def sealed(apid, sequence, data):
    packet = struct.pack(">3H", apid, 0xC000 | sequence & 0x3FFF, len(data) + 1) + data
    return packet + binascii.crc_hqx(packet, 0xFFFF).to_bytes(2)


def state_packet(program, state):
    return sealed(APID_STATE, 0, program.code.code_id.to_bytes(4) + state)


def fly(mission, rows, *, first_tick=0, inputs=1, estimates=5, states=20, state=None):
    """Each packet, with its kind and step. The numbers say how often each kind is sent."""
    program = make_program(mission.design)
    board = Replay(program)
    if state:
        board.restore_state(state)
    packets = [("health", 0, board.packet(calls.HEALTH))]
    readings = program.layout.field("board.readings").offset_bytes
    for ticks, row in zip(rows.ticks.tolist(), rows.single_precision(), strict=True):
        board.write(readings, row.tobytes())
        board.call(calls.STEP, (first_tick + ticks) % 2**30, 0)
        step = board.call(calls.SNAPSHOT, 0, 0)
        if step % inputs == 0:
            packets.append(("inputs", step, board.packet(calls.INPUTS)))
        if step % estimates == 0:
            packets.append(("estimates", step, board.packet(calls.TELEMETRY)))
        if step % states == 0:
            packets.append(("state", step, state_packet(program, board.state())))
    return packets


def checked(folder, mission, packets, **options):
    path = folder / "downlink.bin"
    path.write_bytes(b"".join(each if isinstance(each, bytes) else each[2] for each in packets))
    return sigmasat.check(mission, path, **options)


def losing(packets, share, seed):
    draws = np.random.default_rng(seed).random(len(packets))
    return [packet for packet, draw in zip(packets, draws, strict=True) if draw >= share]


def outcomes(report):
    return [(each.first_step, each.last_step, each.outcome) for each in report.spans]
