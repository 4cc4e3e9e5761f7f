"""The keys that an attitude estimator adds to [simulation]."""

import math
from typing import Annotated, Any, Self

import numpy as np
from pydantic import AfterValidator, BeforeValidator, Field, model_validator

from sigmasat.ground.base.schema import (
    Column,
    KeyProblem,
    NonNegative,
    Positive,
    Real,
    Section,
    Triple,
)
from sigmasat.ground.simulation.keys import SimulationSection


def _unit_length(given: list[float]) -> list[float]:
    length = math.hypot(*given)
    if abs(length - 1.0) > 0.01:
        raise ValueError(f"must be a quaternion [w, x, y, z] of length 1, not {length:g}")
    return [each / length for each in given]


def _as_matrix(given: Any) -> Any:
    if isinstance(given, list) and len(given) == 3 and all(type(x) in (int, float) for x in given):
        return np.diag(given).tolist()
    return given


def _of_a_real_body(given: list[list[float]]) -> list[list[float]]:
    least, middle, most = np.linalg.eigvalsh(given)
    if given != np.transpose(given).tolist():
        raise ValueError("must be symmetric")
    if least < 1e-9 or most > 1.001 * (least + middle):
        raise ValueError("each principal moment must be above 0, and at most the sum of the others")
    return given


Quaternion = Annotated[list[Real], Field(min_length=4, max_length=4), AfterValidator(_unit_length)]
Inertia = Annotated[
    list[Triple],
    Field(min_length=3, max_length=3),
    BeforeValidator(_as_matrix),
    AfterValidator(_of_a_real_body),
]


def _zeros() -> list[float]:
    return [0.0] * 3


class BodySection(Section):
    """The rigid body of a mission with [attitude]. What is left out is drawn from the seed."""

    inertia_kg_m2: Inertia | None = None
    attitude: Quaternion | None = None
    rate_deg_s: Triple | None = None
    tumble_deg_s: Annotated[float, Field(ge=0.0, le=3600.0)] = 1.0
    box_m: Annotated[list[NonNegative], Field(min_length=3, max_length=3)] = Field(
        default_factory=_zeros
    )
    centre_of_mass_m: Triple = Field(default_factory=_zeros)
    air_density_kg_m3: NonNegative = 5e-13
    drag_coefficient: NonNegative = 2.2
    reflectance: Annotated[float, Field(ge=0.0, le=1.0)] = 0.2
    residual_dipole_Am2: Triple = Field(default_factory=_zeros)
    coil_gain: Triple = Field(default_factory=lambda: [1.0] * 3)
    coil_field_nT_per_Am2: Real = 2e5
    delay_s: NonNegative = 0.0


class SensorSection(Section):
    """Errors beyond those that the mission states, in the unit of the sensor's columns."""

    bias: Triple = Field(default_factory=_zeros)
    gain: Triple = Field(default_factory=lambda: [1.0] * 3)
    quantum: NonNegative = 0.0
    albedo: bool = False
    warming_K: Annotated[float, Field(ge=0.0, le=100.0)] = 30.0
    warming_s: Positive = 1200.0
    sun_exclusion_deg: Annotated[float, Field(ge=0.0, le=180.0)] = 40.0
    earth_exclusion_deg: Annotated[float, Field(ge=0.0, le=90.0)] = 15.0
    fastest_deg_s: Positive = 1.0


class BodySimulation(SimulationSection):
    body: BodySection = BodySection()
    sensors: dict[Column, SensorSection] = Field(default_factory=dict)

    def check_bodiless(self) -> None:
        for key in sorted(self.model_fields_set & {"body", "sensors"}):
            raise KeyProblem(f"simulation.{key}", "needs an [attitude] section")

    @model_validator(mode="after")
    def _acts_within_a_step(self) -> Self:
        if self.body.delay_s >= self.step_s:
            raise ValueError("body.delay_s must be less than step_s")
        return self
