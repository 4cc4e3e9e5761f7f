"""What the subset is built on. The translator knows these by name and does not read this file."""

from array import array
from math import ldexp
from math import sqrt as sqrt
from struct import pack_into, unpack_from

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Final as Final

    Floats = array[float]
    Ints = array[int]
    Matrix = list[array[float]]
    Table = tuple[int, ...]
else:
    Final = Floats = Ints = Matrix = Table = object

# Python raises these where C carries on with an infinity or a NaN.
FLOAT_ERRORS = (ArithmeticError, ValueError)


def floats(count: int) -> Floats:
    return array("f", (0.0 for _ in range(count)))


def ints(count: int) -> Ints:
    return array("i", (0 for _ in range(count)))


def matrix(rows: int, columns: int) -> Matrix:
    return [floats(columns) for _ in range(rows)]


def power_of_two(exponent: int) -> float:
    """Exact for exponents from -126 to 127."""
    return ldexp(1.0, exponent)


def read_float(buffer: bytearray, offset: int) -> float:
    """The big-endian float32 at `offset`."""
    value: float = unpack_from(">f", buffer, offset)[0]
    return value


def write_float(buffer: bytearray, offset: int, value: float) -> None:
    pack_into(">f", buffer, offset, value)
