"""MicroPython under QEMU, without what CircuitPython lacks. CircuitPython itself is not run."""

from itertools import pairwise

import pytest

import sigmasat
from firmware.board import firmware_board
from firmware.image import Image
from sigmasat.hil.boards.repl import connect
from sigmasat.hil.boards.storage import Storage
from sigmasat.shared.protocol import APID_STEP
from tests.support import EXAMPLES, edit_flight_code, example

pytestmark = [pytest.mark.firmware, pytest.mark.long]
STAND_IN = Image(like_circuitpython=True)
SHORT = {"simulation.duration_s": 60}

LACKS = """
import micropython, time
def has(module):
    try:
        return bool(__import__(module))
    except ImportError:
        return False
print([has("uctypes"), hasattr(time, "ticks_us")] + [hasattr(micropython, name) for name in ("heap_lock", "kbd_intr")])
"""  # noqa: E501
# The clock passes 2^29 twice, and so the flight code's ticks pass 2^30.
PERIPHERALS = """
import io, sys
class clock:
    now_ms, steps = (1 << 29) - 5000, 0
    def ticks_ms():
        return clock.now_ms % (1 << 29)
    def sleep(time_s):
        clock.steps += 1
        clock.now_ms += round(1000 * time_s) + (0 if clock.steps != 20 else (1 << 29) - 20000)
        if clock.steps == 50:
            raise StopIteration
class parts:
    TX = RX = None
    A0, A1 = 900, 3700
    class AnalogIn:
        def __init__(self, pin):
            self.value = pin
    def UART(tx, rx, baudrate):
        return radio
radio = io.BytesIO()
sys.modules.update(time=clock, supervisor=clock, board=parts, analogio=parts, busio=parts)
try:
    exec(open("code.py").read(), {"__name__": "__main__"})
except StopIteration:
    print(radio.getvalue())
"""


def test_the_stand_in_lacks_what_circuitpython_lacks():
    with firmware_board(STAND_IN) as board, connect(board.port) as repl:
        assert repl.result(LACKS) == [False] * 4
        assert repl.evaluate("16777215.0 == 16777214.0")


@pytest.mark.parametrize("tier", ["native", "source"])
def test_flash_and_hil_in_both_tiers(tier):
    mission = example("battery", SHORT)
    with firmware_board(STAND_IN, heap_kb=160) as board:
        assert sigmasat.flash(mission, board.port, tier=tier).tier == tier
        report = sigmasat.run_hil(mission, port=board.port)
        with pytest.raises(sigmasat.BoardError, match=r"EROFS|30"), connect(board.port) as repl:
            Storage(repl).write("left_writable", b"")
    assert (report.passed, report.tier, report.bundle) == (True, tier, "flashed")
    assert (report.heap_bytes, report.bit_exact) == (0, True if tier == "native" else None)


def test_an_allocation_shows_without_a_lock(monkeypatch):
    leak = ("self._sink, flight.outbox", "self._sink, bytes(flight.outbox)")
    edit_flight_code(monkeypatch, "sigmasat.onboard.runtime.serve", leak)
    with firmware_board(STAND_IN) as board:
        report = sigmasat.run_hil(example("battery", SHORT), port=board.port)
    assert not report.passed and "allocated" in report.checks["no_heap"]


def test_while_a_computer_has_the_drive(tmp_path):
    mission, disk = example("battery", SHORT), tmp_path / "disk"
    with firmware_board(STAND_IN, disk=disk) as board:
        sigmasat.flash(mission, board.port)
    with firmware_board(STAND_IN, disk=disk, on_usb=True) as board:
        with pytest.raises(sigmasat.BoardError, match="with --drive, or eject it"):
            sigmasat.flash(mission, board.port)
        assert sigmasat.run_hil(mission, port=board.port).passed


def test_a_build_loads_only_on_the_firmware_that_it_is_for(tmp_path):
    mission, errors = example("battery"), []
    with firmware_board(STAND_IN) as board:
        for is_for_it in (True, False):
            sigmasat.build(mission, "armv7emsp", tmp_path, circuitpython=is_for_it)
            paths = (path for path in (tmp_path / "sigmasat").rglob("*") if path.is_file())
            files = {str(x.relative_to(tmp_path / "sigmasat")): x.read_bytes() for x in paths}
            try:
                with connect(board.port) as repl:
                    repl.soft_reset()
                    repl.run("import storage; storage.remount('/')")
                    Storage(repl).copy("sigmasat", files)
                    repl.run("from sigmasat import Flight; Flight().step(0)")
            except sigmasat.BoardError as error:
                errors.append((is_for_it, "mpy" in str(error)))
    assert errors == [(False, True)]


def test_the_example_keeps_time_across_both_wraps(tmp_path):
    mission = example("battery")
    with firmware_board(STAND_IN) as board:
        with pytest.raises(sigmasat.InputError, match="CircuitPython has no heap_lock"):
            sigmasat.flash(mission, board.port, main=EXAMPLES / "flight_loop.py")
        sigmasat.flash(mission, board.port, main=EXAMPLES / "circuitpython_code.py")
        with connect(board.port) as repl:
            (tmp_path / "radio.bin").write_bytes(sent := repl.result(PERIPHERALS))
    report = sigmasat.check(mission, tmp_path / "radio.bin")
    assert report.passed and report.hash_matches and report.spans[-1].last_step == 50
    ticks = []
    while sent:
        if int.from_bytes(sent[:2]) == APID_STEP:
            ticks.append(int.from_bytes(sent[10:14]))
        sent = sent[7 + int.from_bytes(sent[4:6]) :]
    intervals = [(later - earlier) % 2**30 for earlier, later in pairwise(ticks)]
    assert intervals == [1000] * 19 + [2**29 - 19000] + [1000] * 29


@pytest.mark.parametrize(("name", "advice"), [("main.py", "--force"), ("code.txt", "remove it")])
def test_code_py_neither_hides_nor_is_hidden_by_the_users_own(name, advice):
    with firmware_board(STAND_IN) as board:
        with connect(board.port) as repl:
            repl.run("import storage; storage.remount('/')")
            Storage(repl).write(name, b"mine = 1")
        with pytest.raises(sigmasat.InputError, match=f"{name}.*{advice}"):
            sigmasat.flash(example("battery"), board.port, main=EXAMPLES / "circuitpython_code.py")
