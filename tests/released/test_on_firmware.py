"""Flashing over what release 0.1.0 put on a board, on M4F firmware under QEMU."""

import pytest

import sigmasat
from firmware.board import firmware_board
from sigmasat.hil.boards.repl import connect
from sigmasat.hil.boards.storage import Storage
from validation.flashing import battery, boots_as

pytestmark = pytest.mark.firmware


def test_its_bundle_passes_the_bench_and_is_then_replaced(stored):
    build = stored / "battery/armv7emsp"
    paths = (path for path in (build / "sigmasat").rglob("*") if path.is_file())
    files = {str(path.relative_to(build / "sigmasat")): path.read_bytes() for path in paths}
    mission = sigmasat.load_mission(stored / "battery/mission.toml", {"simulation.duration_s": 60})
    with firmware_board(heap_kb=128) as board:
        with connect(board.port) as repl:
            Storage(repl).copy("sigmasat", files)
        report = sigmasat.run_hil(mission, port=board.port, bundle=build, watchdog=True)
        assert (report.passed, report.bit_exact, report.bundle) == (True, True, "flashed")
        sigmasat.flash(battery(7), board.port, watchdog=True)
        assert boots_as(board.port) == 7
