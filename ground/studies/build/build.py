"""Builds a mission's bundle into a folder."""

import json
import os
import shutil
import tempfile
from dataclasses import dataclass
from pathlib import Path

from sigmasat.ground.base.errors import InputError
from sigmasat.ground.base.files import PathLike
from sigmasat.ground.mission.load import Mission
from sigmasat.ground.toolchain.architectures import architecture_named
from sigmasat.ground.bundle.board_files import bundle_files
from sigmasat.ground.bundle.c_package import c_files
from sigmasat.ground.studies.build.cost import measure
from sigmasat.ground.toolchain.sizing import program_within, usual_ram_bytes

SOURCE_TIER = "source"
_MIP_PACKAGE = "package.json"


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


def build(mission: Mission, arch: str, output: PathLike) -> BuildReport:
    """Writes the bundle to OUTPUT/sigmasat, in place of an earlier one.

    Beside it go package.json, for mip, and the same code in C with a header and an example.
    """
    architecture = None if arch == SOURCE_TIER else architecture_named(arch)
    ram_bytes = mission.document.board.ram_bytes or usual_ram_bytes(architecture)
    program = program_within(mission.design, architecture, ram_bytes, "board.ram_bytes")
    files = bundle_files(program, architecture)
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
    package = {"version": f"{arch}-{report.mission_hash}", "urls": [[name, name] for name in files]}
    files[_MIP_PACKAGE] = json.dumps(package).encode() + b"\n"
    write_files(Path(output), files | c_files(program))
    return report


def write_files(folder: Path, files: dict[str, bytes]) -> None:
    """Makes everything aside first, so that a failure leaves an earlier bundle whole."""
    bundle = folder / "sigmasat"
    if os.path.lexists(bundle) and not (bundle / "tuning.bin").is_file():
        raise InputError(f"{bundle}: this is not a bundle, so it is left alone: choose another -o")
    package = folder / _MIP_PACKAGE
    try:
        if package.exists() and b'"sigmasat/tuning.bin"' not in package.read_bytes():
            raise InputError(f"{package}: it is not a bundle's, so it is left alone: change -o")
        folder.mkdir(parents=True, exist_ok=True)
        with tempfile.TemporaryDirectory(dir=folder, prefix=".") as staging:
            new = Path(staging, "new")
            for name, data in files.items():
                (new / name).parent.mkdir(parents=True, exist_ok=True)
                (new / name).write_bytes(data)
            if bundle.exists():
                shutil.move(bundle, Path(staging, "old"))
            for entry in new.iterdir():
                os.replace(entry, folder / entry.name)
    except OSError as error:
        raise InputError(f"{folder}: cannot write there: {error.strerror}") from None
