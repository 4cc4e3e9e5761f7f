"""The flight code's memory and entry in each tier. Plain MicroPython.

Both give an `image`: the tuning, then the state, as little-endian words.
"""

import struct
import sys

import sigmasat.mission as mission
from sigmasat.shared import calls
from sigmasat.shared.mpy import describe_mpy

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Callable
    from typing import Any


class Native:
    def __init__(self) -> None:
        from array import array

        import uctypes

        # Native code holds only the address, so this reference keeps the memory alive.
        # From a range, since zeros from a bytearray would need the room twice.
        self._memory = array("f", range(mission.MEMORY_BYTES // 4))
        for k in range(len(self._memory)):
            self._memory[k] = 0
        self.entry = _native_entry()
        address = uctypes.addressof(self._memory)
        self.high, self.low = address >> 16, address & 0xFFFF
        words = memoryview(self._memory)
        self.readings: Any = words[mission.READING_WORDS[0] : mission.READING_WORDS[1]]
        self.estimates: Any = words[mission.ESTIMATE_WORDS[0] : mission.ESTIMATE_WORDS[1]]
        self.packet, self.outbox, self.image = (
            uctypes.bytearray_at(address + offset, length)
            for offset, length in (mission.PACKET, mission.OUTBOX, mission.IMAGE)
        )

    def fill_image(self) -> None:
        """The guard keeps it up to date."""

    def use_image(self) -> None:
        """The guard does, on the call RESTORE."""


class Source:
    def __init__(self) -> None:
        from sigmasat.assembly import assemble, entry

        core = assemble()
        self.entry: Callable[..., int] = lambda _, __, call, a, b: entry(core, call, a, b)
        self.high = self.low = 0
        self.readings: Any = core.board.readings
        self.estimates: Any = core.board.estimates
        self.packet, self.outbox = core.link.packet, core.link.outbox
        self.image = bytearray(mission.IMAGE[1])
        # Each is an object and its field, or an array and None; then its format.
        self._places: list[tuple[Any, str | None, str]] = []
        for path, layout in mission.IMAGE_FIELDS:
            owner = core
            for part in path.split(".")[:-1]:
                owner = owner[int(part)] if part.isdigit() else getattr(owner, part)
            name = path.split(".")[-1]
            value = getattr(owner, name)
            if isinstance(value, (bool, int, float)):
                self._places.append((owner, name, layout))
            else:
                for row in value if isinstance(value, list) else [value]:
                    self._places.append((row, None, layout))

    def fill_image(self) -> None:
        at = 0
        for owner, name, layout in self._places:
            for k in range(1 if name else len(owner)):
                struct.pack_into(layout, self.image, at, getattr(owner, name) if name else owner[k])
                at += 4

    def use_image(self) -> None:
        at = 0
        for owner, name, layout in self._places:
            for k in range(1 if name else len(owner)):
                value = struct.unpack_from(layout, self.image, at)[0]
                at += 4
                if name:
                    setattr(owner, name, value)
                else:
                    owner[k] = value


def _native_entry() -> "Callable[..., int]":
    advice = ": build with --arch for this board, or --arch source"
    try:
        from sigmasat.native import entry
    except ValueError:
        board = describe_mpy(getattr(sys.implementation, "_mpy", 0))
        raise ValueError(
            "the bundle is " + describe_mpy(mission.MPY) + ", the board " + board + advice
        ) from None
    if entry() != calls.PROBE:
        raise ValueError("this firmware stores integers in another way" + advice)
    native: Callable[..., int] = entry
    return native
