"""Two slots on a board, and a switch between them that a cut at any byte leaves working.

    sigmasat/__init__.py    one live line, which imports slots.py
    sigmasat/slots.py       points the package at the newest slot that has a whole marker
    sigmasat/a/sigmasat/    a bundle, and sigmasat/a/active its marker; the same for b

Nothing is renamed, because FAT cannot do that in one step.
"""

from dataclasses import dataclass

from sigmasat.ground.base.errors import BoardError
from sigmasat.hil.boards.repl import FORGET, Repl
from sigmasat.hil.boards.storage import Storage

_SLOTS = ("a", "b")
_HOOK = b"from sigmasat.slots import Checkpoints, Flight\n"
# A live slots.py cannot be rewritten safely: a new version of this text needs a new file name.
_CHOOSER = b'''"""Points the package at the newest whole slot. Written by sigmasat flash."""
import sys


def _choose(package):
    newest, path = 0, None
    for slot in ("/a", "/b"):
        try:
            with open(package.__path__ + slot + "/active", "rb") as file:
                marker = file.read()
            generation = int(marker.split()[0])
        except (OSError, ValueError, IndexError):
            continue
        if marker == ("%d %d\\n" % (generation, generation)).encode() and generation > newest:
            newest, path = generation, package.__path__ + slot + "/sigmasat"
    if path is None:
        raise ImportError("sigmasat has no whole bundle: flash it again")
    package.__path__ = path
    # After a cut switch, __init__.py has imported a bundle that was copied by hand.
    for name in list(sys.modules):
        if name.startswith("sigmasat.") and name != __name__:
            del sys.modules[name]


_choose(sys.modules["sigmasat"])
from sigmasat.onboard.runtime.checkpoints import Checkpoints
from sigmasat.onboard.runtime.flight import Flight
'''
_COPIED = (
    "onboard",
    "shared",
    "assembly.py",
    "inherited.py",
    "layout.py",
    "mission.py",
    "native.mpy",
    "runtime.mpy",
    "tuning.bin",
)

_IDENTIFY = """
def _identify():
    try:
        import sigmasat.mission as mission
        print(repr((mission.HASH, mission.TIER)))
    except Exception:
        print(None)
"""


@dataclass(frozen=True)
class Flashed:
    mission_hash: bytes
    tier: str


def flashed_bundle(repl: Repl) -> Flashed | None:
    """What `from sigmasat import Flight` gets on the board, however it was installed."""
    repl.run(FORGET + _IDENTIFY)
    found = repl.result("_identify()")
    repl.run("del _identify")
    repl.unload()
    return Flashed(*found) if found else None


class Slots:
    """Reads the board's state when it is made, and serves one flash."""

    def __init__(self, storage: Storage) -> None:
        self._storage = storage
        self.home = _home(storage)
        self._init = f"{self.home}/__init__.py"
        self._init_text = storage.read(self._init) or b""
        lines = self._init_text.splitlines(keepends=True)
        self._is_hooked = _HOOK in lines
        generations = {slot: self._generation(slot) for slot in _SLOTS}
        self._next_generation = max(generations.values()) + 1
        self.idle = f"{self.home}/{min(_SLOTS, key=generations.__getitem__)}"
        self._active = f"{self.home}/{next(each for each in _SLOTS if self.idle[-1] != each)}"

    def make_room(self, files: dict[str, bytes], beside: list[bytes], in_place: bool) -> None:
        """Empties the idle slot. Removes the working bundle only if it must, and may."""
        storage, port = self._storage, self._storage.repl.port
        wanted = {f"{self.idle}/{name}": data for name, data in files.items()}
        others = [_CHOOSER, _HOOK, _marker(self._next_generation), *beside]
        needed = storage.needed_bytes(wanted | {str(k): data for k, data in enumerate(others)})
        working = [self._active, *(f"{self.home}/{name}" for name in _COPIED)]
        free, most = storage.free_bytes([self.idle]), storage.free_bytes([self.idle, *working])
        short = f"{port}: the bundle needs {needed:,} bytes of storage"
        if needed > most:
            raise BoardError(
                f"{short}, and at most {most:,} can be freed for it: remove some files"
            )
        if needed > free and not in_place:
            raise BoardError(
                f"{short} beside the working one, and {free:,} are free. --in-place removes the "
                "working one first: a cut or a failed self-test then leaves the board without a "
                "bundle until it is flashed again, and there is none to go back to"
            )
        for path in [self.idle, *(working if needed > free else ())]:
            # The marker first, so that a slot never counts once it is not whole.
            if path in (self.idle, self._active):
                storage.remove(f"{path}/active")
            storage.remove(path)

    def activate(self) -> None:
        storage = self._storage
        if storage.read(f"{self.home}/slots.py") != _CHOOSER:
            storage.write(f"{self.home}/slots.py", _CHOOSER)
        storage.write(f"{self.idle}/active", _marker(self._next_generation))
        self._hook()
        for name in _COPIED:
            storage.remove(f"{self.home}/{name}")

    def _hook(self) -> None:
        """Takes over from a bundle that was copied by hand or by mip, one byte at a time."""
        storage, text = self._storage, self._init_text
        lines = text.splitlines(keepends=True)
        if not text or not all(each.startswith((b"from sigmasat.", b"#", b"\n")) for each in lines):
            storage.write(self._init, _HOOK)  # no bundle works with this file as it is
            return
        if not self._is_hooked:
            # Any part of a comment is harmless, and then one byte brings it to life.
            storage.patch(self._init, len(text), b"\n#" + _HOOK)
            storage.patch(self._init, len(text) + 1, b"\n")
        offset = 0
        for line in lines:
            if line.startswith(b"from") and line != _HOOK:
                storage.patch(self._init, offset, b"#")
            offset += len(line)

    def _generation(self, slot: str) -> int:
        """0 without a whole marker."""
        marker = self._storage.read(f"{self.home}/{slot}/active") or b""
        first = marker.partition(b" ")[0]
        return int(first) if first.isdigit() and marker == _marker(int(first)) else 0


def _marker(generation: int) -> bytes:
    return b"%d %d\n" % (generation, generation)


def _home(storage: Storage) -> str:
    """Where the board finds the package now. Else where mip would put it, so the later one wins."""
    storage.repl.run("import os, sys")
    search, here = storage.repl.evaluate("(sys.path, os.getcwd())")
    for folder in search:
        package = f"{folder.rstrip('/')}/sigmasat" if folder else "sigmasat"
        if storage.exists(package):
            return package
    return "lib/sigmasat" if {"lib", f"{here.rstrip('/')}/lib"} & set(search) else "sigmasat"
