"""A firmware image running under QEMU, with its serial port on a pseudo-terminal."""

import os
import signal
import subprocess
import tempfile
import time
import tty
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path

from firmware.image import TOOLS, Image, built

MOST_HEAP_KB = 900
_MACHINES = {
    "m4f": ["mps2-an386"],
    "m0": ["microbit", *("-global", "nrf51-soc.flash-size=0x100000")],
    "rv32": ["virt", "-bios", "none", "-m", "16M"],
}
_MACHINES["m0"] += ["-global", "nrf51-soc.sram-size=0x100000"]


class Board:
    """`port` stays the same through resets and power cuts, as that of a USB adapter would."""

    def __init__(self, command: list[str], terminal: int, port: str, disk: Path) -> None:
        self.port, self.disk = port, disk
        self._command, self._terminal = command, terminal
        self.power_on()

    def power_on(self) -> None:
        self._emulator = subprocess.Popen(
            self._command, stdin=self._terminal, stdout=self._terminal, start_new_session=True
        )

    def power_off(self) -> None:
        """At once, wherever it is."""
        self._emulator.kill()
        self._emulator.wait()

    def stall(self, time_s: float) -> None:
        self._emulator.send_signal(signal.SIGSTOP)
        time.sleep(time_s)
        self._emulator.send_signal(signal.SIGCONT)

    def wait(self) -> int:
        return self._emulator.wait()


@contextmanager
def firmware_board(
    image: Image | None = None,
    heap_kb: int = 128,
    file_system: str = "littlefs",
    disk_kb: int = 1024,
    disk: Path | None = None,
    on_usb: bool = False,
) -> Iterator[Board]:
    """The file `disk` keeps its storage afterwards. `on_usb` locks a CircuitPython's drive."""
    image = image or Image()
    with tempfile.TemporaryDirectory(prefix="sigmasat-") as scratch, ExitStack() as stack:
        firmware = built(image, Path(scratch, "firmware.elf"))
        disk = (disk or Path(scratch, "disk")).absolute()
        if not disk.exists():
            disk.write_bytes(bytes(1024 * disk_kb))
        board_end, host_end = os.openpty()
        for end in (board_end, host_end):
            stack.callback(os.close, end)
        tty.setraw(host_end)
        words = (heap_kb, "fat" if image.like_circuitpython else file_system, "usb" * on_usb or "-")
        line = " ".join(map(str, (*words, disk))).replace(",", ",,")
        command = [TOOLS[image.cpu][1], "-machine", *_MACHINES[image.cpu], "-kernel", str(firmware)]
        command += ["-display", "none", "-monitor", "none", "-serial", "chardev:port"]
        # A multiplexer's buffer makes input four times as fast. No byte is its escape character.
        command += ["-chardev", "stdio,id=port,signal=off,mux=on", "-echr", "256"]
        command += ["-semihosting-config", f"enable=on,target=native,arg={line}"]
        board = Board(command, board_end, os.ttyname(host_end), disk)
        stack.callback(board.power_off)
        yield board
