"""A mission with the files that it reads, as plain data that another computer can run."""

import hashlib
import json
from dataclasses import dataclass
from importlib.metadata import version
from pathlib import Path
from typing import Any

from sigmasat.ground.base.errors import InputError
from sigmasat.ground.base.files import replacing
from sigmasat.ground.base.paths import TypedText
from sigmasat.ground.mission.document import Document
from sigmasat.ground.mission.load import Mission
from sigmasat.ground.mission.overrides import merged
from sigmasat.ground.studies.simulate.simulate import simulation_of

MISSION_FILE = "mission.toml"
PACKAGES = ("sigmasat", "numpy", "scipy")  # those whose version can change a result


@dataclass(frozen=True)
class Job:
    keys: dict[str, Any]  # a path among them is a name in `files`
    files: dict[str, bytes]
    engine: str

    def identity(self) -> dict[str, str]:
        """All that a run's result depends on, beside its seed."""
        keys = {key: value for key, value in self.keys.items() if key != "campaign"}
        return {
            "mission": _digest(keys),
            "campaign section": _digest(self.keys.get("campaign", {})),
            "input files": _digest({name: data.hex() for name, data in self.files.items()}),
            "engine": self.engine,
            **{f"{name} version": version(name) for name in PACKAGES},
        }

    def unpack(self, folder: Path) -> None:
        for name, data in self.files.items():
            with replacing(folder / name) as draft:
                draft.write_bytes(data)


def job_of(mission: Mission, engine: str) -> Job:
    folder = mission.path.parent
    mission.truth()  # for its errors
    truth = merged(mission.keys, simulation_of(mission).truth)
    sections = Document.model_validate(truth, context={"folder": folder}).sections().values()
    paths = {*mission.files()[1:], *(path for section in sections for path in section.files())}
    names: dict[Path, str] = {}

    def packed(value: Any) -> Any:
        if isinstance(value, dict):
            return {key: packed(each) for key, each in value.items()}
        if isinstance(value, str):
            path = Path(value) if isinstance(value, TypedText) else folder / value
            if path in paths:
                return names.setdefault(path, f"input{len(names) + 1}_{path.name}")
            return str(value)
        return [packed(each) for each in value] if isinstance(value, list) else value

    keys = packed(mission.keys)
    try:
        return Job(keys, {name: path.read_bytes() for path, name in names.items()}, engine)
    except OSError as error:
        raise InputError(f"{error.filename}: cannot read it: {error.strerror}") from None


def _digest(value: Any) -> str:
    # The order of keys counts: it is that of the states, and of fusing the sensors.
    return hashlib.sha256(json.dumps(value, default=str).encode()).hexdigest()[:16]
