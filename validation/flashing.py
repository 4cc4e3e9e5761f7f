"""Flashing and saving on the firmware board, through slow boots, stalls and power cuts."""

import random
import tempfile
import threading
import time
from collections.abc import Iterator
from contextlib import ExitStack, suppress
from pathlib import Path

from firmware.board import firmware_board
from sigmasat.ground.base.errors import BoardError
from sigmasat.ground.mission.load import Mission
from sigmasat.ground.toolchain.program import make_program
from sigmasat.ground.toolchain.replay import Replay
from sigmasat.hil.boards.flash import flash
from sigmasat.hil.boards.repl import connect
from sigmasat.hil.boards.storage import Storage
from sigmasat.shared import calls
from validation.data import example
from validation.figures import Figure

SLOW_BOOT = b"import time\nprint('booting')\ntime.sleep_ms(400)\nprint('booted')\n"
STALL_S = 3.0
_WRITING_STAGES = ("copy", "activate")

_FIRST_SOC = """
from sigmasat import Flight
flight = Flight()
flight.step(0)
print(flight.scaled(flight.estimate_index("soc"), 10))
"""
# The battery's readings are the current, the temperature and the voltage.
_LOAD = """
import struct
from sigmasat import Checkpoints, Flight
flight = Flight()
checkpoints = Checkpoints(flight)
checkpoints.load()
def step():
    count = struct.unpack_from(">I", flight.telemetry(), 6)[0]
    flight.set_count(0, 900 + count % 50)
    flight.set_count(2, 3700 + count % 50)
    flight.step(100 * count)
    return count + 1
"""
_SAVE_FOREVER = """
while True:
    count = step()
    checkpoints.save()
    print(count, end=";")
"""


def battery(tenths: int) -> Mission:
    """Missions that a board tells apart by their first estimate."""
    return example("battery", {"battery.initial_soc": tenths / 10})


def boots_as(port: str) -> int | None:
    """The tenths of the battery that a board's bundle is, or None if it does not run."""
    with suppress(BoardError), connect(port) as repl:
        repl.soft_reset()
        tenths: int = repl.result(_FIRST_SOC)
        repl.soft_reset()
        return tenths
    return None


def flashes_in_a_row(count: int, folder: Path) -> int:
    """How many succeed, with a slow boot.py, and a stall at some point of each."""
    chance, successes = random.Random(1), 0
    with firmware_board(heap_kb=64) as board:
        with connect(board.port) as repl:
            Storage(repl).write("boot.py", SLOW_BOOT)
        for k in range(count):
            stalled = ("copy", "self-test", "inspect", "verify", "activate")[k % 5]
            stall = threading.Timer(chance.uniform(0, 0.2), board.stall, [STALL_S])

            def begin(stage: str, stalled: str = stalled, stall: threading.Timer = stall) -> None:
                if stage == stalled:
                    stall.start()

            with suppress(BoardError):
                flash(battery(k % 8 + 1), board.port, progress=begin, output=folder / "record")
                successes += boots_as(board.port) == k % 8 + 1
            if stall.is_alive():
                stall.join()
    return successes


def cuts_of_flash(count: int, file_system: str, folder: Path) -> list[str]:
    """What the board runs after each: the "old" bundle, the "new", or "neither"."""
    chance, disk, began_s = random.Random(2), folder / "disk", dict[str, float]()
    with firmware_board(heap_kb=64, file_system=file_system, disk=disk) as board:
        for tenths in (2, 1):
            flash(
                battery(tenths),
                board.port,
                output=folder / "record",
                progress=lambda stage: began_s.update({stage: time.monotonic()}),
            )
    ends_s = [*began_s.values(), time.monotonic()][1:]
    took_s = {stage: end_s - began_s[stage] for stage, end_s in zip(began_s, ends_s, strict=True)}
    old, outcomes = 1, []
    for k in range(count):
        new, stage = old % 8 + 1, _WRITING_STAGES[k % 2]
        delay_s = chance.uniform(0, took_s[stage])
        _cut_flash(battery(new), file_system, folder, stage, delay_s)
        with firmware_board(heap_kb=64, file_system=file_system, disk=disk) as board:
            found = boots_as(board.port)
        outcomes.append({old: "old", new: "new"}.get(found or 0, "neither"))
        old = found or old
    return outcomes


def _cut_flash(
    mission: Mission, file_system: str, folder: Path, stage: str, delay_s: float
) -> None:
    power = ExitStack()
    board = power.enter_context(firmware_board(None, 64, file_system, disk=folder / "disk"))
    cut = threading.Timer(delay_s, power.close)
    try:
        flash(
            mission,
            board.port,
            output=folder / "record",
            progress=lambda beginning: cut.start() if beginning == stage else None,
        )
    except BoardError:
        if cut.ident is None:  # so not through the cut
            power.close()
            raise
    cut.join()


def cuts_of_save(count: int, file_system: str, folder: Path) -> int:
    """After how many the board goes on, bit for bit, from the last save that it reported."""
    chance, mission, successes = random.Random(3), battery(5), 0
    replay, replayed = Replay(make_program(mission.design)), 0
    estimates = replay.program.layout.field("board.estimates")
    with firmware_board(heap_kb=64, file_system=file_system) as board:
        flash(mission, board.port, output=folder / "record")
        for _ in range(count):
            with connect(board.port) as repl:
                repl.soft_reset()
                repl.start(_LOAD + _SAVE_FOREVER)
                printed = repl.serial.read_until(b";")
                time.sleep(chance.uniform(0, 0.1))
                board.power_off()
                printed += repl.serial.read_all() or b""
            board.power_on()
            with connect(board.port) as repl:
                steps, bits = repl.result(_LOAD + "print((step(), bytes(flight.estimates)))")
            for k in range(replayed, steps):
                replay.call(calls.SET_COUNT, 0, 900 + k % 50)
                replay.call(calls.SET_COUNT, 2, 3700 + k % 50)
                replay.call(calls.STEP, 100 * k, 0)
            replayed = max(replayed, steps)
            is_recent = steps > int(printed.split(b";")[-2])
            successes += is_recent and bits == replay.read(estimates.offset_bytes, len(bits))
    return successes


def figures() -> Iterator[Figure]:
    def all_of(what: str, successes: int, count: int) -> Figure:
        return Figure(what, f"{successes} of {count}", "all", successes == count)

    with tempfile.TemporaryDirectory() as scratch:
        what = "flashes in a row, with a `boot.py` of 0.4 s and a stall of 3 s in each"
        yield all_of(what, flashes_in_a_row(20, Path(scratch)), 20)
        for name, file_system in (("littlefs", "littlefs"), ("FAT", "fat")):
            (folder := Path(scratch, name)).mkdir()
            outcomes = cuts_of_flash(40, file_system, folder)
            what = f"{name}: cuts of `flash` that leave the old bundle or the new one working"
            yield all_of(what, 40 - outcomes.count("neither"), 40)
            what = f"{name}: cuts of `save()` after which the run goes on bit for bit"
            yield all_of(what, cuts_of_save(40, file_system, folder), 40)
