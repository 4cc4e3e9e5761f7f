"""Installs a mission's bundle on a board, and activates it only once it has proved itself."""

import hashlib
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path

from platformdirs import user_data_path

from sigmasat.ground.base.errors import BoardError, InputError
from sigmasat.ground.base.files import PathLike
from sigmasat.ground.bundle.board_files import bundle_files
from sigmasat.ground.bundle.folder import (
    check_replaceable,
    folder_files,
    overwritten,
    unused_folder,
    write_files,
)
from sigmasat.ground.bundle.record import SOURCE_TIER
from sigmasat.ground.bundle.update import inheritance_for
from sigmasat.ground.mission.load import Mission
from sigmasat.ground.toolchain.sizing import program_within
from sigmasat.hil.boards.firmware import architecture_for, check_tier
from sigmasat.hil.boards.repl import Repl, connect
from sigmasat.hil.boards.self_test import STEPS, self_test
from sigmasat.hil.boards.slots import FORGET, Flashed, Slots, flashed_bundle
from sigmasat.shared.mpy import describe_mpy

_MAIN, _NEW_MAIN, _OLD_MAIN = "main.py", "main.new", "main.old"
# For the folders, the marker and the loader.
_SPARE_BLOCKS = 16


@dataclass(frozen=True)
class FlashReport:
    runtime: str
    mpy: str
    tier: str
    arch: str | None
    free_heap_bytes: int
    mission_hash: str
    folder: str
    files: int
    file_bytes: int
    self_test_steps: int
    bit_exact: bool | None  # None in the source tier, whose arithmetic is the interpreter's
    max_sigma_gap: float
    wrote_main: bool
    record: str  # the folder on this computer that holds what build would have written
    inherits: str | None = None  # the estimators that a replaced build's checkpoint carries over
    warnings: tuple[str, ...] = ()


def flash(
    mission: Mission,
    port: str,
    *,
    baud: int = 115200,
    tier: str | None = None,
    main: PathLike | None = None,
    force: bool = False,
    progress: Callable[[str], None] | None = None,
    output: PathLike | None = None,
    replaces: PathLike | None = None,
    flying: Mission | None = None,
) -> FlashReport:
    """Copies, verifies, self-tests and activates. Until the last, the previous bundle stands.

    The tier is native where the board can load it. `main` becomes the board's main.py, in place
    of a different one only with `force`. `progress` gets the name of each stage as it begins.
    The record goes to the folder `output`, or among the user's data. The rest is as for build().
    """
    check_tier(tier)
    new_main = None if main is None else _read_main(Path(main))
    folder = None if output is None else Path(output)
    if folder:
        check_replaceable(folder)
    inheritance = inheritance_for(mission, replaces, flying, folder)
    warnings = list(inheritance.warnings) if inheritance else []
    begin = progress or (lambda stage: None)
    with connect(port, baud) as repl:
        begin("inspect")
        old_main = None if new_main is None else repl.read(_MAIN)
        if old_main not in (None, new_main) and not force:
            raise InputError(
                f"{port}: the board has another main.py: give --force to replace it, "
                f"which keeps it as {_OLD_MAIN}"
            )
        free_bytes = _free_heap_bytes(repl)
        present = flashed_bundle(repl) if inheritance else None
        if inheritance and present and present.mission_hash != inheritance.mission_hash:
            warnings.append(
                f"the board's bundle was {present.mission_hash.hex()}, and not the one in "
                f"{replaces}: its checkpoints will not be loaded"
            )
        firmware = repl.firmware()
        architecture = architecture_for(port, firmware, tier)
        flashed_tier = "native" if architecture else "source"

        begin("build")
        program = program_within(mission.design, architecture, free_bytes, "the board's free heap")
        files = bundle_files(program, architecture, inheritance)
        arch = architecture.name if architecture else SOURCE_TIER
        recorded = folder_files(mission, program, arch, files, inheritance)

        begin("copy")
        slots = Slots(repl)
        slots.clear_idle()
        _check_space(repl, [*files.values(), new_main or b"", old_main or b""])
        repl.copy(slots.idle, files)

        begin("verify")
        for name, data in files.items():
            _verify(repl, f"{slots.idle}/{name}", data)

        begin("self-test")
        gap = self_test(repl, slots.idle, mission, program, is_native=architecture is not None)

        # First, so that nothing ever flies without a record.
        begin("record")
        name = f"{mission.path.stem}-{arch}-{program.mission_hash.hex()}"
        folder = folder or unused_folder(user_data_path("sigmasat") / "flashed" / name, recorded)
        warnings += overwritten(folder, program)
        write_files(folder, recorded)

        begin("activate")
        slots.activate()
        if flashed_bundle(repl) != Flashed(program.mission_hash, flashed_tier):
            raise BoardError(f"{port}: the board does not import the new bundle: flash it again")
        if new_main is not None and new_main != old_main:
            begin("main.py")
            _install_main(repl, new_main, old_main)
    return FlashReport(
        runtime=firmware.runtime,
        mpy=describe_mpy(firmware.mpy),
        tier=flashed_tier,
        arch=architecture.name if architecture else None,
        free_heap_bytes=free_bytes,
        mission_hash=program.mission_hash.hex(),
        folder=slots.idle,
        files=len(files),
        file_bytes=sum(map(len, files.values())),
        self_test_steps=STEPS,
        bit_exact=True if architecture else None,
        max_sigma_gap=gap,
        wrote_main=new_main != old_main,
        record=str(folder),
        inherits=", ".join(inheritance.estimators) if inheritance else None,
        warnings=tuple(warnings),
    )


def _read_main(path: Path) -> bytes:
    try:
        text = path.read_bytes()
        compile(text, path, "exec", dont_inherit=True)
        # MicroPython reads only UTF-8, and takes a byte order mark for a name.
        return text.decode("utf-8-sig").encode()
    except OSError as error:
        raise InputError(f"{path}: cannot read it: {error.strerror}") from None
    except (SyntaxError, ValueError) as error:
        raise InputError(f"{path}: it is not Python in UTF-8: {error}") from None


def _free_heap_bytes(repl: Repl) -> int:
    """Without what the interrupted flight code held."""
    repl.run("import sys")
    # A soft reset would end the unix port.
    if repl.evaluate("sys.platform") not in ("linux", "darwin"):
        repl.soft_reset()
    repl.run(FORGET)
    return int(repl.evaluate("gc.mem_free()"))


def _check_space(repl: Repl, contents: list[bytes]) -> None:
    block_bytes, _, _, free_blocks = repl.evaluate("os.statvfs(os.getcwd())[:4]")
    blocks = _SPARE_BLOCKS + sum(-(-len(data) // block_bytes) for data in contents)
    if blocks > free_blocks:
        raise BoardError(
            f"{repl.port}: the bundle needs {blocks * block_bytes:,} bytes of storage beside "
            f"the previous one, and {free_blocks * block_bytes:,} are free: remove some files"
        )


def _verify(repl: Repl, path: str, data: bytes) -> None:
    if repl.sha256(path) != hashlib.sha256(data).digest():
        raise BoardError(f"{repl.port}: {path} was damaged on the way or in storage: flash again")


def _install_main(repl: Repl, new: bytes, old: bytes | None) -> None:
    """The board fixes this name, so here alone a rename is the smallest step there is."""
    for path, data in ((_OLD_MAIN, old), (_NEW_MAIN, new)):
        if data is not None:
            repl.write(path, data)
            _verify(repl, path, data)
    repl.run(f"os.rename({_NEW_MAIN!r}, {_MAIN!r})")
