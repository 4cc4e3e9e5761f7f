"""The commands that give a flying board a mission's noise levels, gates, calibration and orbit."""

import binascii
import struct
from pathlib import Path

from sigmasat.ground.base.errors import InputError
from sigmasat.ground.base.files import PathLike, refuse_overwrite, replacing
from sigmasat.ground.link.packets import command_frame
from sigmasat.ground.mission.load import Mission
from sigmasat.ground.toolchain.program import Program, make_program
from sigmasat.shared.protocol import APID_ACTIVATE, APID_STAGE, STAGE_VALUES


def uplink(
    mission: Mission, output: PathLike | None = None, *, flying: Mission | None = None
) -> list[bytes]:
    """The frames to send, in order; `output` gets them joined.

    Given the mission that is `flying`, it refuses here what the board would refuse.
    """
    program = make_program(mission.design)
    if flying:
        _check_reachable(
            make_program(flying.design), program, f"{mission.path} against {flying.path}"
        )
    frames = uplink_frames(program)
    if output is not None:
        refuse_overwrite(Path(output), *mission.files(), *(flying.files() if flying else ()))
        with replacing(Path(output)) as draft:
            draft.write_bytes(b"".join(frames))
    return frames


def uplink_frames(program: Program) -> list[bytes]:
    values = [value for span, _ in program.layout.uplinked() for value in program.tuning[span]]
    staged = struct.pack(f">{len(values)}f", *values)
    commands = [
        (
            APID_STAGE,
            first.to_bytes(2)
            + staged[4 * first :][: 4 * STAGE_VALUES].ljust(4 * STAGE_VALUES, b"\0"),
        )
        for first in range(0, len(values), STAGE_VALUES)
    ]
    commands.append(
        (APID_ACTIVATE, binascii.crc_hqx(staged, 0xFFFF).to_bytes(2) + program.fixed_hash)
    )
    return [command_frame(apid, sequence, data) for sequence, (apid, data) in enumerate(commands)]


def _check_reachable(old: Program, new: Program, where: str) -> None:
    if old.fixed_hash == new.fixed_hash:
        return
    what, first = "the sizes, the columns or the code", 0
    for field in new.layout.tuning if old.code.code_id == new.code.code_id else ():
        span, first = slice(first, first + field.count), first + field.count
        if (
            not field.uplink_range
            and "hash" not in field.path
            and old.tuning[span] != new.tuning[span]
        ):
            what = field.path.rpartition("].")[2].replace("tuning.", "")
            break
    raise InputError(f"{where}: an uplink cannot change {what}: build a new bundle")
