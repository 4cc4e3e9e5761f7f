"""A board's state by the names of its fields, for the twin to adopt."""

from collections.abc import Mapping

from sigmasat.ground.base.arrays import Floats, unpacked


class Kept:
    """The fields below one onboard object. Each is flat, and float64 holds its value exactly."""

    def __init__(self, fields: Mapping[str, Floats], prefix: str = "board.") -> None:
        self._fields, self._prefix = fields, prefix

    def below(self, name: str) -> "Kept":
        return Kept(self._fields, f"{self._prefix}{name}.")

    def array(self, name: str) -> Floats:
        return self._fields[self._prefix + name].copy()

    def root(self, size: int) -> Floats:
        """A filter's upper-triangular factor, however it keeps that."""
        is_packed = f"{self._prefix}packed_root" in self._fields
        return unpacked(self.array("packed_root" if is_packed else "root"), size)

    def number(self, name: str, index: int = 0) -> float:
        return float(self._fields[self._prefix + name][index])

    def whole(self, name: str, index: int = 0) -> int:
        return int(self.number(name, index))
