"""Reads the build that a new one is to replace on a board."""

from contextlib import suppress
from pathlib import Path

from sigmasat.ground.base.errors import InputError
from sigmasat.ground.base.files import PathLike
from sigmasat.ground.bundle.flown import Flown, flown, mission_of
from sigmasat.ground.bundle.folder import read_record
from sigmasat.ground.bundle.inheritance import Inheritance, inheritance
from sigmasat.ground.bundle.record import Record
from sigmasat.ground.mission.load import Mission
from sigmasat.ground.toolchain.program import make_program


def inheritance_for(
    mission: Mission, replaces: PathLike | None, flying: Mission | None, output: Path | None
) -> Inheritance | None:
    """`flying` is the old board's mission, if its record has none or it has been uplinked since."""
    if replaces is None:
        if flying:
            raise InputError("--flying names the mission of the build that --replaces gives")
        return None
    record, new = read_record(replaces), make_program(mission.design)
    if output and output.exists() and output.samefile(record.folder):
        raise InputError(f"{output}: this is the record of the old build: choose another -o")
    is_known = flying or record.mission_path
    old = flown(mission_of(record, flying), record) if is_known else _as_built(mission, record)
    found = inheritance(old.program, record.mission_hash, new, str(record.folder))
    found.warnings += old.warnings
    return found


def _as_built(mission: Mission, record: Record) -> Flown:
    """The new mission can stand for the old one if it gives the same tuning."""
    with suppress(InputError):
        old = flown(mission, record)
        if not (old.retuned or old.unused):
            return old
    cause = f"it was built from another mission, which sigmasat {record.release} did not keep"
    raise InputError(f"{record.folder}: {cause}: give the one that flies with --flying")
