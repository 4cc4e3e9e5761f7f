"""Wraps machine code as the function `entry` of an importable .mpy module, format 6.3."""

from sigmasat.ground.toolchain.architectures import Architecture
from sigmasat.shared.mpy import mpy_for

_SMALL_INT_BITS = 31
_BYTECODE, _VIPER = 0, 2
_HAS_CHILDREN = 4
_MODULE_QSTR = 7  # the firmware's own number for "<module>"
_MAKE_FUNCTION, _STORE_NAME, _LOAD_NONE, _RETURN = 0x32, 0x16, 0x51, 0x63


def native_module(code: bytes, architecture: Architecture, is_circuitpython: bool = False) -> bytes:
    magic = b"C" if is_circuitpython else b"M"
    header = magic + mpy_for(architecture.name).to_bytes(2, "little") + bytes([_SMALL_INT_BITS])
    names = [_qstr("native.py"), _vuint(_MODULE_QSTR << 1 | 1), _qstr("entry")]
    tables = _vuint(len(names)) + _vuint(0) + b"".join(names)
    # One stack slot and no arguments; one byte of information, which names it names[1].
    prelude = bytes([0, 2, 1])
    module = prelude + bytes([_MAKE_FUNCTION, 0, _STORE_NAME, 2, _LOAD_NONE, _RETURN])
    outer = _vuint(len(module) << 3 | _HAS_CHILDREN | _BYTECODE) + module + _vuint(1)
    no_scope_flags = _vuint(0)
    return header + tables + outer + _vuint(len(code) << 3 | _VIPER) + code + no_scope_flags


def _qstr(text: str) -> bytes:
    return _vuint(len(text) << 1) + text.encode() + b"\0"


def _vuint(value: int) -> bytes:
    """Seven bits a byte, most significant first; the top bit says that more follow."""
    encoded = [value & 0x7F]
    while value := value >> 7:
        encoded.insert(0, value & 0x7F | 0x80)
    return bytes(encoded)
