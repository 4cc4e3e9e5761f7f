"""Carries packets through a REPL that takes only text, as CircuitPython's does.

Going in, a 3 would interrupt and a 13 become a 10; coming out, a 10 would gain a 13. Each of
these goes as an escape byte, and then itself with one bit changed.
"""

import re

import serial

_ESCAPE, _BIT = 0x7D, 0x20

# Makes `_port` for serve(). Nothing in it allocates.
BOARD_SIDE = f"""
class _Console:
    def __init__(self):
        self.byte = bytearray(1)
    def readinto(self, byte):
        sys.stdin.readinto(byte)
        if byte[0] == {_ESCAPE}:
            sys.stdin.readinto(byte)
            byte[0] ^= {_BIT}
        return 1
    def write(self, data):
        for k in range(len(data)):
            value = data[k]
            if value == 10 or value == {_ESCAPE}:
                self.put({_ESCAPE})
                value ^= {_BIT}
            self.put(value)
        return len(data)
    def put(self, value):
        self.byte[0] = value
        sys.stdout.write(self.byte)
_port = _Console()
"""


class TextPort:
    def __init__(self, port: serial.Serial) -> None:
        self._port, self._held = port, b""

    @property
    def in_waiting(self) -> int:
        return self._port.in_waiting

    def read(self, size: int) -> bytes:
        data = self._held + self._port.read(size)
        # An escape is never itself escaped into one, so a last one still awaits its byte.
        self._held = data[-1:] if data.endswith(bytes([_ESCAPE])) else b""
        whole = data.removesuffix(self._held)
        return re.sub(b"(?s)%c(.)" % _ESCAPE, lambda found: bytes([found[1][0] ^ _BIT]), whole)

    def write(self, data: bytes) -> None:
        special = b"[\x03\r%c]" % _ESCAPE
        self._port.write(re.sub(special, lambda found: bytes([_ESCAPE, found[0][0] ^ _BIT]), data))
