"""All that another process or computer needs to do a campaign's runs."""

import hashlib
import json
from dataclasses import dataclass
from importlib.metadata import version
from pathlib import Path
from typing import Any

from sigmasat.ground.base.files import replacing
from sigmasat.ground.mission.load import Mission
from sigmasat.ground.mission.portable import Portable, portable
from sigmasat.ground.studies.simulate.simulate import simulation_of

MISSION_FILE = "mission.toml"
PACKAGES = ("sigmasat", "numpy", "scipy")  # those whose version can change a result


@dataclass(frozen=True)
class Job(Portable):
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
    mission.truth()  # for its errors
    simulation_of(mission)
    moved = portable(mission)
    return Job(moved.keys, moved.files, engine)


def _digest(value: Any) -> str:
    # The order of keys counts: it is that of the states, and of fusing the sensors.
    return hashlib.sha256(json.dumps(value, default=str).encode()).hexdigest()[:16]
