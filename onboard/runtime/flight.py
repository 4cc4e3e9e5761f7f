"""The API for flight code. Plain MicroPython around the subset, the same in both tiers."""

import struct
import sys

import sigmasat.mission as mission
from sigmasat.shared import calls
from sigmasat.shared.crc import crc16
from sigmasat.shared.mpy import describe_mpy
from sigmasat.shared.protocol import CRC_BYTES
from sigmasat.shared.tuning import TUNING_HEADER, TUNING_MAGIC, TUNING_VERSION

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Callable
    from typing import Any

# Made now, because making it with the heap locked would fail.
_BAD_CALL = ValueError("sigmasat: an index is out of range, or an argument is not a small int")


class Flight:
    """A mission's estimators. Make it once, before locking the heap.

    In the native tier only __init__, reading_index, estimate_index and estimate allocate.
    """

    def __init__(self) -> None:
        self._entry: Callable[[Any, int, int, int, int], int]
        if mission.TIER == "native":
            self._load_native()
        else:
            self._load_source()
        self._load_tuning(mission.__file__.rsplit("mission.", 1)[0] + "tuning.bin")
        self.restart()

    def reading_index(self, column: str) -> int:
        """The place of a telemetry column in `readings`, and its number for set_count()."""
        return _index(mission.READINGS, column)

    def estimate_index(self, name: str) -> int:
        """The place of an estimate, or of `<name>_sigma`, in `estimates` and for scaled()."""
        if name not in mission.ESTIMATES and name.endswith("_sigma"):
            return 2 * _index(mission.ESTIMATES, name[:-6]) + 1
        return 2 * _index(mission.ESTIMATES, name)

    def estimate(self, name: str) -> float:
        """For the REPL and for tests: this allocates."""
        value: float = self.estimates[self.estimate_index(name)]
        return value

    def set_count(self, reading: int, count: int) -> None:
        """Gives a reading in sensor counts. One that is not given before a step is missing."""
        self._call(calls.SET_COUNT, reading, count)

    def step(self, ticks: int) -> int:
        """Steps every estimator to this time. Returns their status flags together."""
        return self._call(calls.STEP, ticks, 0)

    def status(self, estimator: int) -> int:
        """The last flags of one estimator, numbered as in mission.ESTIMATORS."""
        return self._call(calls.STATUS, estimator, 0)

    def scaled(self, estimate: int, scale: int) -> int:
        """An estimate times `scale`, rounded. Saturates at +/- 1,000,000,000."""
        return self._call(calls.SCALED, estimate, scale)

    def telemetry(self) -> bytearray:
        """The estimates as a CCSDS packet, in a buffer that the next one reuses."""
        self._call(calls.TELEMETRY, 0, 0)
        return self._packet

    def receive(self, byte: int) -> int:
        """Takes a byte from the link. If the result is not 0, send `outbox`."""
        return self._call(calls.RECEIVE, byte, 0)

    def restart(self) -> None:
        """Forgets everything learnt, and takes the mission's prior."""
        self._call(calls.START, 0, 0)

    def _call(self, call: int, first: int, second: int) -> int:
        result = self._entry(self._high, self._low, call, first, second)
        if result == calls.BAD_CALL:
            raise _BAD_CALL
        return result

    def _load_native(self) -> None:
        from array import array

        import uctypes

        self._entry = _native_entry()
        # Native code holds only the address, so this reference keeps the memory alive.
        self._memory = array("f", bytearray(mission.MEMORY_BYTES))
        address = uctypes.addressof(self._memory)
        self._high: Any = address >> 16
        self._low: int = address & 0xFFFF
        words = memoryview(self._memory)
        self.readings: Any = words[mission.READING_WORDS[0] : mission.READING_WORDS[1]]
        self.estimates: Any = words[mission.ESTIMATE_WORDS[0] : mission.ESTIMATE_WORDS[1]]
        self._packet: bytearray = uctypes.bytearray_at(
            address + mission.PACKET[0], mission.PACKET[1]
        )
        self.outbox: bytearray = uctypes.bytearray_at(
            address + mission.OUTBOX[0], mission.OUTBOX[1]
        )

    def _load_source(self) -> None:
        from sigmasat.assembly import assemble, entry

        core = assemble()
        self._entry = lambda high, low, call, first, second: entry(core, call, first, second)
        self._high = self._low = 0
        self.readings = core.board.readings
        self.estimates = core.board.estimates
        self._packet = core.link.packet
        self.outbox = core.link.outbox

    def _load_tuning(self, path: str) -> None:
        with open(path, "rb") as file:
            data = bytearray(file.read())
        start = struct.calcsize(TUNING_HEADER)
        if len(data) < start + CRC_BYTES or crc16(data, len(data)) != 0:
            raise ValueError(path + " is damaged: copy the bundle again")
        magic, version, code_id, count = struct.unpack_from(TUNING_HEADER, data)
        if magic != TUNING_MAGIC or version != TUNING_VERSION:
            raise ValueError(path + " is not a tuning file of version " + str(TUNING_VERSION))
        if not code_id == mission.CODE_ID == self._call(calls.CODE_ID, 0, 0):
            raise ValueError(
                path + " and the code are from different builds: copy the whole bundle"
            )
        for index in range(count):
            self.readings[0] = struct.unpack_from(">f", data, start + 4 * index)[0]
            self._call(calls.TUNE, index, 0)


def _index(names: tuple[str, ...], name: str) -> int:
    if name not in names:
        raise ValueError(name + " is not one of " + ", ".join(names))
    return names.index(name)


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
