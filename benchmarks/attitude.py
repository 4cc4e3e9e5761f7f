"""The attitude step, the reference models, and the whole CubeSat in a small heap."""

import tempfile
from collections.abc import Iterator
from pathlib import Path

import sigmasat
from benchmarks.measuring import cost_on
from sigmasat.hil.boards.local import local_board
from validation.data import example
from validation.figures import Figure, at_most, reported
from validation.orbit import update_instructions

_HEAP_STEP_BYTES = 4096


def runs_in_heap(heap_bytes: int) -> bool:
    mission = example("cubesat", {"simulation.duration_s": 30})
    with tempfile.TemporaryDirectory() as folder, local_board(Path(folder), heap_bytes) as port:
        try:
            return sigmasat.run_hil(mission, port=port, tier="native").passed
        except sigmasat.SigmasatError:
            return False


def least_heap_bytes() -> int:
    low, high = 0, 64
    while high - low > 1:
        middle = (low + high) // 2
        low, high = (low, middle) if runs_in_heap(middle * _HEAP_STEP_BYTES) else (middle, high)
    return high * _HEAP_STEP_BYTES


def figures() -> Iterator[Figure]:
    instructions = cost_on("armv7emsp", example("imu")).instructions_per_step
    assert instructions
    yield at_most("Filter step with two vectors, Cortex-M4F", instructions, 26_666, "instructions")
    yield at_most(
        "References at degree 10, Cortex-M4F", update_instructions(), 20_000, "instructions"
    )
    heap_bytes = least_heap_bytes()
    code_bytes = cost_on("armv7emsp", example("cubesat")).code_bytes
    yield at_most("Smallest heap that the CubeSat passes `hil` in", heap_bytes, 128_000, "bytes")
    yield reported("Its Cortex-M4F code", code_bytes, "bytes")
