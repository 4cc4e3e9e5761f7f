"""A real MicroPython interpreter on a pseudo-terminal, standing where a board would."""

import os
import shutil
import subprocess
import sys
import sysconfig
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from sigmasat.ground.errors import BoardError


def micropython_command() -> str:
    """The one installed with sigmasat, even if its environment is not active, or one on PATH."""
    found = shutil.which("micropython", path=sysconfig.get_path("scripts"))
    found = found or shutil.which("micropython")
    if found is None:
        raise BoardError("no micropython command: put its unix port on PATH, or give --port")
    return found


@contextmanager
def local_board(folder: Path | None = None, heap_bytes: int | None = None) -> Iterator[str]:
    """Starts the interpreter with `folder` as its file system, and gives its serial port."""
    if sys.platform == "win32":
        raise BoardError("a local MicroPython needs Linux or macOS: give --port")
    import tty

    command = [micropython_command(), *(["-X", f"heapsize={heap_bytes}"] if heap_bytes else [])]
    board_end, host_end = os.openpty()
    try:
        tty.setraw(host_end)
        with tempfile.TemporaryDirectory(prefix="sigmasat-") as scratch:
            try:
                process = subprocess.Popen(
                    command,
                    stdin=board_end,
                    stdout=board_end,
                    stderr=board_end,
                    cwd=folder or scratch,
                    # Its history file stays out of the user's home.
                    env={**os.environ, "HOME": scratch},
                    start_new_session=True,
                )
            finally:
                # Now the port closes when the interpreter ends, like a board that is unplugged.
                os.close(board_end)
            try:
                yield os.ttyname(host_end)
            finally:
                process.kill()
                process.wait()
    finally:
        os.close(host_end)
