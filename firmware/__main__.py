"""`make board`: starts a firmware board, prints its port, and runs until it is stopped."""

import argparse
import signal
import sys
from contextlib import suppress
from pathlib import Path

from firmware.board import MOST_HEAP_KB, firmware_board
from firmware.image import TOOLS, Image
from sigmasat.ground.base.errors import SigmasatError


def main() -> None:
    parser = argparse.ArgumentParser(prog="python -m firmware", description=__doc__)
    parser.add_argument("--cpu", choices=list(TOOLS), default="m4f")
    parser.add_argument("--heap-kb", type=int, default=128)
    parser.add_argument("--fs", choices=["littlefs", "fat"], default="littlefs")
    parser.add_argument("--fs-kb", type=int, default=1024)
    parser.add_argument("--disk", type=Path)
    parser.add_argument("--floats", type=int, choices=[30, 32], default=32)
    parser.add_argument("--like", choices=["micropython", "circuitpython"], default="micropython")
    parser.add_argument("--module", type=Path)
    given = parser.parse_args()
    if not 8 <= given.heap_kb <= MOST_HEAP_KB:
        parser.error(f"the heap must have 8 to {MOST_HEAP_KB} KiB")
    if not 32 <= given.fs_kb <= 65536:
        parser.error("the file system must have 32 to 65536 KiB")
    image = Image(given.cpu, given.floats, given.like == "circuitpython", given.module)
    for stop in (signal.SIGTERM, signal.SIGHUP):
        signal.signal(stop, signal.default_int_handler)
    try:
        with (
            suppress(KeyboardInterrupt),
            firmware_board(image, given.heap_kb, given.fs, given.fs_kb, given.disk) as board,
        ):
            print(board.port, flush=True)
            sys.exit(board.wait())
    except (SigmasatError, OSError) as error:
        parser.exit(2, f"error: {error}\n")


main()
