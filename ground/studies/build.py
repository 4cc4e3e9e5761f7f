"""Builds a mission's bundle into a folder."""

from dataclasses import dataclass
from pathlib import Path

from sigmasat.ground.base.files import PathLike
from sigmasat.ground.bundle.board_files import bundle_files
from sigmasat.ground.bundle.folder import folder_files, overwritten, write_files
from sigmasat.ground.bundle.heap import check_memory, heap_need, too_large, usual_heap_bytes
from sigmasat.ground.bundle.update import inheritance_for
from sigmasat.ground.mission.load import Mission
from sigmasat.ground.studies.build_cost import measure
from sigmasat.ground.toolchain.architectures import Target
from sigmasat.ground.toolchain.program import make_program


@dataclass(frozen=True)
class BuildReport:
    """The stack and the instructions come from an emulator, and are None without machine code."""

    arch: str
    mission_hash: str
    code_bytes: int
    ram_bytes: int  # without the stack
    stack_bytes: int | None
    instructions_per_step: int | None
    worst_instructions_per_step: int | None
    heap_bytes: int = 0  # that a 32-bit board must have free
    bundle_bytes: int = 0
    inherits: str | None = None  # the estimators that a replaced build's checkpoint carries over
    warnings: tuple[str, ...] = ()


def build(
    mission: Mission,
    arch: str,
    output: PathLike,
    *,
    replaces: PathLike | None = None,
    flying: Mission | None = None,
    circuitpython: bool = False,
) -> BuildReport:
    """Writes the bundle to OUTPUT/sigmasat, in place of an earlier one.

    Beside it go its record, package.json for mip, and the same code in C. The bundle can start
    from the checkpoints of the build in the folder `replaces`, whose mission is now `flying`.
    """
    target, folder = Target(arch, circuitpython), Path(output)
    most_bytes = mission.document.board.ram_bytes or usual_heap_bytes(target)
    check_memory(mission.design, most_bytes, "board.ram_bytes")
    program = make_program(mission.design)
    inheritance = inheritance_for(mission, replaces, flying, folder)
    files = bundle_files(program, target, inheritance)
    need, limit = heap_need(program, target, files), f"board.ram_bytes is {most_bytes:,}"
    if need.code_bytes + program.layout.size_bytes > most_bytes:
        raise too_large(need, 4, limit)
    warnings = [*(inheritance.warnings if inheritance else ()), *overwritten(folder, program)]
    if need.total_bytes() > most_bytes:
        warnings.append(
            f"with its Python it needs {need.total_bytes():,} bytes of heap, and {limit}"
        )
    cost = measure(mission, program, target.architecture) if target.architecture else None
    bundle_bytes = sum(map(len, files.values()))
    write_files(folder, folder_files(mission, program, target, files, inheritance))
    return BuildReport(
        arch,
        program.mission_hash.hex(),
        cost.code_bytes if cost else bundle_bytes,
        program.layout.size_bytes,
        cost.stack_bytes if cost else None,
        cost.instructions_per_step if cost else None,
        cost.worst_instructions_per_step if cost else None,
        heap_bytes=need.total_bytes(),
        bundle_bytes=bundle_bytes,
        inherits=", ".join(inheritance.estimators) if inheritance else None,
        warnings=tuple(warnings),
    )
