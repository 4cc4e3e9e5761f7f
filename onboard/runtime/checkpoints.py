"""Keeps the tuning and the state across a restart. Plain MicroPython."""

import struct

import sigmasat.mission as mission
from sigmasat.onboard.runtime.flight import Flight
from sigmasat.shared.crc import crc16, crc16_after
from sigmasat.shared.stored import CHECKPOINT_HEADER, CHECKPOINT_MAGIC, CHECKPOINT_VERSION

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

_HEADER_BYTES = struct.calcsize(CHECKPOINT_HEADER)
_GENERATION_AT = _HEADER_BYTES - 4
_TAIL_BYTES = 6  # the generation again, and the CRC
_GENERATION_MASK = 0x1FFFFFFF


class Checkpoints:
    """Two files, PATH.0 and PATH.1, written in turn, so that a cut write spoils only the older.

    Making this allocates, and so does load(). save() does not, in the native tier.
    """

    def __init__(self, flight: Flight, path: str = "checkpoint") -> None:
        self._flight = flight
        self._files = (_opened(path + ".0"), _opened(path + ".1"))
        self._header = bytearray(
            struct.pack(CHECKPOINT_HEADER, CHECKPOINT_MAGIC, CHECKPOINT_VERSION, mission.HASH, 0)
        )
        self._tail = bytearray(_TAIL_BYTES)
        self._generation: int = 0
        self._find_newest()

    def load(self) -> bool:
        """Continues from the newest whole checkpoint of this bundle. False if there is none."""
        data = self._find_newest()
        if data:
            self._flight.restore(memoryview(data)[_HEADER_BYTES:-_TAIL_BYTES])
        return bool(data)

    def save(self) -> bool:
        """False if the flight code is halted, and so has nothing fit to save."""
        image = self._flight.image()
        if image is None:
            return False
        generation = (self._generation + 1) & _GENERATION_MASK
        struct.pack_into(">I", self._header, _GENERATION_AT, generation)
        struct.pack_into(">I", self._tail, 0, generation)
        crc = crc16_after(crc16(self._header, _HEADER_BYTES), image, len(image))
        struct.pack_into(">H", self._tail, 4, crc16_after(crc, self._tail, 4))
        file = self._files[generation & 1]
        file.seek(0)
        file.write(self._header)
        file.write(image)
        file.write(self._tail)
        file.flush()
        self._generation = generation
        return True

    def close(self) -> None:
        for file in self._files:
            file.close()

    def _find_newest(self) -> "Any":
        size = _HEADER_BYTES + mission.IMAGE[1] + _TAIL_BYTES
        newest = None
        self._generation = 0
        for file in self._files:
            file.seek(0)
            data = bytearray(file.read(size))
            is_ours = len(data) == size and data[:_GENERATION_AT] == self._header[:_GENERATION_AT]
            # A cut write could match a 16-bit CRC by chance, but not the generation as well.
            if (
                is_ours
                and data[_GENERATION_AT:_HEADER_BYTES] == data[-6:-2]
                and not crc16(data, size)
            ):
                generation = struct.unpack_from(">I", data, _GENERATION_AT)[0]
                if newest is None or (generation - self._generation) & _GENERATION_MASK == 1:
                    newest, self._generation = data, generation
        return newest


def _opened(path: str) -> "Any":
    try:
        return open(path, "r+b")
    except OSError:
        return open(path, "w+b")
