"""Writes a bench run as the packets that a flight would downlink. See docs/formats.md."""

import binascii
import struct
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import BinaryIO

import numpy as np

from sigmasat.ground.base.design import Design
from sigmasat.ground.base.errors import InputError
from sigmasat.ground.base.files import replacing
from sigmasat.ground.base.rows import Rows
from sigmasat.ground.link.packets import Packet, PacketCodec
from sigmasat.shared.constants import HUGE, TICKS_MASK
from sigmasat.shared.protocol import APID_INPUTS, CRC_BYTES, RECENT_ROWS, SEQUENCE_MASK, UNSEGMENTED

_MISSING = 2.0 * HUGE


class Recorder:
    def __init__(self, path: Path, file: BinaryIO, design: Design) -> None:
        self._path, self._file = path, file
        self._inputs = np.zeros((), PacketCodec(design).inputs_layout)
        self._steps = 0

    def add_steps(self, rows: Rows, replies: Sequence[Packet]) -> None:
        """The inputs are what the bench sent; the estimates are the board's own packets."""
        readings = np.nan_to_num(rows.single_precision(), nan=_MISSING)
        for ticks, row, reply in zip(rows.ticks & TICKS_MASK, readings, replies, strict=True):
            sequence = self._steps & SEQUENCE_MASK
            self._steps += 1
            self._inputs["rows"][self._steps % RECENT_ROWS] = (self._steps, ticks, row)
            self.add(Packet(APID_INPUTS, sequence, self._inputs.tobytes()))
            self.add(reply)

    def add(self, packet: Packet) -> None:
        length = len(packet.data) + CRC_BYTES - 1
        data = struct.pack(">3H", packet.identification, UNSEGMENTED | packet.sequence, length)
        data += packet.data
        try:
            self._file.write(data + binascii.crc_hqx(data, 0xFFFF).to_bytes(CRC_BYTES))
        except OSError as error:
            # Or a full disk would be taken for a lost board.
            raise InputError(f"{self._path}: cannot write it: {error.strerror}") from None


@contextmanager
def recording(path: Path, design: Design) -> Iterator[Recorder]:
    """The file appears only if the run reaches its end."""
    with replacing(path) as draft, draft.open("wb") as file:
        yield Recorder(path, file, design)
