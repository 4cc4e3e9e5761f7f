"""The flight code's memory and entry in the source tier. Plain MicroPython.

As in the native tier, `image` is the tuning and then the state, as little-endian words.
"""

import gc
import struct

import sigmasat.mission as mission

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any


def _entry(core: "Any", _: int, call: int, first: int, second: int) -> int:
    result: int = core.call(call, first, second)
    return result


class Source:
    def __init__(self) -> None:
        # One at a time, since compiling leaves garbage, and nested imports use up the stack.
        for name in mission.MODULES.split():
            gc.collect()
            __import__("sigmasat." + name)
        from sigmasat.assembly import assemble

        gc.collect()
        core = assemble()
        self.entry, self.high, self.low = _entry, core, 0
        # Where floats have 30 bits they are not objects, so equal results are the same one.
        half = 0.5
        self.is_heap_free = half * 3 is half * 3
        self.readings: Any = core.board.readings
        self.estimates: Any = core.board.estimates
        self.packet, self.outbox = memoryview(core.link.packet), memoryview(core.link.outbox)
        self.image = memoryview(bytearray(mission.IMAGE[1]))
        # Each is an object and its field, or an array and None; then its format.
        self._places: list[tuple[Any, str | None, str]] = []
        path = ""
        for shared, rest, layout in mission.IMAGE_FIELDS:
            gc.collect()
            path = path[:shared] + rest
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

    def offer(self, value: bytearray) -> None:
        """Makes a big-endian float32 the first reading."""
        self.readings[0] = struct.unpack(">f", value)[0]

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
