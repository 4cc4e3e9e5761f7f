"""The sensors' errors and the body's constants as parameters, in the order that the model has."""

import math
import re
from collections.abc import Iterator, Mapping
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from sigmasat.ground.base.design import Parameter
from sigmasat.ground.base.schema import KeyProblem, ParameterSection
from sigmasat.ground.subsystems.attitude.sensor_keys import (
    BodySection,
    DiodeSection,
    GyroSection,
    VectorSection,
)

AXES = "xyz"
INERTIA_ENTRIES = ((0, 0), (1, 1), (2, 2), (0, 1), (0, 2), (1, 2))
_BEND_K = 150.0  # over which a gyro's slope with temperature may change by its own size
_FORGETTING_S = 1e6  # in which a constant's drift would give it its prior back
_COIL_GAIN_SIGMA = 0.5


class Prior(NamedTuple):
    name: str
    initial: float
    sigma: float  # 0 if it is not estimated
    low: float | None = None
    high: float | None = None
    forgetting_s: float = _FORGETTING_S


ALBEDO = Prior("albedo", 0.3, 0.15, forgetting_s=400.0)


def gyro_priors(gyro: GyroSection) -> Iterator[Prior]:
    for source in AXES if gyro.has_scale else ():
        for axis in AXES:
            sigma = gyro.scale_sigma if axis == source else gyro.cross_axis_sigma
            yield Prior(f"gyro_scale_{axis}{source}", 0.0, sigma)
    if gyro.temperature_sigma_deg_s_K:
        slope = math.radians(gyro.temperature_sigma_deg_s_K)
        for term, sigma in (("slope", slope), ("bend", slope / _BEND_K), ("lag", slope)):
            yield from (Prior(f"gyro_warming_{term}_{axis}", 0.0, sigma) for axis in AXES)


def vector_priors(name: str, vector: VectorSection) -> Iterator[Prior]:
    if vector.hard_iron_sigma:
        yield from (Prior(f"{name}_hard_{axis}", 0.0, vector.hard_iron_sigma) for axis in AXES)
    for source in AXES if vector.soft_iron_sigma else ():
        yield from (Prior(f"{name}_soft_{a}{source}", 0.0, vector.soft_iron_sigma) for a in AXES)
    for column, sigma in vector.current_sigmas.items():
        yield from (Prior(_as_name(f"{name}_{axis}_per_{column}"), 0.0, sigma) for axis in AXES)


def gain_priors(diodes: Mapping[str, DiodeSection]) -> Iterator[Prior]:
    return (Prior(_as_name(f"gain_{column}"), 1.0, x.gain_sigma) for column, x in diodes.items())


def body_priors(body: BodySection, has_coils: bool, has_field: bool = True) -> Iterator[Prior]:
    inertia = np.array(body.inertia_kg_m2)
    for a, b in INERTIA_ENTRIES:
        size, entry = float(min(inertia[a, a], inertia[b, b])), float(inertia[a, b])
        # These bounds keep a diagonal inertia positive.
        reach = size * (0.5 if a == b else 0.24)
        name = f"inertia_{AXES[a]}{AXES[b]}_kg_m2"
        # Only the ratios of inertias and torques show, so the first sets the scale.
        sigma = body.inertia_sigma * size * ((a, b) != (0, 0))
        yield Prior(name, entry, sigma, entry - reach, entry + reach)
    for axis, dipole in zip(AXES, body.residual_dipole_Am2, strict=True):
        yield Prior(
            f"residual_dipole_{axis}_Am2", dipole, body.residual_dipole_sigma_Am2 * has_field
        )
    yield Prior("coil_gain", 1.0, _COIL_GAIN_SIGMA * has_coils)


def parameters(priors: list[Prior], given: Mapping[str, ParameterSection]) -> tuple[Parameter, ...]:
    names = [each.name for each in priors]
    for name in (each for each in given if each not in names):
        cause = f"this mission's sensors have {', '.join(names) or 'no parameters'}"
        raise KeyProblem(f"parameters.{name}", cause)
    return tuple(_parameter(each, given.get(each.name, ParameterSection())) for each in priors)


def _parameter(prior: Prior, given: ParameterSection) -> Parameter:
    key, stated = f"parameters.{prior.name}", given.model_dump(exclude_unset=True)
    if stated.get("form", "plain") != "plain":
        raise KeyProblem(f"{key}.form", 'must be "plain"')
    sigma = given.sigma or prior.sigma
    # Drift follows the datasheet's sigma, however well the value is known now.
    widest = max(sigma, prior.sigma)
    usual = {
        "form": "plain",
        "initial": prior.initial,
        "estimate": sigma > 0.0,
        "sigma": sigma or None,
        "drift_per_root_s": widest / math.sqrt(prior.forgetting_s),
        "max_sigma": widest or None,
        "min": prior.low,
        "max": prior.high,
    }
    found = given.model_copy(update=usual | stated).parameter(key, prior.name, None, 0.0, 0.0)
    return replace(found, is_slow=prior is not ALBEDO, is_lasting=prior is not ALBEDO)


def _as_name(text: str) -> str:
    """A column's name may be any text."""
    return re.sub(r"\W+", "_", text.replace("+", "p").replace("-", "m"), flags=re.ASCII)[:64]
