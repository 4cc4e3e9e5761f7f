"""The measured aluminium rod: a withheld sensor, from parameters that start three times wrong."""

import itertools
from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np

import sigmasat
from validation.data import Columns, data_path, example, read_columns, rms
from validation.figures import Figure, at_least, at_most

SENSORS = [f"T{k}_C" for k in range(1, 7)]
WRONG_STARTS: list[dict[str, Any]] = [
    {"thermal.parameters.k.initial": k, "thermal.parameters.h.initial": h}
    for k, h in itertools.product((450.0, 50.0), (30.0, 10.0 / 3.0))
]


def levelled_rod() -> Columns:
    """The rod starts at one temperature, so its first five rows give the sensors' offsets."""
    columns = read_columns(data_path("thermal/rod_long_alu_0609.csv"))
    level_C = np.mean([columns[name][:5] for name in SENSORS])
    return columns | {name: columns[name] - columns[name][:5].mean() + level_C for name in SENSORS}


def withheld(columns: Columns, changes: Mapping[str, Any]) -> tuple[float, float]:
    """The RMS error in K, and the percentage of readings within 3 sigma."""
    mission = example("rod", changes)
    result = sigmasat.estimate(mission, columns, engine="flight")
    scored = slice(len(columns["T4_C"]) // 4, None)
    errors_K = (result["T4_C"] - columns["T4_C"])[scored]
    noise_K = np.std(np.diff(columns["T4_C"])) / np.sqrt(2.0)
    inside = np.abs(errors_K) <= 3.0 * np.hypot(result["T4_C_sigma"][scored], noise_K)
    return rms(errors_K), 100.0 * float(inside.mean())


def figures() -> Iterator[Figure]:
    columns = levelled_rod()
    for name, kind in (("SR-UKF", "ukf"), ("24 members", "ensemble")):
        results = [withheld(columns, each | {"thermal.filter.kind": kind}) for each in WRONG_STARTS]
        yield at_most(f"Worst RMS error, {name}", max(each[0] for each in results), 0.5, "K")
        yield at_least(f"Fewest within 3 sigma, {name}", min(each[1] for each in results), 90, "%")
