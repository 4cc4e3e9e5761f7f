"""A real MicroPython interpreter on a pseudo-terminal, standing where a board would."""

import os
import shutil
import subprocess
import sys
import sysconfig
import tempfile
import threading
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path

from sigmasat.ground.base.errors import BoardError


def micropython_command() -> str:
    """The one installed with sigmasat, even if its environment is not active, or one on PATH."""
    found = shutil.which("micropython", path=sysconfig.get_path("scripts"))
    found = found or shutil.which("micropython")
    if found is None:
        raise BoardError("no micropython command: put its unix port on PATH, or give --port")
    return found


@contextmanager
def local_board(folder: Path | None = None) -> Iterator[str]:
    """Starts the interpreter with `folder` as its file system, and gives its serial port."""
    if sys.platform == "win32":
        raise BoardError("a local MicroPython needs Linux or macOS: give --port")
    import tty

    command = [micropython_command()]
    with tempfile.TemporaryDirectory(prefix="sigmasat-") as scratch, ExitStack() as stack:
        board_end, host_end = os.openpty()
        stack.callback(os.close, host_end)
        terminal = stack.enter_context(open(board_end, "rb", buffering=0))
        tty.setraw(host_end)

        def start() -> subprocess.Popen[bytes]:
            return subprocess.Popen(
                command,
                stdin=terminal,
                stdout=terminal,
                stderr=terminal,
                cwd=folder or scratch,
                # Its history file stays out of the user's home.
                env={**os.environ, "HOME": scratch},
                start_new_session=True,
            )

        port = os.ttyname(host_end)
        stack.callback(_Interpreter(start, terminal.close).stop)
        yield port


class _Interpreter:
    """Starts again after a soft reset, which ends the unix port with status 0.

    After any other end the port closes, like that of a board that is unplugged.
    """

    def __init__(
        self, start: Callable[[], subprocess.Popen[bytes]], close_port: Callable[[], None]
    ) -> None:
        self._start, self._close_port = start, close_port
        self._lock = threading.Lock()
        self._is_stopping = False
        self._process = start()
        self._watcher = threading.Thread(target=self._watch, daemon=True)
        self._watcher.start()

    def stop(self) -> None:
        with self._lock:
            self._is_stopping = True
            self._process.kill()
        self._watcher.join()

    def _watch(self) -> None:
        try:
            while self._process.wait() == 0:
                with self._lock:
                    if self._is_stopping:
                        return
                    self._process = self._start()
        finally:
            self._close_port()
