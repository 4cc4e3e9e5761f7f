"""The [simulation] section: what drives the simulated plant, and how it differs from the model."""

import math
from typing import Annotated, Any, Literal, Self

import numpy as np
from pydantic import AfterValidator, BeforeValidator, Field, model_validator

from sigmasat.ground.mission.schema import (
    Column,
    FaceSection,
    NonNegative,
    Positive,
    Real,
    Section,
    Triple,
)

MAX_ROWS = 100_000_000

Pair = Annotated[list[Real], Field(min_length=2, max_length=2)]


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


class OrbitSection(Section):
    altitude_km: Annotated[float, Field(ge=100.0, le=50_000.0)] = 500.0
    beta_deg: Annotated[float, Field(ge=-90.0, le=90.0)] = 20.0
    spin_deg_s: Triple = Field(default_factory=lambda: [0.3, 0.2, 0.5])


class FluxTerm(FaceSection):
    """`gain` times the flux in W/m2 on a face."""

    source: Literal["sun", "albedo", "infrared"]
    gain: Real = 1.0


class SignalSection(Section):
    """The sum of the terms given."""

    constant: Real = 0.0
    steps: list[Pair] = Field(default_factory=list)
    repeat_s: Positive | None = None
    sine_amplitude: Real = 0.0
    sine_period_s: Positive = 1000.0
    random_sigma: NonNegative = 0.0
    random_hold_s: Positive = 10.0
    flux: list[FluxTerm] = Field(default_factory=list)
    noise_sigma: NonNegative = 0.0
    bias: Real = 0.0

    @model_validator(mode="after")
    def _steps_are_in_order(self) -> Self:
        times_s = [time_s for time_s, _ in self.steps]
        if times_s != sorted(set(times_s)):
            raise ValueError("the times of steps must increase")
        return self


class SimulationSection(Section):
    duration_s: Positive
    step_s: Annotated[Positive, Field(ge=1e-6)] = 1.0
    seed: Annotated[int, Field(ge=0)] = 1
    drift: bool = False
    orbit: OrbitSection = OrbitSection()
    body: BodySection = BodySection()
    sensors: dict[Column, SensorSection] = Field(default_factory=dict)
    signals: dict[Column, SignalSection] = Field(default_factory=dict)
    truth: dict[str, Any] = Field(default_factory=dict)

    @property
    def rows(self) -> int:
        return int(self.duration_s / self.step_s + 1e-9) + 1

    @model_validator(mode="after")
    def _is_not_endless(self) -> Self:
        if self.rows > MAX_ROWS:
            raise ValueError(f"duration_s / step_s is more than {MAX_ROWS:,} rows")
        if self.body.delay_s >= self.step_s:
            raise ValueError("body.delay_s must be less than step_s")
        return self
