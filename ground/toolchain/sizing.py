"""Refuses a mission that is too large for a board, before the slow work of building it."""

from sigmasat.ground.base.design import Design
from sigmasat.ground.base.errors import InputError
from sigmasat.ground.toolchain import assembly
from sigmasat.ground.toolchain.architectures import Architecture
from sigmasat.ground.toolchain.compiler import compile_for_board
from sigmasat.ground.toolchain.parts import core_part
from sigmasat.ground.toolchain.program import Program, make_program
from sigmasat.ground.toolchain.subset.library import Library
from sigmasat.ground.toolchain.subset.translator import memory_of
from sigmasat.ground.toolchain.subset.values import size_bytes

# About the largest MicroPython heap on a microcontroller without external RAM, and the unix port's.
_MICROCONTROLLER_BYTES = 256_000
_UNIX_PORT_BYTES = 2_000_000


def usual_ram_bytes(architecture: Architecture | None) -> int:
    is_unix = architecture is not None and architecture.family == "x64"
    return _UNIX_PORT_BYTES if is_unix else _MICROCONTROLLER_BYTES


def program_within(
    design: Design, architecture: Architecture | None, ram_bytes: int, limit_name: str
) -> Program:
    """A microcontroller loads native code into its heap, so it counts too."""
    library = Library(assembly.own_sources(core_part(design)))
    needed = size_bytes(memory_of(library, assembly.MODULE))
    what = "before any code"
    if needed <= ram_bytes:
        program = make_program(design)
        needed = program.layout.size_bytes
        if architecture and architecture.family != "x64":
            needed += len(compile_for_board(program.code.c_source, architecture))
        what = "with its code"
        if needed <= ram_bytes:
            return program
    raise InputError(
        f"the mission needs {needed:,} bytes of RAM {what}, and {limit_name} is {ram_bytes:,}: "
        'use fewer nodes or parameters, or filter.kind = "ensemble", whose size is linear in them'
    )
