"""State of charge on measured drive cycles, joined mid-run with a wrong guess."""

from collections.abc import Iterator
from typing import Any

import numpy as np

import sigmasat
from validation.data import EXAMPLES, Columns, data_path, read_columns, rms
from validation.figures import Figure, at_most

LG_RUNS = ("lg_18650hg2/25C_mixed1", "lg_18650hg2/10C_mixed2", "lg_18650hg2/0C_la92")
CAPACITY_AH = {"lg_18650hg2": 2.876, "a123_26650_lfp": 2.580}
START_SOC = 0.7
GUESSES = (1.0, 0.4)
SETTLING_S = 900.0


def joined_mid_run(run: str) -> Columns:
    columns = read_columns(data_path(f"battery/{run}.csv"))
    first = int(np.argmax(columns["soc_ref"] <= START_SOC))
    return {name: values[first:] for name, values in columns.items()}


def cell_mission(run: str, guess: float, **changes: Any) -> sigmasat.Mission:
    cell = run.partition("/")[0]
    keys = {"ocv": data_path(f"battery/{cell}/ocv.csv"), "capacity_Ah": CAPACITY_AH[cell]}
    keys |= {"initial_soc": guess, **changes}
    return sigmasat.load_mission(
        EXAMPLES / "battery.toml", {f"battery.{key}": value for key, value in keys.items()}
    )


def soc_rmse_points(run: str, guess: float) -> float:
    columns = joined_mid_run(run)
    result = sigmasat.estimate(cell_mission(run, guess), columns, engine="flight")
    scored = columns["time_s"] >= columns["time_s"][0] + SETTLING_S
    return 100.0 * rms((result["soc"] - columns["soc_ref"])[scored])


def figures() -> Iterator[Figure]:
    worst = max(soc_rmse_points(run, guess) for run in LG_RUNS for guess in GUESSES)
    yield at_most("LG cell, worst SOC RMSE of six starts", worst, 2.5, "points")
