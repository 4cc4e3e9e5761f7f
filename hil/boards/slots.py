"""Two slots on a board, and a switch between them that a cut at any byte leaves working.

    sigmasat/__init__.py    one live line, which imports slots.py
    sigmasat/slots.py       points the package at the newest slot that has a whole marker
    sigmasat/a/sigmasat/    a bundle, and sigmasat/a/active its marker; the same for b

Nothing is renamed, because FAT cannot do that in one step.
"""

from dataclasses import dataclass

from sigmasat.hil.boards.repl import Repl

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
    "tuning.bin",
)

FORGET = """
import gc, sys
for _name in [name for name in sys.modules if name.split(".")[0] == "sigmasat"]:
    del sys.modules[_name]
gc.collect()
"""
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
    repl.run("del _identify" + FORGET)
    return Flashed(*found) if found else None


class Slots:
    """Reads the board's state when it is made, and serves one flash."""

    def __init__(self, repl: Repl) -> None:
        self._repl = repl
        self.home = _home(repl)
        self._init = f"{self.home}/__init__.py"
        self._init_text = repl.read(self._init) or b""
        lines = self._init_text.splitlines(keepends=True)
        self._is_hooked = _HOOK in lines
        generations = {slot: self._generation(slot) for slot in _SLOTS}
        self._next_generation = max(generations.values()) + 1
        self.idle = f"{self.home}/{min(_SLOTS, key=generations.__getitem__)}"

    def clear_idle(self) -> None:
        self._repl.remove(f"{self.idle}/active")
        self._repl.remove(self.idle)

    def activate(self) -> None:
        repl = self._repl
        if repl.read(f"{self.home}/slots.py") != _CHOOSER:
            repl.write(f"{self.home}/slots.py", _CHOOSER)
        repl.write(f"{self.idle}/active", _marker(self._next_generation))
        self._hook()
        for name in _COPIED:
            repl.remove(f"{self.home}/{name}")

    def _hook(self) -> None:
        """Takes over from a bundle that was copied by hand or by mip, one byte at a time."""
        repl, text = self._repl, self._init_text
        lines = text.splitlines(keepends=True)
        if not text or not all(each.startswith((b"from sigmasat.", b"#", b"\n")) for each in lines):
            repl.write(self._init, _HOOK)  # no bundle works with this file as it is
            return
        if not self._is_hooked:
            # Any part of a comment is harmless, and then one byte brings it to life.
            repl.patch(self._init, len(text), b"\n#" + _HOOK)
            repl.patch(self._init, len(text) + 1, b"\n")
        offset = 0
        for line in lines:
            if line.startswith(b"from") and line != _HOOK:
                repl.patch(self._init, offset, b"#")
            offset += len(line)

    def _generation(self, slot: str) -> int:
        """0 without a whole marker."""
        marker = self._repl.read(f"{self.home}/{slot}/active") or b""
        first = marker.partition(b" ")[0]
        return int(first) if first.isdigit() and marker == _marker(int(first)) else 0


def _marker(generation: int) -> bytes:
    return b"%d %d\n" % (generation, generation)


def _home(repl: Repl) -> str:
    """Where the board finds the package now. Else where mip would put it, so the later one wins."""
    repl.run("import os, sys")
    search, here = repl.evaluate("(sys.path, os.getcwd())")
    for folder in search:
        package = f"{folder.rstrip('/')}/sigmasat" if folder else "sigmasat"
        if repl.exists(package):
            return package
    return "lib/sigmasat" if {"lib", f"{here.rstrip('/')}/lib"} & set(search) else "sigmasat"
