"""The keys of the [attitude] section's sensors."""

from typing import Annotated, Any, Literal, Self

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

Columns = Annotated[list[Column], Field(min_length=3, max_length=3)]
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
        raise ValueError("must be a number above 0, or three: one for each reference axis")
    return tuple(map(float, three))


class GyroSection(Section):
    columns: Columns
    unit: Literal["rad_s", "deg_s"] = "rad_s"
    noise_deg_root_s: Sigma = 0.005
    bias_sigma_deg_s: Sigma = 0.2
    bias_drift_deg_s_root_s: NonNegative = 1e-4
    turn_sigma: NonNegative = 0.002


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

    @model_validator(mode="after")
    def _has_one_source(self) -> Self:
        if (self.columns is None) == (self.photodiodes is None):
            raise ValueError("needs exactly one of columns, photodiodes")
        return self
