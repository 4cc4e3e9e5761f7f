"""The measured aluminium rod: a withheld sensor, from parameters that start three times wrong."""

import itertools
from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np

import sigmasat
from validation.data import EXAMPLES, Columns, data_path, read_columns, rms
from validation.figures import Figure, at_most

SENSORS = [f"T{k}_C" for k in range(1, 7)]
WRONG_STARTS = [
    {"thermal.parameters.k.initial": k, "thermal.parameters.h.initial": h}
    for k, h in itertools.product((450.0, 50.0), (30.0, 10.0 / 3.0))
]


def levelled_rod() -> Columns:
    """The rod starts at one temperature, so its first five rows give the sensors' offsets."""
    columns = read_columns(data_path("thermal/rod_long_alu_0609.csv"))
    level_C = np.mean([columns[name][:5] for name in SENSORS])
    return columns | {name: columns[name] - columns[name][:5].mean() + level_C for name in SENSORS}


def withheld_rms_K(columns: Columns, changes: Mapping[str, Any]) -> float:
    mission = sigmasat.load_mission(EXAMPLES / "rod.toml", changes)
    result = sigmasat.estimate(mission, columns, engine="flight")
    errors_K = result["T4_C"] - columns["T4_C"]
    return rms(errors_K[len(errors_K) // 4 :])


def figures() -> Iterator[Figure]:
    columns = levelled_rod()
    worst = max(withheld_rms_K(columns, start) for start in WRONG_STARTS)
    yield at_most("Rod, worst RMS error at the withheld T4, SR-UKF", worst, 0.5, "K")
