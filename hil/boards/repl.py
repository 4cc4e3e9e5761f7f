"""A MicroPython board on a serial port, driven through its raw REPL with mpremote."""

import ast
import contextlib
import io
import os
import re
import time
from collections.abc import Iterator
from pathlib import PurePosixPath
from typing import Any

import serial
from mpremote.transport import TransportError, TransportExecError
from mpremote.transport_serial import SerialTransport

from sigmasat.ground.base.errors import BoardError
from sigmasat.ground.link.packets import command_frame
from sigmasat.hil.boards.firmware import Firmware
from sigmasat.shared.protocol import APID_STOP

_READ_TIMEOUT_S = 0.5
_PROMPT_TIMEOUT_S = 3.0
_WRITE_TIMEOUT_S = 10.0

_REMOVE_TREE = """
import os
def _remove(path):
    if os.stat(path)[0] & 0x4000:
        for name in os.listdir(path):
            _remove(path + "/" + name)
        os.rmdir(path)
    else:
        os.remove(path)
try:
    os.stat({folder!r})
except OSError:
    pass
else:
    _remove({folder!r})
del _remove
"""
_EXISTS = """
import os
try:
    print(bool(os.stat({path!r})))
except OSError:
    print(False)
"""
# A board says the first; the unix port ends, and shows the second when it is started again.
_REBOOTED = re.compile(rb"soft reboot|>>> ")


class Repl:
    def __init__(self, port: str, transport: Any) -> None:
        self.port = port
        self.serial: serial.Serial = transport.serial
        self._transport = transport

    def enter(self) -> None:
        """Without a soft reset, which would end a local interpreter."""
        for attempt in range(2):
            try:
                # mpremote prints what it read when it gives up.
                with contextlib.redirect_stdout(io.StringIO()):
                    self._transport.enter_raw_repl(False, _PROMPT_TIMEOUT_S)
                return
            except TransportError:
                if attempt == 0:
                    # An interrupted bench leaves the serial loop running, deaf to Ctrl-C.
                    self.serial.write(command_frame(APID_STOP, 0))
                    self._transport.read_until(1, b"\x04\x04>", timeout_overall=1.0)
        raise BoardError(f"{self.port}: no MicroPython prompt: check the port, baud rate and power")

    def run(self, code: str) -> str:
        output: bytes = self._transport.exec(code)
        return output.decode(errors="replace")

    def evaluate(self, expression: str) -> Any:
        return self.result(f"print(repr({expression}))")

    def result(self, code: str) -> Any:
        """The Python literal that the code prints."""
        return ast.literal_eval(self.run(code).strip())

    def soft_reset(self) -> None:
        """Empties the heap, and does not run main.py."""
        self.serial.write(b"\x04")
        received, deadline = b"", time.monotonic() + _WRITE_TIMEOUT_S
        while not _REBOOTED.search(received):
            if time.monotonic() > deadline:
                raise BoardError(f"{self.port}: the board did not come back from a soft reset")
            received += self.serial.read(self.serial.in_waiting or 1)
        self.enter()

    def start(self, code: str) -> None:
        """Leaves the code running, with the port to itself."""
        self._transport.exec_raw_no_follow(code)

    def firmware(self) -> Firmware:
        self.run("import gc, sys")
        facts = "(sys.implementation.version, sys.platform, getattr(sys.implementation, '_mpy', 0))"
        version, platform, mpy = self.evaluate(facts)
        number = ".".join(map(str, version[:3]))
        name = self.evaluate("sys.implementation.name")
        return Firmware(
            f"{name} {number} on {platform}", mpy, self.evaluate("gc.mem_free() + gc.mem_alloc()")
        )

    def copy(self, folder: str, files: dict[str, bytes]) -> None:
        """Makes `folder` anew with these files in it."""
        self.remove(folder)
        paths = {PurePosixPath(folder, name): data for name, data in files.items()}
        for parent in sorted({parent for path in paths for parent in path.parents[:-1]}):
            if parent.name and not self.exists(str(parent)):
                self._transport.fs_mkdir(str(parent))
        for path, data in paths.items():
            self.write(str(path), data)

    def exists(self, path: str) -> bool:
        return bool(self.result(_EXISTS.format(path=path)))

    def read(self, path: str) -> bytes | None:
        """None if there is no such file."""
        return bytes(self._transport.fs_readfile(path, 1024)) if self.exists(path) else None

    def write(self, path: str, data: bytes) -> None:
        self._transport.fs_writefile(path, data, chunk_size=1024)

    def patch(self, path: str, offset: int, data: bytes) -> None:
        """Writes in place, or at the end, without emptying the file first."""
        self.run(f"with open({path!r}, 'r+b') as _f:\n _f.seek({offset})\n _f.write({data!r})")

    def sha256(self, path: str) -> bytes:
        """Worked out on the board, unless its firmware has no hashlib."""
        return bytes(self._transport.fs_hashfile(path, "sha256", chunk_size=1024))

    def remove(self, folder: str) -> None:
        self.run(_REMOVE_TREE.format(folder=folder))


@contextlib.contextmanager
def connect(port: str, baud: int = 115200) -> Iterator[Repl]:
    """Turns every failure of the port or the board into a BoardError."""
    transport = _open(port, baud)
    try:
        transport.serial.write_timeout = _WRITE_TIMEOUT_S
        repl = Repl(port, transport)
        repl.enter()
        yield repl
    except TransportExecError as error:
        cause = error.error_output.strip().splitlines()[-1]
        raise BoardError(f"{port}: the board raised {cause}") from None
    except (TransportError, OSError) as error:
        raise BoardError(f"{port}: lost the board: {error}") from None
    finally:
        with contextlib.suppress(OSError):
            transport.exit_raw_repl()
        transport.serial.close()


def _open(port: str, baud: int) -> Any:
    try:
        return SerialTransport(port, baud, timeout=_READ_TIMEOUT_S)
    except TransportError as error:
        cause = _why_closed(port, baud) or str(error)
    except (ValueError, OverflowError) as error:
        cause = str(error)
    raise BoardError(f"{port}: cannot open the port: {cause}")


def _why_closed(port: str, baud: int) -> str | None:
    """mpremote drops the cause, so ask pyserial again."""
    try:
        serial.serial_for_url(port, baud, exclusive=True).close()
    except OSError as error:
        if isinstance(error.__context__, BlockingIOError):
            return "another program is using it"
        return os.strerror(error.errno) if error.errno else f"it is not a serial port ({error})"
    return None
