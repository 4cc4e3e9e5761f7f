"""The flight code built into MicroPython firmware under QEMU."""

import subprocess

import pytest

import sigmasat
from firmware.board import firmware_board
from firmware.image import Image
from tests.support import ROOT, example

pytestmark = [pytest.mark.firmware, pytest.mark.long]
CUBESAT = ROOT / "tests/released/cubesat_format_1.toml"


def test_the_cubesat_runs_in_64_kib_and_a_fused_multiply_would_show(tmp_path):
    mission = sigmasat.load_mission(CUBESAT, {"simulation.duration_s": 300})
    sigmasat.build(mission, "module", tmp_path)
    with firmware_board(Image(module=tmp_path), heap_kb=64) as board:
        assert sigmasat.flash(mission, board.port).arch == "module"
        report = sigmasat.run_hil(mission, port=board.port)
        other = sigmasat.flash(example("battery"), board.port)
    assert (report.passed, report.bit_exact, report.heap_bytes) == (True, True, 0)
    assert other.arch == "armv7emsp" and "C module is of other code" in other.warnings[0]

    rules = tmp_path / "sigmasat_module/flight.c"
    rules.write_text(rules.read_text().replace("fp-contract=off", "fp-contract=fast"))
    with (
        firmware_board(Image(module=tmp_path), heap_kb=64) as board,
        pytest.raises(sigmasat.BoardError, match="self-test failed"),
    ):
        sigmasat.flash(mission, board.port)


def test_cmake_finds_the_sources(tmp_path):
    """As a CMake port's usermod.cmake takes a module in. No such port is built here."""
    sigmasat.build(example("battery"), "module", tmp_path / "out")
    (tmp_path / "CMakeLists.txt").write_text(
        "cmake_minimum_required(VERSION 3.13)\nproject(port C)\n"
        "add_library(usermod INTERFACE)\ninclude(out/sigmasat_module/micropython.cmake)\n"
        "add_library(port OBJECT)\ntarget_link_libraries(port usermod)\n"
    )
    flight = "out/sigmasat_module/flight.o"
    for words in (["cmake", "."], ["make", flight]):
        subprocess.run(words, cwd=tmp_path, check=True, capture_output=True)
    assert b"sigmasat_call" in next(tmp_path.rglob("flight.c.o")).read_bytes()
    assert "sigmasat_module/module.o" in (tmp_path / "Makefile").read_text()


def test_with_a_double_precision_fpu_it_needs_no_maths_library(tmp_path):
    sigmasat.build(example("battery"), "module", tmp_path)
    (tmp_path / "Makefile").write_text(
        "USERMOD_DIR = sigmasat_module\ninclude sigmasat_module/micropython.mk\nneeds:\n"
        "\tarm-none-eabi-gcc -mcpu=cortex-m7 -mfloat-abi=hard -mfpu=fpv5-d16 -Os"
        " $(CFLAGS_USERMOD) -c $(SRC_USERMOD_LIB_C)\n\tarm-none-eabi-nm flight.o\n"
    )
    names = subprocess.run(["make", "-s"], cwd=tmp_path, check=True, capture_output=True).stdout
    assert b"sigmasat_call" in names and b"U sqrt" not in names
