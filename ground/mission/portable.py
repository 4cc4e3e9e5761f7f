"""A mission with the files that it names, as plain data that means the same in any folder."""

from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from sigmasat.ground.base.errors import InputError
from sigmasat.ground.base.paths import TypedText
from sigmasat.ground.mission.load import Mission


@dataclass(frozen=True)
class Portable:
    keys: dict[str, Any]  # a path among them is a name in `files`
    files: dict[str, bytes]


def portable(mission: Mission) -> Portable:
    paths = set(mission.files()[1:])
    # Whatever simulates will report a truth that is wrong.
    with suppress(InputError):
        paths |= {path for each in mission.true_sections().values() for path in each.files()}
    names: dict[Path, str] = {}

    def renamed(value: Any) -> Any:
        if isinstance(value, dict):
            return {key: renamed(each) for key, each in value.items()}
        if isinstance(value, str):
            path = Path(value) if isinstance(value, TypedText) else mission.path.parent / value
            if path in paths:
                return names.setdefault(path, f"input{len(names) + 1}_{path.name}")
            return str(value)
        return [renamed(each) for each in value] if isinstance(value, list) else value

    keys = renamed(mission.keys)
    try:
        return Portable(keys, {name: path.read_bytes() for path, name in names.items()})
    except OSError as error:
        raise InputError(f"{error.filename}: cannot read it: {error.strerror}") from None
