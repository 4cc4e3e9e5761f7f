"""Reads a mission file."""

import json
import re
import tomllib
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property
from pathlib import Path
from typing import Any

from pydantic import ValidationError

from sigmasat.ground.base.design import Design
from sigmasat.ground.base.errors import InputError
from sigmasat.ground.base.files import (
    MOST_MISSION_BYTES,
    PathLike,
    is_undecoded,
    read_whole_bytes,
    reading_text,
    refuse_larger,
)
from sigmasat.ground.base.schema import KeyProblem
from sigmasat.ground.base.schema_errors import problems
from sigmasat.ground.mission.document import MISSION_FORMAT, Document
from sigmasat.ground.mission.overrides import merged, with_overrides
from sigmasat.ground.subsystems.section import EstimatorSection


@dataclass(frozen=True)
class Mission:
    """A validated mission. Only `path`, `columns`, `outputs` and `warnings` are public."""

    path: Path
    keys: dict[str, Any] = field(repr=False)
    document: Document = field(repr=False)
    design: Design = field(repr=False)
    # Its files as they were when it was loaded, which is what a record must hold.
    contents: Mapping[Path, bytes] = field(default_factory=dict, repr=False, compare=False)

    @property
    def columns(self) -> tuple[str, ...]:
        """The telemetry columns that it reads, beside the time."""
        return tuple(each.column for each in self.design.readings if not each.from_clock)

    @property
    def outputs(self) -> tuple[str, ...]:
        """The names of its estimates."""
        return self.design.outputs

    @property
    def warnings(self) -> tuple[str, ...]:
        """What is allowed, but will not work well."""
        found = ((each.name, x) for each in self.design.estimators for x in each.warnings)
        return tuple(f"{self.path}: {name}.{warning}" for name, warning in found)

    def files(self) -> list[Path]:
        sections = self.document.sections().values()
        return [self.path, *(path for section in sections for path in section.files())]

    def near(self, unix_s: float) -> "Mission":
        """With the orbit elements and the field model that suit this UTC."""
        return replace(self, design=self.document.design(near_unix_s=unix_s))

    def epochs_unix_s(self) -> list[float]:
        """Of its sets of orbit elements, oldest first."""
        return sorted(t for each in self.document.sections().values() for t in each.epochs_unix_s())

    def usual_start_unix_s(self) -> float:
        """A time at which its models hold, for making up readings. 0 if it needs no date."""
        return self.design.start_unix_s or max(self.epochs_unix_s(), default=0.0)

    def truth(self) -> Design:
        """The simulated plant: the mission with [simulation.truth] laid over it."""
        return self._plant.design

    def true_sections(self) -> dict[str, EstimatorSection]:
        return self._plant.document.sections()

    @cached_property
    def _plant(self) -> "Mission":
        changes = self.document.simulation.truth if self.document.simulation else {}
        return validated(self.path, merged(self.keys, changes), as_plant=True)


def load_mission(path: PathLike, overrides: Mapping[str, Any] | None = None) -> Mission:
    """Reads and checks a mission. `overrides` maps dotted keys to values, as --set does."""
    path = Path(path)
    mission = validated(path, with_overrides(_read_keys(path), overrides or {}))
    regular = (each for each in mission.files() if each.is_file())
    return replace(mission, contents={each: read_whole_bytes(each) for each in regular})


def _read_keys(path: Path) -> dict[str, Any]:
    with reading_text(path, most_bytes=MOST_MISSION_BYTES, lenient=True) as file:
        text = file.read(MOST_MISSION_BYTES + 1)
    refuse_larger(path, len(text), MOST_MISSION_BYTES, "a mission")
    try:
        keys = tomllib.loads(text)
    except (ValueError, RecursionError) as error:
        if "\0" in text:
            raise InputError(
                f"{path}: this is not UTF-8 or UTF-16 text: save it as UTF-8"
            ) from None
        pasted = re.search("[\u2018\u2019\u201c\u201d\u2212\xa0]", text)
        hint = f"; a word processor's {pasted[0]!r} must be typed plainly" if pasted else ""
        raise InputError(f"{path}: not valid TOML: {error}{hint}") from None
    # Another code page does no harm in a comment.
    if is_undecoded(text) and is_undecoded(json.dumps(keys, ensure_ascii=False, default=str)):
        lines = [(k, x) for k, x in enumerate(text.split("\n"), 1) if is_undecoded(x)]
        line = next((k for k, x in lines if is_undecoded(x.partition("#")[0])), lines[0][0])
        raise InputError(f"{path}:{line}: this is not UTF-8 or UTF-16 text: save it as UTF-8")
    return keys


def validated(path: Path, keys: dict[str, Any], as_plant: bool = False) -> Mission:
    version = keys.get("format", MISSION_FORMAT)
    if version != MISSION_FORMAT:
        cause = f"this sigmasat reads format {MISSION_FORMAT}, not {version!r}"
        raise InputError(f"{path}: format: {cause}")
    try:
        document = Document.model_validate(keys, context={"folder": path.parent})
        return Mission(path, keys, document, document.design(as_plant))
    except ValidationError as error:
        lines = problems(error, Document)
    except KeyProblem as problem:
        lines = [str(problem)]
    prefix = "simulation.truth." if as_plant else ""
    raise InputError("\n".join(f"{path}: {prefix}{line}" for line in lines))
