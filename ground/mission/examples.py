"""Writes out the example missions."""

from contextlib import ExitStack
from importlib.resources import files
from pathlib import Path

from sigmasat.ground.base.errors import InputError
from sigmasat.ground.base.files import PathLike, replacing


def init(name: str, output: PathLike | None = None) -> Path:
    """Writes a commented example mission, by default to NAME.toml. Never overwrites a file.

    If the example has a model of its own, NAME.py goes beside it.
    """
    examples = {each.name: each for each in files("sigmasat.examples").iterdir()}
    names = sorted(each.removesuffix(".toml") for each in examples if each.endswith(".toml"))
    name = name.removesuffix(".toml")
    if name not in names:
        raise InputError(f"no example is called {name!r}: choose {', '.join(names)}")
    path = Path(output or f"{name}.toml")
    if path.is_file():
        raise InputError(f"{path}: it exists already: move it, or name another file with -o")
    wanted = {path: examples[f"{name}.toml"].read_bytes()}
    if model := examples.get(f"{name}.py"):
        # A pipe or a device has no folder of its own.
        beside = Path(model.name) if path.exists() else path.parent / model.name
        if beside == path or (beside.is_file() and beside.read_bytes() != model.read_bytes()):
            raise InputError(f"{beside}: the example's model needs this name: use another folder")
        wanted[beside] = model.read_bytes()
    with ExitStack() as drafts:
        for target, data in wanted.items():
            drafts.enter_context(replacing(target)).write_bytes(data)
    return path
