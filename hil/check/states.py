"""Reads the bytes of a state packet, which are not to be trusted, as named fields."""

import numpy as np

from sigmasat.ground.base.arrays import Floats
from sigmasat.ground.base.kept import Kept
from sigmasat.ground.toolchain.program import Program
from sigmasat.shared.constants import TICKS_MASK

# What the link, a warm restart or an upset changes, and the steps' inputs do not explain.
_NOT_REPLAYED = ("steps", "statuses", "tick_offset", "next_sequence", "counters", "owed_flags")


class StateLayout:
    def __init__(self, program: Program) -> None:
        self._spans: dict[str, slice] = {}
        self._names: list[str] = []
        floats, highest = list[bool](), list[int]()
        for field in program.layout.state:
            name = field.path.removeprefix("board.")
            self._spans[field.path] = slice(len(floats), len(floats) + field.count)
            self._names += [f"{name}[{k}]" if field.count > 1 else name for k in range(field.count)]
            floats += [field.is_float] * field.count
            highest += [1 if field.kind == "bool" else TICKS_MASK] * field.count
        self._is_float, self._highest = np.array(floats), np.array(highest)
        self._is_replayed = np.ones(len(floats), dtype=bool)
        for name in _NOT_REPLAYED:
            self._is_replayed[self._spans[f"board.{name}"]] = False
        self.size_bytes = 4 * len(floats)

    def kept(self, state: bytes) -> Kept:
        values = self._values(state)
        return Kept({path: values[span] for path, span in self._spans.items()})

    def fault(self, state: bytes) -> str | None:
        """Why no board can have had this state. Native code must not be given such a one."""
        values = self._values(state)
        in_range = (values >= 0) & (values <= self._highest)
        for k in np.flatnonzero(~np.where(self._is_float, np.isfinite(values), in_range))[:1]:
            return f"{self._names[k]} is {values[k]:.10g}"
        return None

    def for_replay(self, state: bytes) -> bytes:
        """Downlinked ticks already include a warm restart's offset. The twin owes no flags."""
        words = np.frombuffer(state, "<i4").copy()
        for name in ("tick_offset", "owed_flags"):
            words[self._spans[f"board.{name}"]] = 0
        return words.tobytes()

    def difference(self, state: bytes, expected: bytes) -> tuple[str, float, float] | None:
        """The first word that differs: its name, and both values."""
        differs = np.frombuffer(state, "<i4") != np.frombuffer(expected, "<i4")
        for k in np.flatnonzero(differs & self._is_replayed)[:1]:
            return self._names[k], float(self._values(state)[k]), float(self._values(expected)[k])
        return None

    def _values(self, state: bytes) -> Floats:
        with np.errstate(invalid="ignore"):  # a signalling NaN
            floats = np.frombuffer(state, "<f4").astype(np.float64)
        return np.where(self._is_float, floats, np.frombuffer(state, "<i4"))
