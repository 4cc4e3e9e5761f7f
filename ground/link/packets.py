"""The ground's side of the wire: CCSDS Space Packets with a CRC, framed with COBS."""

import binascii
import struct
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from cobs import cobs

from sigmasat.ground.base.design import Design
from sigmasat.ground.base.rows import Estimates, Rows
from sigmasat.ground.base.status import Status
from sigmasat.shared.constants import TICKS_MASK
from sigmasat.shared.protocol import (
    APID_STEP,
    COUNTED_FLAGS,
    CRC_BYTES,
    HEADER_BYTES,
    PROTOCOL_VERSION,
    RECENT_ROWS,
    SEQUENCE_MASK,
    TELECOMMAND,
    UNSEGMENTED,
)

HEALTH_LAYOUT = np.dtype(
    [
        ("protocol_version", ">u2"),
        ("mission_hash", "V8"),
        ("steps", ">u4"),
        *((name, ">u2") for name in ("next_sequence", "bad_frames", "repeats")),
        *((str(Status(flag).name).lower(), ">u2") for flag in COUNTED_FLAGS),
    ]
)


@dataclass(frozen=True)
class Packet:
    identification: int  # the version, the type and the APID
    sequence: int
    data: bytes


def command_frame(apid: int, sequence: int, data: bytes = b"") -> bytes:
    control = UNSEGMENTED | sequence & SEQUENCE_MASK
    packet = struct.pack(">3H", TELECOMMAND | apid, control, len(data) + CRC_BYTES - 1) + data
    encoded: bytes = cobs.encode(packet + binascii.crc_hqx(packet, 0xFFFF).to_bytes(CRC_BYTES))
    # The leading zero ends whatever came before.
    return b"\0" + encoded + b"\0"


def parse_frame(frame: bytes) -> Packet | None:
    """None if the frame is not one whole, undamaged packet."""
    try:
        packet = cobs.decode(frame.strip(b"\0"))
    except cobs.DecodeError:
        return None
    if len(packet) < HEADER_BYTES + CRC_BYTES or binascii.crc_hqx(packet, 0xFFFF):
        return None
    identification, control, length = struct.unpack_from(">3H", packet)
    if length != len(packet) - HEADER_BYTES - 1:
        return None
    return Packet(identification, control & SEQUENCE_MASK, packet[HEADER_BYTES:-CRC_BYTES])


class PacketCodec:
    """The step command and its reply, whose layouts depend on the mission."""

    def __init__(self, design: Design, protocol: int = PROTOCOL_VERSION) -> None:
        self._sequence, estimators = 0, len(design.estimators)
        self.reply_layout = np.dtype(
            [
                ("steps", ">u4"),
                ("ticks", ">u4"),
                ("statuses", ">u4" if protocol > 1 else ">u2", (estimators,)),
                ("suspects", ">u2", (estimators if protocol > 1 else 0,)),
                ("estimates", ">f4", (len(design.outputs), 2)),
            ]
        )
        row = [("steps", ">u4"), ("ticks", ">u4"), ("readings", ">f4", (len(design.readings),))]
        self.inputs_layout = np.dtype([("rows", row, (RECENT_ROWS,))])

    def step_commands(self, rows: Rows) -> list[bytes]:
        frames = []
        readings = rows.single_precision().astype(">f4")
        for ticks, row in zip((rows.ticks & TICKS_MASK).tolist(), readings, strict=True):
            frames.append(
                command_frame(APID_STEP, self._sequence, ticks.to_bytes(4) + row.tobytes())
            )
            self._sequence += 1
        return frames

    def estimates(self, replies: Sequence[Packet]) -> Estimates:
        records = np.frombuffer(b"".join(reply.data for reply in replies), self.reply_layout)
        pairs = records["estimates"].astype(np.float64)
        statuses, suspects = (records[name].astype(np.int64) for name in ("statuses", "suspects"))
        return Estimates(pairs[:, :, 0], pairs[:, :, 1], statuses, suspects=suspects)
