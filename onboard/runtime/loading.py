"""Checks a bundle's files before any of them is trusted. Plain MicroPython."""

import struct
from binascii import crc32

import sigmasat.mission as mission
from sigmasat.shared.crc import crc16
from sigmasat.shared.protocol import CRC_BYTES
from sigmasat.shared.stored import TUNING_HEADER, TUNING_MAGIC, TUNING_VERSION

FIRST_VALUE = struct.calcsize(TUNING_HEADER)
_FOLDER = mission.__file__.rsplit("mission.", 1)[0]


def check_code() -> None:
    chunk = bytearray(256)
    for name, expected in mission.CODE_CRCS:
        crc = 0
        with open(_FOLDER + name, "rb") as file:
            while count := file.readinto(chunk):
                crc = crc32(memoryview(chunk)[:count], crc)
        if crc & 0x3FFFFFFF != expected:
            raise ValueError(_FOLDER + name + " is damaged: copy the bundle again")


def read_tuning(code_id: int) -> bytearray:
    """The whole file, whose float32 values start at FIRST_VALUE."""
    path = _FOLDER + "tuning.bin"
    with open(path, "rb") as file:
        data = bytearray(file.read())
    if len(data) < FIRST_VALUE + CRC_BYTES or crc16(data, len(data)) != 0:
        raise ValueError(path + " is damaged: copy the bundle again")
    magic, version, made_for, count = struct.unpack_from(TUNING_HEADER, data)
    if magic != TUNING_MAGIC or version != TUNING_VERSION:
        raise ValueError(path + " is not a tuning file of version " + str(TUNING_VERSION))
    if (
        not made_for == mission.CODE_ID == code_id
        or len(data) != FIRST_VALUE + 4 * count + CRC_BYTES
    ):
        raise ValueError(path + " and the code are from different builds: copy the whole bundle")
    return data
