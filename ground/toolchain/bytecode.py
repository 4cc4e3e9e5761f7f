"""Compiles plain MicroPython to a .mpy file with mpy-cross."""

import subprocess
import tempfile
from functools import lru_cache
from pathlib import Path

import mpy_cross

from sigmasat.ground.base.errors import BuildError
from sigmasat.shared.mpy import MPY_VERSION


@lru_cache(maxsize=4)
def compiled_bytecode(text: str) -> bytes:
    """Without line numbers, which would be those of no file that a user has."""
    with tempfile.TemporaryDirectory() as folder:
        Path(folder, "sigmasat.py").write_text(text, encoding="utf-8")
        try:
            process = mpy_cross.run("-O3", "sigmasat.py", cwd=folder, stderr=subprocess.PIPE)
        except OSError as error:
            raise BuildError(f"mpy-cross cannot run: {error.strerror}") from None
        complaint = process.communicate()[1].decode(errors="replace").strip()
        if process.returncode:
            raise BuildError(f"mpy-cross failed:\n{complaint}")
        data = Path(folder, "sigmasat.mpy").read_bytes()
    if data[1] != MPY_VERSION:
        raise BuildError(f"this mpy-cross writes .mpy {data[1]}, and boards need {MPY_VERSION}")
    return data
