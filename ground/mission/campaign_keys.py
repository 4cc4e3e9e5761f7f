"""The [campaign] section: which keys vary from run to run, and what counts as a failure."""

from typing import Annotated, Any, Self

from pydantic import BeforeValidator, Field, model_validator

from sigmasat.ground.base.schema import NonNegative, Positive, Section
from sigmasat.ground.simulation.keys import Pair

_NOT_DISPERSED = ("campaign", "format", "simulation.seed")


class Dispersion(Section):
    normal: Pair | None = None  # mean and sigma
    lognormal: Pair | None = None  # median, and the sigma of the logarithm
    uniform: Pair | None = None  # low and high
    integer: bool = False

    @model_validator(mode="after")
    def _is_one_distribution(self) -> Self:
        if sum(each is not None for each in (self.normal, self.lognormal, self.uniform)) != 1:
            raise ValueError("give one of normal, lognormal and uniform")
        if self.normal and self.normal[1] < 0.0:
            raise ValueError("normal is [mean, sigma], and sigma cannot be negative")
        if self.lognormal and not (self.lognormal[0] > 0.0 and 0.0 <= self.lognormal[1] <= 20.0):
            raise ValueError("lognormal is [median, sigma]: a median above 0, a sigma of 0 to 20")
        if self.uniform and self.uniform[0] > self.uniform[1]:
            raise ValueError("uniform is [low, high], in that order")
        return self


class Limit(Section):
    """On one run's error, in the output's unit."""

    rms: Positive | None = None
    max: Positive | None = None
    final: Positive | None = None

    @model_validator(mode="after")
    def _limits_something(self) -> Self:
        if not self.model_fields_set:
            raise ValueError("give rms, max or final")
        return self


def _dotted(given: Any) -> Any:
    """TOML makes tables of a dotted key that is not in quotes."""
    if not isinstance(given, dict):
        return given
    flat: dict[str, Any] = {}
    for key, value in given.items():
        is_table = isinstance(value, dict) and any(isinstance(x, dict) for x in value.values())
        inner = {f"{key}.{k}": x for k, x in _dotted(value).items()} if is_table else {key: value}
        for name in inner:
            if name in flat:
                raise ValueError(f"{name} is given twice, in quotes and without")
            if any(f"{name}.".startswith(f"{each}.") for each in _NOT_DISPERSED):
                raise ValueError(f"{name} cannot be dispersed")
        flat |= inner
    return flat


class CampaignSection(Section):
    settling_s: NonNegative = 0.0
    disperse: Annotated[dict[str, Dispersion], BeforeValidator(_dotted)] = Field(
        default_factory=dict
    )
    limits: dict[str, Limit] = Field(default_factory=dict)
