"""The user's own flight loop, which the board runs at boot."""

import ast
from collections.abc import Collection
from pathlib import Path

from sigmasat.ground.base.errors import InputError
from sigmasat.ground.base.files import read_whole_bytes
from sigmasat.ground.toolchain.architectures import Target
from sigmasat.hil.boards.firmware import Firmware
from sigmasat.hil.boards.storage import Storage

# CircuitPython runs the first of these that it finds.
_CIRCUITPYTHON_MAINS = ("code.txt", "code.py", "main.py", "main.txt")


def read_main(path: Path) -> bytes:
    data = read_whole_bytes(path)
    try:
        compile(data, path, "exec", dont_inherit=True)
        # MicroPython reads only UTF-8, and takes a byte order mark for a name.
        return data.decode("utf-8-sig").encode()
    except (SyntaxError, ValueError) as error:
        raise InputError(f"{path}: it is not Python in UTF-8: {error}") from None


def present_main(storage: Storage, firmware: Firmware) -> tuple[str, bytes] | None:
    """The name and the text of what the board now runs at boot."""
    for name in _CIRCUITPYTHON_MAINS if firmware.is_circuitpython else ("main.py",):
        if (data := storage.read(name)) is not None:
            return name, data
    return None


def check_main(
    where: str, data: bytes, firmware: Firmware, target: Target, files: Collection[str]
) -> None:
    """Refuses what would die at boot beside these files. It is not run: it may drive hardware."""
    try:
        nodes = list(ast.walk(ast.parse(data)))
    except (SyntaxError, ValueError):
        return  # only the board's own can be so, and the new bundle changes nothing for it
    lines = {
        getattr(node, field): node.lineno
        for node in nodes
        if isinstance(node, ast.Attribute | ast.Name | ast.alias)
        for field in ("attr", "id", "name")
        if hasattr(node, field)
    }
    modules = {
        name: node.lineno
        for node in nodes
        if isinstance(node, ast.Import | ast.ImportFrom)
        for name in (
            [node.module] if isinstance(node, ast.ImportFrom) else [x.name for x in node.names]
        )
        if name and name.partition(".")[0] == "sigmasat"
    }
    for name, line in modules.items():
        path = name.replace(".", "/")
        if not any(each.startswith((f"{path}.", f"{path}/")) for each in files):
            cause = f"this bundle has no {name}, which is not part of the flight API"
            raise InputError(f"{where}:{line}: {cause}, so it would die at boot")
    if "heap_lock" not in lines:
        return
    if firmware.is_circuitpython and "hasattr" not in lines:
        cause = "CircuitPython has no heap_lock: start from the example circuitpython_code.py"
    elif not firmware.is_heap_free(target) and "is_heap_free" not in lines:
        cause = (
            "it locks the heap, and on this board the source tier allocates, so it would die "
            "at boot: give --main a file that locks it only `if flight.is_heap_free:`"
        )
    else:
        return
    raise InputError(f"{where}:{lines['heap_lock']}: {cause}")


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
