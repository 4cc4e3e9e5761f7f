"""Checks a bundle's files before any of them is trusted. Plain MicroPython."""

import gc
import struct
from binascii import crc32

import sigmasat.mission as mission
from sigmasat.shared.crc import CRC_START, crc16_after
from sigmasat.shared.protocol import CRC_BYTES
from sigmasat.shared.stored import TUNING_HEADER, TUNING_MAGIC, TUNING_VERSION

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

_FIRST_VALUE = struct.calcsize(TUNING_HEADER)
_FOLDER = mission.__file__.rsplit("mission.", 1)[0]


def check_code() -> None:
    chunk = bytearray(256)
    for name, expected in mission.CODE_CRCS:
        crc = chunks = 0
        with open(_FOLDER + name, "rb") as file:
            while count := file.readinto(chunk):
                # Each CRC is an object. One that is left beyond many others would split the heap.
                if chunks % 16 == 0:
                    gc.collect()
                crc = crc32(chunk if count == len(chunk) else chunk[:count], crc)
                chunks += 1
        if crc & 0x3FFFFFFF != expected:
            raise ValueError(_FOLDER + name + " is damaged: copy the bundle again")
    gc.collect()


def opened_tuning(code_id: int) -> "Any":
    """The file, at the first of its float32 values, and their count."""
    path = _FOLDER + "tuning.bin"
    file = open(path, "rb")  # noqa: SIM115
    size = file.seek(0, 2)
    file.seek(0)
    if size < _FIRST_VALUE + CRC_BYTES or crc_of(file, size, CRC_START):
        cause = " is damaged: copy the bundle again"
    else:
        file.seek(0)
        magic, version, made_for, count = struct.unpack(TUNING_HEADER, file.read(_FIRST_VALUE))
        if magic != TUNING_MAGIC or version != TUNING_VERSION:
            cause = " is not a tuning file of version " + str(TUNING_VERSION)
        elif (
            made_for == mission.CODE_ID == code_id and size == _FIRST_VALUE + 4 * count + CRC_BYTES
        ):
            return file, count
        else:
            cause = " and the code are from different builds: copy the whole bundle"
    file.close()
    raise ValueError(path + cause)


def crc_of(file: "Any", count: int, crc: int) -> int:
    """Of a file's next bytes, in parts: the heap may have no room for them all."""
    while count and (part := file.read(min(count, 64))):
        crc, count = crc16_after(crc, part, len(part)), count - len(part)
    return crc
