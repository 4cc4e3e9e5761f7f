"""The user's own flight loop, which the board runs at boot."""

import ast
from pathlib import Path

from sigmasat.ground.base.errors import InputError
from sigmasat.ground.base.files import read_whole_bytes
from sigmasat.hil.boards.firmware import Firmware
from sigmasat.hil.boards.storage import Storage


class MainFile:
    def __init__(self, path: Path) -> None:
        self._path, data = path, read_whole_bytes(path)
        try:
            self._tree = ast.parse(data, path)
            compile(self._tree, path, "exec", dont_inherit=True)
            # MicroPython reads only UTF-8, and takes a byte order mark for a name.
            self.data = data.decode("utf-8-sig").encode()
        except (SyntaxError, ValueError) as error:
            raise InputError(f"{path}: it is not Python in UTF-8: {error}") from None

    def check(self, firmware: Firmware, is_heap_free: bool) -> None:
        """Refuses what would die at boot. It is not run to find out, as it may drive hardware."""
        lines = {
            name: node.lineno
            for node in ast.walk(self._tree)
            if isinstance(node, ast.Attribute | ast.Name | ast.alias)
            for name in [
                getattr(node, "attr", None) or getattr(node, "id", None) or ast.unparse(node)
            ]
        }
        if "heap_lock" in lines and firmware.is_circuitpython and "hasattr" not in lines:
            cause = "CircuitPython has no heap_lock: start from the example circuitpython_code.py"
        elif "heap_lock" in lines and not is_heap_free and "is_heap_free" not in lines:
            cause = (
                "it locks the heap, and on this board the source tier allocates, so it would die "
                "at boot: lock it only `if flight.is_heap_free:`"
            )
        else:
            return
        raise InputError(f"{self._path}:{lines['heap_lock']}: {cause}")


def main_name(firmware: Firmware) -> str:
    return "code.py" if firmware.is_circuitpython else "main.py"


def install(storage: Storage, name: str, new: bytes, old: bytes | None) -> None:
    """The board fixes this name, so here alone a rename is the smallest step there is."""
    stem = name.removesuffix(".py")
    for path, data in ((f"{stem}.old", old), (f"{stem}.new", new)):
        if data is not None:
            storage.write(path, data)
            storage.verify(path, data)
    storage.rename(f"{stem}.new", name)
