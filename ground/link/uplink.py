"""The frames that stage and activate all the tuning that an uplink can change."""

import binascii
import struct

import numpy as np

from sigmasat.ground.base.errors import InputError
from sigmasat.ground.link.packets import command_frame
from sigmasat.ground.toolchain.layout import packed, short_name
from sigmasat.ground.toolchain.program import Program
from sigmasat.shared.protocol import APID_ACTIVATE, APID_STAGE, STAGE_VALUES


def uplink_frames(program: Program, where: str) -> list[bytes]:
    values: list[float] = []
    for field, span in packed(program.layout.tuning):
        if field.uplink_range:
            low, high = np.array(field.uplink_range, np.float32).tolist()
            for value in (each for each in program.tuning[span] if not low <= each <= high):
                cause = f"{value:g}, and the board takes only {low:g} to {high:g}"
                raise InputError(f"{where}: {short_name(field.path)} would be {cause}")
            values += program.tuning[span]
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
