"""From a run's number to its seed, and from the seed to its mission's keys."""

import hashlib
import math
from collections.abc import Mapping
from typing import Any

from sigmasat.ground.mission.campaign_keys import CampaignSection, Dispersion
from sigmasat.ground.mission.overrides import merged, with_overrides
from sigmasat.ground.simulation.signals import generator

_SEED_BYTES = 6  # few enough for a JSON reader's doubles, and too many for two runs to share one


def seed_of(base_seed: int, number: int) -> int:
    return int.from_bytes(hashlib.sha256(f"{base_seed} {number}".encode()).digest()[:_SEED_BYTES])


def draws(section: CampaignSection, seed: int) -> dict[str, float]:
    """Each key has a stream of its own, so adding one leaves the others' draws as they were."""
    randoms = {key: generator(seed, f"disperse {key}") for key in section.disperse}
    return {
        key: _value(each, randoms[key].standard_normal(), randoms[key].random())
        for key, each in section.disperse.items()
    }


def medians(section: CampaignSection) -> dict[str, float]:
    return {key: _value(each, 0.0, 0.5) for key, each in section.disperse.items()}


def _value(dispersion: Dispersion, normal: float, share: float) -> float:
    if dispersion.uniform:
        low, high = dispersion.uniform
        if dispersion.integer:  # or the two ends would get half a share
            low, high = math.ceil(low) - 0.5, math.floor(high) + 0.5
        value = low + (high - low) * share
    elif dispersion.lognormal:
        value = dispersion.lognormal[0] * math.exp(dispersion.lognormal[1] * normal)
    else:
        assert dispersion.normal
        value = dispersion.normal[0] + dispersion.normal[1] * normal
    return round(value) if dispersion.integer else value


def dispersed(keys: dict[str, Any], values: Mapping[str, float], seed: int) -> dict[str, Any]:
    """The truth inherits the filter's keys, so it is spelled out before either one changes."""
    truth = keys["simulation"].get("truth", {})
    plant = merged(keys, truth)
    touched = {key.removeprefix("simulation.truth.").split(".")[0] for key in values}
    spelled = {
        name: {"replace": True, **plant[name]}
        for name in plant
        if name in touched - {"simulation"} and isinstance(plant[name], dict)
    }
    # Two steps, so that the copy parts the truth's tables from the filter's.
    keys = with_overrides(keys, {"simulation.seed": seed})
    keys["simulation"]["truth"] = truth | spelled
    return with_overrides(keys, values)
