"""Writes out the example missions."""

from importlib.resources import files
from pathlib import Path

from sigmasat.ground.errors import InputError
from sigmasat.ground.files import PathLike, replacing


def init(name: str, output: PathLike | None = None) -> Path:
    """Writes a commented example mission, by default to NAME.toml. Never overwrites a file."""
    folder = files("sigmasat.examples")
    examples = {each.name.removesuffix(".toml"): each for each in folder.iterdir()}
    names = sorted(each for each in examples if examples[each].name.endswith(".toml"))
    name = name.removesuffix(".toml")
    if name not in names:
        raise InputError(f"no example is called {name!r}: choose {', '.join(names)}")
    path = Path(output or f"{name}.toml")
    if path.is_file():
        raise InputError(f"{path}: it exists already: move it, or name another file with -o")
    with replacing(path) as draft:
        draft.write_bytes(examples[name].read_bytes())
    return path
