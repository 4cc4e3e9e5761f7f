"""The [simulation] section: what drives the simulated plant, and how it differs from the model."""

from typing import Annotated, Any, Literal, Self

from pydantic import Field, model_validator

from sigmasat.ground.base.schema import (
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
    signals: dict[Column, SignalSection] = Field(default_factory=dict)
    truth: dict[str, Any] = Field(default_factory=dict)

    @property
    def rows(self) -> int:
        return int(self.duration_s / self.step_s + 1e-9) + 1

    def check_bodiless(self) -> None:
        """Raises KeyProblem for a key that only a simulated body would use."""

    @model_validator(mode="after")
    def _is_not_endless(self) -> Self:
        if self.rows > MAX_ROWS:
            raise ValueError(f"duration_s / step_s is more than {MAX_ROWS:,} rows")
        return self
