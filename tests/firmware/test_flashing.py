"""Getting a bundle onto MicroPython firmware under QEMU, when things go wrong."""

import subprocess
import time

import pytest

import sigmasat
from firmware.board import firmware_board
from sigmasat.hil.boards import flash as flashing
from sigmasat.hil.boards import repl as repls
from sigmasat.hil.boards import slots
from sigmasat.hil.boards.repl import connect
from sigmasat.hil.boards.storage import Storage
from tests.support import ROOT, edit_flight_code, example
from validation.flashing import battery, boots_as, cuts_of_flash, cuts_of_save, flashes_in_a_row

pytestmark = [pytest.mark.firmware, pytest.mark.long]
WATCHED = b"import machine\nmachine.WDT(timeout=2000)\n"


def test_make_board_prints_its_port_and_keeps_files_through_resets():
    words = ["make", "-s", "board", "CPU=m4f", "HEAP_KB=48", "FS=fat", "FS_KB=64"]
    with subprocess.Popen(words, cwd=ROOT, stdout=subprocess.PIPE, text=True) as make:
        try:
            with connect(make.stdout.readline().strip()) as repl:
                Storage(repl).write("boot.py", b"import gc, os\nfrom_boot = 1")
                repl.run("from_before = 1")
                repl.soft_reset()
                names = repl.evaluate("[name for name in globals() if 'from_' in name]")
                heap_bytes = repl.evaluate("gc.mem_free() + gc.mem_alloc()")
                disk_bytes = repl.evaluate("os.statvfs('/')[0] * os.statvfs('/')[2]")
        finally:
            make.terminate()
    assert names == ["from_boot"]
    assert 45_000 < heap_bytes < 48 * 1024 and 40_000 < disk_bytes < 64 * 1024


def test_a_slow_boot_and_stalls(tmp_path):
    assert flashes_in_a_row(3, tmp_path) == 3


@pytest.mark.parametrize("file_system", ["littlefs", "fat"])
def test_power_cuts_while_flashing(tmp_path, file_system):
    assert "neither" not in cuts_of_flash(4, file_system, tmp_path)


def test_cuts_would_show_a_flash_that_overwrites_the_working_bundle(tmp_path, monkeypatch):
    monkeypatch.setattr(slots, "_SLOTS", ("a", "a"))
    monkeypatch.setattr(slots, "next", lambda _: "b", raising=False)
    assert cuts_of_flash(1, "littlefs", tmp_path) == ["neither"]


@pytest.mark.parametrize("file_system", ["littlefs", "fat"])
def test_power_cuts_while_saving(tmp_path, file_system):
    assert cuts_of_save(5, file_system, tmp_path) == 5


def test_cuts_would_show_a_save_that_is_not_flushed(tmp_path, monkeypatch):
    edit_flight_code(monkeypatch, "sigmasat.onboard.runtime.checkpoints", ("file.flush()", "pass"))
    assert cuts_of_save(2, "littlefs", tmp_path) == 0


@pytest.mark.parametrize("is_told", [False, True])
def test_a_running_watchdog_is_fed_while_the_ground_is_busy(monkeypatch, is_told):
    # As on a port that keeps the first timeout.
    monkeypatch.setattr(repls, "_FIND_WATCHDOG", repls._FIND_WATCHDOG.replace("8000", "2000"))
    compile_ = flashing.bundle_files
    monkeypatch.setattr(flashing, "bundle_files", lambda *x: time.sleep(2.5) or compile_(*x))
    mission, pauses_s = example("battery", {"simulation.duration_s": 40}), iter([2.5])
    has_bitten = "import machine; print(machine.reset_cause() == machine.WDT_RESET)"
    with firmware_board(heap_kb=64) as board:
        with connect(board.port) as repl:
            Storage(repl).write("elsewhere.py" if is_told else "boot.py", WATCHED)
            repl.run(WATCHED.decode())
        sigmasat.flash(mission, board.port, watchdog=is_told)
        report = sigmasat.run_hil(
            mission,
            port=board.port,
            watchdog=is_told,
            progress=lambda *_: time.sleep(next(pauses_s, 0)),
        )
        with connect(board.port) as repl:
            assert not repl.result(has_bitten)
        time.sleep(2.5)
        with connect(board.port) as repl:
            assert repl.result(has_bitten)
    assert report.passed and report.heap_bytes == 0


def test_a_boot_py_that_imports_the_active_bundle_does_not_hide_the_next():
    with firmware_board(heap_kb=192) as board:
        sigmasat.flash(battery(3), board.port)
        with connect(board.port) as repl:
            Storage(repl).write("boot.py", b"from sigmasat import Flight\n")
        sigmasat.flash(battery(7), board.port)
        assert boots_as(board.port) == 7
        mission = example("battery", {"battery.initial_soc": 0.7, "simulation.duration_s": 20})
        report = sigmasat.run_hil(mission, port=board.port, tier="source")
    assert report.passed and report.heap_bytes > 0
