"""Retries and resets that the bench did not cause."""

import binascii
import contextlib
import os
import struct
import subprocess
import threading
import tty

import pytest
from cobs import cobs

import sigmasat
from sigmasat.ground.bundle.board_files import bundle_files
from sigmasat.ground.link.packets import command_frame, parse_frame
from sigmasat.ground.toolchain.architectures import Target
from sigmasat.ground.toolchain.program import make_program
from sigmasat.hil.bench import link, session
from sigmasat.hil.bench.faults import Faults
from sigmasat.hil.boards.local import local_board, micropython_command
from sigmasat.hil.boards.repl import connect
from sigmasat.hil.boards.storage import Storage
from sigmasat.shared.protocol import APID_STEP
from tests.support import example, write_bundle

SHORT = {"simulation.duration_s": 399}


class ResettableBoard:
    """The real interpreter, started again whenever it ends, behind a port whose name stays."""

    def __init__(self, folder):
        self.folder, self.port = folder, folder / "port"
        self._ends, self._is_on, self._lock = (), True, threading.Lock()
        self._plug_in()
        self._start()
        self._power = threading.Thread(target=self._restart_when_ended)
        self._power.start()

    def _plug_in(self):
        old, self._ends = self._ends, os.openpty()
        tty.setraw(self._ends[1])
        self.port.unlink(missing_ok=True)
        self.port.symlink_to(os.ttyname(self._ends[1]))
        for end in old:
            os.close(end)

    def _start(self):
        ends = dict.fromkeys(("stdin", "stdout", "stderr"), self._ends[0])
        self._process = subprocess.Popen(
            [micropython_command()], cwd=self.folder, env={"HOME": str(self.folder)}, **ends
        )

    def _restart_when_ended(self):
        while self._is_on:
            self._process.wait()
            with self._lock:
                if self._is_on:
                    self._start()

    def reset(self, closes_port):
        with self._lock:
            self._process.kill()
            self._process.wait()
            os.write(self._ends[0], b"\0\x09\x01\x21\xc0")  # the start of a reply
            if closes_port:
                self._plug_in()

    def close(self):
        with self._lock:
            self._is_on = False
            self._process.kill()
        self._power.join()
        for end in self._ends:
            os.close(end)


@pytest.mark.parametrize(("closes_port", "sign"), [(False, "boot banner"), (True, "port closed")])
def test_a_reset_mid_frame_is_resynchronised_from_and_reported(tmp_path, closes_port, sign):
    with contextlib.closing(ResettableBoard(tmp_path)) as board:
        report = sigmasat.run_hil(
            example("battery", SHORT),
            port=str(board.port),
            progress=lambda done, _: done == 320 and board.reset(closes_port),
        )
    (reset,) = report.unexpected_resets
    assert reset.step == 320 and sign in reset.sign
    assert report.bit_exact and report.steps == report.health["steps"] == 400
    assert report.link["resent_steps"] == 320 - session.CHECKPOINT_STEPS
    assert not report.passed and [k for k, v in report.checks.items() if v] == ["no_reset"]


def test_all_256_byte_values_arrive_intact_and_the_repl_is_reachable_afterwards():
    program = make_program(example("battery").design)
    files = bundle_files(program, Target("x64"))
    readings = bytes(4 * len(program.design.readings))
    with local_board() as port, connect(port) as repl:
        with session.deployed(repl, Storage(repl), files, program.mission_hash) as running:
            # A reply carries its command's ticks, so each value goes both ways.
            for value in range(256):
                ticks = bytes([0, value, value, value])
                reply = running.step(command_frame(APID_STEP, value, ticks + readings))
                assert reply.data[4:8] == ticks
            running.stop()
        assert running.health["bad_frames"] == running.link.counts.damaged_replies == 0
        assert running.totals.timed_steps == 256
        assert repl.evaluate("6 * 7") == 42


def test_a_flashed_bundle_is_tested_only_if_it_matches(tmp_path):
    mission = example("battery", {"simulation.duration_s": 20})
    other = example("battery", {"simulation.duration_s": 20, "battery.capacity_Ah": 2.0})
    write_bundle(tmp_path, mission)
    with local_board(tmp_path) as port:
        for each, tier, bundle in [
            (mission, None, "flashed"),
            (other, None, "copied"),
            (mission, "source", "copied"),
        ]:
            report = sigmasat.run_hil(each, port=port, tier=tier)
            assert report.passed and report.bundle == bundle
    assert [path.name for path in tmp_path.iterdir()] == ["sigmasat"]


class ScriptedPort:
    """A board and a clock in one, so that no test waits or depends on this machine's speed."""

    in_waiting = 0

    def __init__(self, monkeypatch, step_s):
        self.now_s, self.step_s, self.spoil = 0.0, step_s, []
        self._replies, self._last = [], None
        monkeypatch.setattr(link, "time", self)
        self.link = link.Link(self, Faults())

    def monotonic(self):
        return self.now_s

    def write(self, frame):
        sequence = parse_frame(frame).sequence
        start_s = max([self.now_s, *(due_s for due_s, _ in self._replies)])
        reply = reply_frame(sequence)
        reply = self.spoil.pop(0)(reply) if self.spoil else reply
        self._replies.append((start_s + (sequence != self._last) * self.step_s, reply))
        self._last = sequence

    def read(self, _):
        self.now_s += 0.001
        is_due = self._replies and self._replies[0][0] <= self.now_s
        return self._replies.pop(0)[1] if is_due else b""

    def took_s(self, sequence):
        start_s = self.now_s
        assert self.link.exchange(command_frame(APID_STEP, sequence)).sequence == sequence
        return self.now_s - start_s


def reply_frame(sequence):
    packet = struct.pack(">3H", APID_STEP, 0xC000 | sequence, 1)
    return b"\0" + cobs.encode(packet + binascii.crc_hqx(packet, 0xFFFF).to_bytes(2)) + b"\0"


def test_retries_are_quick_on_a_fast_link_and_at_once_after_damage(monkeypatch):
    port = ScriptedPort(monkeypatch, 0.001)
    port.spoil = [lambda reply: reply[:3] + reply[4:]]
    assert port.took_s(0) < 0.004 and port.link.counts.timeouts == 0
    port.took_s(1)
    port.spoil = [lambda _: b""]
    assert port.took_s(2) < 0.01 and port.link.counts.timeouts == 1


def test_a_board_that_turns_slow_is_waited_for_and_a_dead_one_is_not(monkeypatch):
    port = ScriptedPort(monkeypatch, 0.001)
    for sequence in range(12):
        port.step_s = 0.001 if sequence < 5 else 3.0
        retries = port.link.counts.retries
        port.took_s(sequence)
    assert port.link.counts.retries == retries > 0
    port.step_s = 1e9
    with pytest.raises(link.Interrupted, match="no usable reply"):
        port.took_s(12)
