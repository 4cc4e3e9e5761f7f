"""Puts a bundle on a board, runs its serial loop, and exchanges frames with it."""

import contextlib
import re
import struct
import time
from collections.abc import Iterator

from sigmasat.ground.errors import BoardError
from sigmasat.ground.packets import Packet, command_frame, parse_frame
from sigmasat.ground.toolchain.architectures import ARCHITECTURES, Architecture
from sigmasat.hil.repl import Firmware, Repl
from sigmasat.shared.mpy import architecture_of, describe_mpy, mpy_for
from sigmasat.shared.protocol import APID_HEALTH, APID_STOP, PROTOCOL_VERSION, TELECOMMAND

# Apart from anything that the user has flashed, and removed afterwards.
FOLDER = "sigmasat_hil"
REPLY_TIMEOUT_S = 20.0
_FAREWELL_TIMEOUT_S = 2.0
_FINISHED = re.compile(rb"([^\x04]*)\x04([^\x04]*)\x04")
_HEAP_REPORT = re.compile(rb"heap (-?\d+)\r?\n")

_FORGET = """
import gc, sys
for _name in [name for name in sys.modules if name.split(".")[0] == "sigmasat"]:
    del sys.modules[_name]
while {folder!r} in sys.path:
    sys.path.remove({folder!r})
_flight = _serve = _Flight = None
gc.collect()
"""
_LOAD = """
sys.path.insert(0, {folder!r})
from sigmasat import Flight as _Flight
from sigmasat.onboard.runtime.serve import serve as _serve
_flight = _Flight()
"""
# Nothing may be sent until Ctrl-C is off, or a 3 in a packet would stop the loop.
_SERVE = """
import micropython
micropython.kbd_intr(-1)
sys.stdout.write("ready")
print("heap", _serve(_flight))
"""


def native_architecture(firmware: Firmware) -> Architecture | None:
    """The build that this firmware loads, if there is one."""
    name = architecture_of(firmware.mpy)
    if name == "unknown" or mpy_for(name) != firmware.mpy & 0x3FFF:
        return None
    return ARCHITECTURES.get("armv7m" if name == "armv7em" else name)


def no_native_tier(port: str, firmware: Firmware) -> BoardError:
    return BoardError(
        f"{port}: the board has {describe_mpy(firmware.mpy)}; the native tier needs .mpy 6.3 "
        f"(MicroPython 1.23 or later) on {', '.join(ARCHITECTURES)}: use --tier source"
    )


class Session:
    def __init__(self, repl: Repl) -> None:
        self._repl = repl
        self._received = b""

    def greet(self, mission_hash: bytes) -> None:
        self._read_through(re.compile(b"ready"), REPLY_TIMEOUT_S)
        reply = self.exchange(command_frame(APID_HEALTH, 0))
        (version,) = struct.unpack_from(">H", reply.data)
        if version != PROTOCOL_VERSION:
            raise self._error(f"it speaks protocol {version}, and this is {PROTOCOL_VERSION}")
        if reply.data[2:10] != mission_hash:
            raise self._error(f"it runs mission {reply.data[2:10].hex()}, not {mission_hash.hex()}")

    def exchange(self, frame: bytes, timeout_s: float | None = None) -> Packet:
        """Sends a command and returns its reply."""
        command = parse_frame(frame)
        assert command is not None
        wanted = (command.identification ^ TELECOMMAND, command.sequence)
        self._repl.serial.write(frame)
        deadline = time.monotonic() + (timeout_s or REPLY_TIMEOUT_S)
        passed_over = b""
        while True:
            candidate, zero, rest = self._received.lstrip(b"\0").partition(b"\0")
            if zero:
                self._received = rest
                reply = parse_frame(candidate)
                if reply and (reply.identification, reply.sequence) == wanted:
                    return reply
                passed_over = candidate
            elif not self._receive(deadline):
                damaged = f"; its last frame was damaged ({len(passed_over)} bytes)"
                raise self._error("no reply" + (damaged if passed_over else ""))

    def stop(self, timeout_s: float | None = None) -> int:
        """Ends the serial loop. Returns the heap bytes that it allocated."""
        self.exchange(command_frame(APID_STOP, 0), timeout_s)
        report = _HEAP_REPORT.search(self._read_through(_FINISHED, REPLY_TIMEOUT_S)[1])
        if report is None:
            raise self._error("the serial loop did not report its heap")
        self._repl.enter()
        return int(report[1])

    def _read_through(self, pattern: re.Pattern[bytes], timeout_s: float) -> re.Match[bytes]:
        deadline = time.monotonic() + timeout_s
        while not (found := pattern.search(self._received)):
            if not self._receive(deadline):
                raise self._error("no reply")
        self._received = self._received[found.end() :]
        return found

    def _receive(self, deadline: float) -> bool:
        port = self._repl.serial
        data = port.read(port.in_waiting or 1)
        self._received += data
        if not data and (crash := re.search(rb"Traceback[^\x04]*\x04", self._received)):
            cause = crash[0][:-1].decode(errors="replace").strip().splitlines()[-1]
            raise self._error(f"it raised {cause}")
        return time.monotonic() < deadline

    def _error(self, cause: str) -> BoardError:
        return BoardError(f"{self._repl.port}: the board cannot go on: {cause}")


@contextlib.contextmanager
def deployed(repl: Repl, files: dict[str, bytes], mission_hash: bytes) -> Iterator[Session]:
    """A running serial loop, which the caller stops. The board is left as it was found."""
    session = Session(repl)
    forget = _FORGET.format(folder=FOLDER)
    try:
        repl.copy(FOLDER, files)
        repl.run(forget + _LOAD.format(folder=FOLDER))
        repl.start(_SERVE)
        session.greet(mission_hash)
        yield session
    except BaseException:
        # Tidy up if the board still listens; the first error is the one to report.
        with contextlib.suppress(Exception):
            session.stop(_FAREWELL_TIMEOUT_S)
        with contextlib.suppress(Exception):
            repl.enter()
            repl.run(forget)
            repl.remove(FOLDER)
        raise
    repl.run(forget)
    repl.remove(FOLDER)
