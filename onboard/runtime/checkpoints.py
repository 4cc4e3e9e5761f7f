"""Keeps the tuning and the state across a restart. Plain MicroPython."""

import struct

import sigmasat.mission as mission
from sigmasat.onboard.runtime.flight import Flight
from sigmasat.onboard.runtime.loading import crc_of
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

    Making this allocates, and so does load(). save() does not, where the flight code is heap-free.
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
        """Continues from the newest whole checkpoint of this bundle, or of the one it replaces.

        False if there is none.
        """
        found = self._find_newest()
        if not found:
            return False
        made_by, file = found
        file.seek(_HEADER_BYTES)
        if made_by == mission.HASH:
            self._flight.restore_from(file)
            return True
        from sigmasat.onboard.runtime.inheritance import inherit

        return inherit(self._flight, file, _HEADER_BYTES)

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
        """Its bundle's hash, and its file."""
        known = dict([mission.REPLACES] if mission.REPLACES else [])
        known[mission.HASH] = mission.IMAGE[1]
        newest = None
        self._generation = 0
        for file in self._files:
            file.seek(0)
            header = file.read(_HEADER_BYTES)
            if len(header) < _HEADER_BYTES:
                continue
            magic, version, made_by, generation = struct.unpack(CHECKPOINT_HEADER, header)
            if (
                (magic, version) == (CHECKPOINT_MAGIC, CHECKPOINT_VERSION)
                and made_by in known
                and (newest is None or (generation - self._generation) & _GENERATION_MASK == 1)
                and _is_whole(file, header, known[made_by])
            ):
                newest, self._generation = (made_by, file), generation
        return newest


def _is_whole(file: "Any", header: "Any", image_bytes: int) -> bool:
    crc = crc_of(file, image_bytes, crc16(header, _HEADER_BYTES))
    tail = file.read(_TAIL_BYTES)
    # A cut write could match a 16-bit CRC by chance, but not the generation as well.
    is_ended = len(tail) == _TAIL_BYTES and tail[:4] == header[_GENERATION_AT:]
    return is_ended and not crc16_after(crc, tail, _TAIL_BYTES)


def _opened(path: str) -> "Any":
    try:
        return open(path, "r+b")
    except OSError:
        return open(path, "w+b")
