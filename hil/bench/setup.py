"""Chooses the bundle that a bench tests, and checks that the board has room for it."""

from dataclasses import dataclass

from sigmasat.ground.base.errors import BoardError, InputError
from sigmasat.ground.bundle.board_files import adapted, bundle_files
from sigmasat.ground.bundle.flown import Flown
from sigmasat.ground.bundle.heap import check_memory, heap_need
from sigmasat.ground.mission.load import Mission
from sigmasat.ground.toolchain.architectures import MODULE, SOURCE, Target
from sigmasat.ground.toolchain.layout import short_name
from sigmasat.ground.toolchain.program import Program, make_program
from sigmasat.hil.bench.session import FOLDER
from sigmasat.hil.boards.firmware import Firmware, check_heap, target_for
from sigmasat.hil.boards.repl import Repl
from sigmasat.hil.boards.slots import Flashed, flashed_bundle
from sigmasat.hil.boards.storage import Storage, read_only_error

_MOST_NAMED = 6


@dataclass(frozen=True)
class Subject:
    program: Program
    target: Target
    files: dict[str, bytes]  # none if the bundle that is flashed is the one to test


def subject_for(
    repl: Repl,
    firmware: Firmware,
    mission: Mission,
    board: Flown | None,
    tier: str | None,
    warnings: list[str],
) -> Subject:
    flashed = flashed_bundle(repl)
    with repl.kept_alive():
        check_memory(mission.design, firmware.free_heap_bytes, "the board's heap")
        program = board.program if board else make_program(mission.design)
        # What is flashed is tested as it is, unless the other tier is asked for.
        tier = tier or (
            flashed.tier if flashed and flashed.mission_hash == program.mission_hash else None
        )
        target = target_for(repl.port, firmware, tier, program.code.code_id, warnings)
        if flashed == Flashed(program.mission_hash, target.tier):
            return Subject(program, target, {})
        files = _recorded(board, target, warnings) if board else bundle_files(program, target)
    check_heap(repl, firmware, heap_need(program, target, files))
    return Subject(program, target, files)


def check_storage(repl: Repl, storage: Storage | None, subject: Subject, resets: bool) -> None:
    if resets and not (storage and storage.board_may_write):
        cause = "--fault reset needs checkpoints, and the board may not write: eject its drive"
        raise InputError(f"{repl.port}: {cause}")
    if storage is None:
        if subject.files:
            raise read_only_error(repl)
        return
    checkpoint = bytes(subject.program.layout.field("guard.image").size_bytes + 32)
    files = subject.files | {"saved.0": checkpoint, "saved.1": checkpoint}
    needed = storage.needed_bytes({f"{FOLDER}/{name}": data for name, data in files.items()})
    if needed > (free := storage.free_bytes([FOLDER])):
        advice = "flash this mission first, or remove" if subject.files else "remove"
        raise BoardError(
            f"{repl.port}: the bench needs {needed:,} bytes of storage, and {free:,} are free: "
            f"{advice} some files"
        )


def _recorded(board: Flown, target: Target, warnings: list[str]) -> dict[str, bytes]:
    built = board.record
    assert built is not None
    if (
        target.is_circuitpython
        and built.target.tier != SOURCE
        and not built.target.is_circuitpython
    ):
        raise InputError(f"{built.folder}: it was built for MicroPython, and the board is not that")
    is_other = target != built.target and target.architecture is not None
    if is_other or (target.arch == MODULE != built.target.arch):
        ran = "the recorded C, compiled anew" if is_other else "the firmware's own C module"
        warnings.append(
            f"{built.folder} was built for {built.target.arch} and the board is {target.arch}: "
            f"it ran {ran}, and not the recorded machine code"
        )
    if board.retuned:
        changed = ", ".join(dict.fromkeys(map(short_name, board.retuned[:_MOST_NAMED])))
        warnings.append(f"the board had the mission's tuning, as after an uplink: {changed}")
    return adapted(built.board_files, board.program, target if is_other else None)
