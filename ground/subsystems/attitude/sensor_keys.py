"""The keys of the [attitude] section's sensors."""

import math
from typing import Annotated, Any, Literal, Self

import numpy as np
from pydantic import Field, PlainValidator, model_validator

from sigmasat.ground.base.schema import (
    LARGEST,
    SMALLEST_SIGMA,
    Column,
    FaceSection,
    NonNegative,
    Positive,
    Section,
    Sigma,
    Triple,
)
from sigmasat.ground.subsystems.attitude.plant.keys import Inertia, Quaternion

Columns = Annotated[list[Column], Field(min_length=3, max_length=3)]
Frame = Literal["teme", "j2000"]
Share = Annotated[float, Field(ge=0.0, le=0.5)]
_USUAL_NOISE_RAD_S_ROOT_S = 2e-5
Reference = Literal["field", "sun"] | tuple[float, ...] | tuple[str, ...]


def _are_three_numbers(given: Any) -> bool:
    return (
        isinstance(given, list)
        and len(given) == 3
        and all(type(each) in (int, float) and abs(each) <= LARGEST for each in given)
    )


def _parse_reference(given: Any) -> Any:
    if given in ("field", "sun"):
        return str(given)
    if _are_three_numbers(given) and any(given):
        return tuple(map(float, given))
    if isinstance(given, list) and [isinstance(each, str) for each in given] == [True] * 3:
        return tuple(given)
    raise ValueError('must be "field", "sun", three numbers that are not all 0, or three columns')


def _parse_sigmas(given: Any) -> tuple[float, ...]:
    three = given if isinstance(given, list) else [given] * 3
    if not _are_three_numbers(three) or min(three) < SMALLEST_SIGMA:
        raise ValueError("must be a number above 0, or three: one for each axis")
    return tuple(map(float, three))


class GyroSection(Section):
    columns: Columns
    unit: Literal["rad_s", "deg_s"] = "rad_s"
    noise_deg_root_s: Sigma = 0.005
    bias_sigma_deg_s: Sigma = 0.2
    bias_drift_deg_s_root_s: NonNegative = 1e-4
    turn_sigma: NonNegative | None = None
    sampling: Literal["mean", "instant"] = "mean"
    sample_s: Annotated[Positive, Field(ge=1e-6)] = 1.0
    scale_sigma: Share = 0.0
    cross_axis_sigma: Share = 0.0
    temperature_column: Column | None = None
    temperature_sigma_deg_s_K: Sigma | None = None
    reference_C: Annotated[float, Field(ge=-100.0, le=200.0)] = 25.0
    temperature_lag_s: Positive = 60.0

    @property
    def has_scale(self) -> bool:
        return bool(self.scale_sigma or self.cross_axis_sigma)

    @property
    def turn_noise(self) -> float:
        """What is estimated need not be covered by noise."""
        usual = 0.0002 if self.scale_sigma and self.cross_axis_sigma else 0.002
        return usual if self.turn_sigma is None else self.turn_sigma

    @model_validator(mode="after")
    def _has_both_or_neither(self) -> Self:
        if (self.temperature_column is None) != (self.temperature_sigma_deg_s_K is None):
            raise ValueError("temperature_column and temperature_sigma_deg_s_K go together")
        return self


class BodySection(Section):
    """For Euler's equation, which carries the rate where no gyro does."""

    inertia_kg_m2: Inertia
    inertia_sigma: Annotated[float, Field(ge=0.0, le=0.3)] = 0.05
    residual_dipole_Am2: Triple = Field(default_factory=lambda: [0.0] * 3)
    residual_dipole_sigma_Am2: NonNegative = 0.02
    dipole_columns: Columns | None = None
    torque_noise_Nm_root_s: NonNegative | None = None
    rate_sigma_deg_s: Annotated[Sigma, Field(le=90.0)] = 5.0

    @property
    def torque_noise(self) -> float:
        least_kg_m2 = float(np.linalg.eigvalsh(self.inertia_kg_m2)[0])
        given = self.torque_noise_Nm_root_s
        return _USUAL_NOISE_RAD_S_ROOT_S * least_kg_m2 if given is None else given


class DiodeSection(FaceSection):
    """One of [attitude.photodiodes], keyed by its column."""

    full_sun: Positive = 1.0
    sigma: Annotated[Sigma, Field(le=1.0)] = 0.01
    gain_sigma: Share = 0.05
    field_of_view_deg: Annotated[float, Field(ge=10.0, le=90.0)] = 85.0


class TrackerSection(Section):
    columns: Annotated[list[Column], Field(min_length=4, max_length=4)]
    valid_column: Column | None = None
    sigma_arcsec: Annotated[tuple[float, ...], PlainValidator(_parse_sigmas)]
    mounting: Quaternion = Field(default_factory=lambda: [1.0, 0.0, 0.0, 0.0])
    frame: Frame = "j2000"


class PhotodiodeSection(FaceSection):
    column: Column
    full_sun: Positive = 1.0


class VectorSection(Section):
    """The corrected vector is matrix (reading - offset), in the reference's unit."""

    columns: Columns | None = None
    photodiodes: Annotated[list[PhotodiodeSection], Field(min_length=3, max_length=32)] | None = (
        None
    )
    valid_column: Column | None = None
    reference: Annotated[Reference, PlainValidator(_parse_reference)]
    sigma: Annotated[tuple[float, ...], PlainValidator(_parse_sigmas)]
    offset: Triple = Field(default_factory=lambda: [0.0] * 3)
    matrix: Annotated[list[Triple], Field(min_length=3, max_length=3)] | None = None
    delay_s: Annotated[float, Field(ge=-10.0, le=10.0)] = 0.0
    disturbance_gain: NonNegative = 0.0
    disturbance_memory_s: Positive = 2.0
    offset_sigma: NonNegative = 0.0
    offset_drift_per_root_s: NonNegative = 0.0
    offset_memory_s: Positive | None = None
    hard_iron_sigma: NonNegative = 0.0
    soft_iron_sigma: Share = 0.0
    current_sigmas: Annotated[dict[Column, Sigma], Field(max_length=16)] = Field(
        default_factory=dict
    )
    smoothing_s: NonNegative = 0.0
    frame: Frame | None = None

    @property
    def offset_drift(self) -> float:
        """An offset that fades drifts by what keeps its sigma as it is."""
        if self.offset_memory_s is None:
            return self.offset_drift_per_root_s
        return self.offset_sigma * math.sqrt(2.0 / self.offset_memory_s)

    @model_validator(mode="after")
    def _has_one_source(self) -> Self:
        if (self.columns is None) == (self.photodiodes is None):
            raise ValueError("needs exactly one of columns, photodiodes")
        if self.offset_memory_s and (self.offset_drift_per_root_s or not self.offset_sigma):
            raise ValueError("offset_memory_s needs offset_sigma, and no offset_drift_per_root_s")
        if self.frame and isinstance(self.reference, str):
            raise ValueError(f'frame is for a reference that is given, not for "{self.reference}"')
        if self.smoothing_s and isinstance(self.reference[0], str):
            raise ValueError("smoothing_s needs a reference that stands still: three numbers")
        has_terms = self.hard_iron_sigma or self.soft_iron_sigma or self.current_sigmas
        if self.smoothing_s and (has_terms or self.offset_sigma):
            raise ValueError("smoothing_s would blur the errors that it is asked to estimate")
        return self
