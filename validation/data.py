"""Finds the example missions, and the public measurements that are not part of the project."""

import os
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np

import sigmasat
from sigmasat.ground.base.arrays import Floats

EXAMPLES = Path(__file__).parent.parent / "examples"
Columns = dict[str, Floats]


class DataMissing(Exception):
    pass


def data_path(relative: str) -> Path:
    folder = os.environ.get("SIGMASAT_DATA")
    if not folder:
        raise DataMissing("SIGMASAT_DATA is not set, so the measured data cannot be found")
    return Path(folder, relative)


def read_columns(path: Path) -> Columns:
    table = np.genfromtxt(path, delimiter=",", names=True, encoding="utf-8")
    return {name: table[name] for name in table.dtype.names or ()}


def rms(errors: Floats) -> float:
    return float(np.sqrt(np.nanmean(np.square(errors))))


def example(name: str, changes: Mapping[str, Any] | None = None) -> sigmasat.Mission:
    return sigmasat.load_mission(EXAMPLES / f"{name}.toml", changes)


def simulated(mission: sigmasat.Mission) -> Columns:
    columns = sigmasat.simulate(mission)
    assert columns is not None
    return columns
