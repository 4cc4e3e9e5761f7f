"""The [custom] section: a user's own model file, and the names that it uses."""

import keyword
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Annotated, Any

from pydantic import AfterValidator, Field, PlainValidator, ValidationInfo

from sigmasat.ground.base.design import Coefficient, EstimatorDesign, Input, Part, Sensor, State
from sigmasat.ground.base.errors import InputError
from sigmasat.ground.base.files import reading_text
from sigmasat.ground.base.paths import resolve
from sigmasat.ground.base.schema import (
    LARGEST,
    Column,
    Count,
    KeyProblem,
    Name,
    NonNegative,
    ParameterSection,
    Real,
    Section,
    Sigma,
)
from sigmasat.ground.subsystems.custom.model import Custom, Names
from sigmasat.ground.subsystems.custom.parts import checked_model
from sigmasat.ground.subsystems.custom.probing import reopening, rounding_warnings, seems_linear
from sigmasat.ground.subsystems.section import EstimatorSection, NoiseKey
from sigmasat.ground.tables.units import unit_of_name

_USUAL_LOG_SIGMA = 0.5


@dataclass(frozen=True)
class ModelFile:
    path: Path
    text: str


def _read_model(given: Any, info: ValidationInfo) -> ModelFile:
    if not isinstance(given, str):
        raise ValueError("must be the path of a Python file")
    path = resolve(given, info)
    try:
        with reading_text(path) as file:
            return ModelFile(path, file.read())
    except InputError as error:
        raise ValueError(str(error)) from None


def _not_a_keyword(name: str) -> str:
    if keyword.iskeyword(name):
        raise ValueError("is a word of Python's own, so it cannot name a field: choose another")
    return name


FieldName = Annotated[Name, AfterValidator(_not_a_keyword)]


class Bounded(Section):
    min: Real = -LARGEST
    max: Real = LARGEST


class StateSection(Bounded):
    initial: Real
    sigma: Sigma
    drift_per_root_s: NonNegative
    reopen: NonNegative | None = None


class InputSection(Bounded):
    column: Column | None = None
    initial: Real = 0.0
    doubt: NonNegative = 0.0


class SensorSection(Bounded):
    column: Column | None = None
    sigma: Sigma
    stuck_after: Count = 0


class CustomSection(EstimatorSection):
    model: Annotated[ModelFile, PlainValidator(_read_model)]
    max_substep_s: Annotated[float, Field(ge=1e-6, le=LARGEST)] = LARGEST
    states: dict[FieldName, StateSection]
    parameters: dict[FieldName, ParameterSection] = Field(default_factory=dict)
    inputs: dict[FieldName, InputSection] = Field(default_factory=dict)
    sensors: dict[FieldName, SensorSection]

    def design(self, name: str) -> EstimatorDesign:
        self._check()
        names = Names(*(tuple(getattr(self, group)) for group in Names._fields))
        path = str(self.model.path)
        checked = checked_model(path, self.model.text, names)
        parameters = tuple(
            each.parameter(f"parameters.{key}", key, None, _USUAL_LOG_SIGMA, 0.0)
            for key, each in self.parameters.items()
        )
        sizes = {group: len(members) for group, members in names._asdict().items()}
        design = EstimatorDesign(
            name,
            tuple(_state(key, each) for key, each in self.states.items()),
            parameters,
            inputs=tuple(
                Input(
                    each.column or key,
                    each.initial,
                    each.min,
                    each.max,
                    least_doubt=each.doubt,
                    unit=unit_of_name(key),
                )
                for key, each in self.inputs.items()
            ),
            sensors=tuple(
                Sensor(
                    each.column or key,
                    each.sigma,
                    each.min,
                    each.max,
                    0.0,
                    each.stuck_after,
                    unit=unit_of_name(key),
                )
                for key, each in self.sensors.items()
            ),
            filter=self.filter.settings(len(self.states) + sum(p.estimated for p in parameters)),
            twin_model=Custom(path, checked.tree, names, self.max_substep_s),
            onboard_model=Part(
                "subsystems.custom.model",
                "Custom",
                {"functions": checked.functions, **sizes},
                {"max_substep_s": self.max_substep_s},
            ),
        )
        found = zip(design.states, self.states.values(), reopening(design).tolist(), strict=True)
        states = tuple(
            replace(state, reopen=usual if keys.reopen is None else keys.reopen)
            for state, keys, usual in found
        )
        is_linear = design.filter.kind in ("kf", "plain_kf") and seems_linear(design)
        warnings = tuple(rounding_warnings(design))
        return replace(design, states=states, is_linear=is_linear, warnings=warnings)

    def noise_keys(self, design: EstimatorDesign) -> list[NoiseKey]:
        sensors, states = self.sensors.items(), self.states.items()
        return [
            *(NoiseKey(("sensors", k, "sigma"), each.sigma, True) for k, each in sensors),
            *(NoiseKey(("states", k, "drift_per_root_s"), x.drift_per_root_s) for k, x in states),
            *super().noise_keys(design),
        ]

    def files(self) -> list[Path]:
        return [self.model.path]

    def _check(self) -> None:
        for group in ("states", "sensors"):
            if not getattr(self, group):
                raise KeyProblem(group, "is empty: name at least one")
        for key in sorted(self.parameters.keys() & self.states.keys()):
            raise KeyProblem(f"parameters.{key}", "is also a state: rename one")
        columns: dict[str, str] = {}
        for group in ("states", "inputs", "sensors"):
            for name, each in getattr(self, group).items():
                key = f"{group}.{name}"
                if each.min >= each.max:
                    raise KeyProblem(f"{key}.min", "must be below max")
                if group != "sensors" and not each.min <= each.initial <= each.max:
                    cause = f"{each.initial:g} must lie between min and max"
                    raise KeyProblem(f"{key}.initial", cause)
                if group != "states" and columns.setdefault(each.column or name, key) != key:
                    other = columns[each.column or name]
                    raise KeyProblem(key, f"reads the same column as {other}: give each its own")


def _state(name: str, keys: StateSection) -> State:
    start = Coefficient(keys.initial)
    return State(name, start, keys.sigma, keys.drift_per_root_s, 0.0, low=keys.min, high=keys.max)
