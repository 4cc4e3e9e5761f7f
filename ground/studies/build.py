"""Builds a mission's bundle into a folder."""

from dataclasses import dataclass, replace
from pathlib import Path

from sigmasat.ground.base.files import PathLike
from sigmasat.ground.bundle.board_files import bundle_files
from sigmasat.ground.bundle.folder import folder_files, overwritten, write_files
from sigmasat.ground.bundle.record import SOURCE_TIER
from sigmasat.ground.bundle.update import inheritance_for
from sigmasat.ground.mission.load import Mission
from sigmasat.ground.studies.build_cost import measure
from sigmasat.ground.toolchain.architectures import architecture_named
from sigmasat.ground.toolchain.sizing import program_within, usual_ram_bytes


@dataclass(frozen=True)
class BuildReport:
    """The stack and the instructions come from an emulator, and are None for the source tier."""

    arch: str
    mission_hash: str
    code_bytes: int
    ram_bytes: int  # without the stack
    stack_bytes: int | None
    instructions_per_step: int | None
    worst_instructions_per_step: int | None
    inherits: str | None = None  # the estimators that a replaced build's checkpoint carries over
    warnings: tuple[str, ...] = ()


def build(
    mission: Mission,
    arch: str,
    output: PathLike,
    *,
    replaces: PathLike | None = None,
    flying: Mission | None = None,
) -> BuildReport:
    """Writes the bundle to OUTPUT/sigmasat, in place of an earlier one.

    Beside it go its record, package.json for mip, and the same code in C. The bundle can start
    from the checkpoints of the build in the folder `replaces`, whose mission is now `flying`.
    """
    architecture = None if arch == SOURCE_TIER else architecture_named(arch)
    ram_bytes = mission.document.board.ram_bytes or usual_ram_bytes(architecture)
    program = program_within(mission.design, architecture, ram_bytes, "board.ram_bytes")
    inheritance = inheritance_for(mission, replaces, flying, Path(output))
    files = bundle_files(program, architecture, inheritance)
    identity = (arch, program.mission_hash.hex())
    if architecture:
        cost = measure(mission, program, architecture)
        sizes = (cost.code_bytes, program.layout.size_bytes, cost.stack_bytes)
        steps = (cost.instructions_per_step, cost.worst_instructions_per_step)
        report = BuildReport(*identity, *sizes, *steps)
    else:
        report = BuildReport(
            *identity, sum(map(len, files.values())), program.layout.size_bytes, None, None, None
        )
    warnings = (*(inheritance.warnings if inheritance else ()), *overwritten(Path(output), program))
    write_files(Path(output), folder_files(mission, program, arch, files, inheritance))
    inherits = ", ".join(inheritance.estimators) if inheritance else None
    return replace(report, inherits=inherits, warnings=warnings)
