"""The attitude step, the reference models, and the size of the whole CubeSat."""

from collections.abc import Iterator

from benchmarks.measuring import cost_on
from validation.data import example
from validation.figures import Figure, at_most, reported
from validation.orbit import update_instructions


def figures() -> Iterator[Figure]:
    instructions = cost_on("armv7emsp", example("imu")).instructions_per_step
    assert instructions
    yield at_most("Filter step with two vectors, Cortex-M4F", instructions, 26_666, "instructions")
    yield at_most(
        "References at degree 10, Cortex-M4F", update_instructions(), 20_000, "instructions"
    )
    code_bytes = cost_on("armv7emsp", example("cubesat")).code_bytes
    yield reported("The CubeSat's Cortex-M4F code", code_bytes, "bytes")
