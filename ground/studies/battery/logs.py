"""What the battery's studies share: its section alone, and a whole log in memory."""

from dataclasses import replace
from pathlib import Path

import numpy as np

from sigmasat.ground.base.design import Design, EstimatorDesign, Reading
from sigmasat.ground.base.errors import InputError
from sigmasat.ground.base.files import PathLike
from sigmasat.ground.base.rows import Rows
from sigmasat.ground.mission.load import Mission
from sigmasat.ground.mission.readings import read_telemetry
from sigmasat.ground.subsystems.battery.keys import BatterySection


def battery_section(mission: Mission) -> BatterySection:
    if mission.document.battery is None:
        raise InputError(f"{mission.path}: there is no [battery] section")
    return mission.document.battery


def alone(board: Design, battery: EstimatorDesign) -> Design:
    """The board with this estimator only, and only the columns that it reads."""
    known = {reading.column: reading for reading in board.readings}
    columns = dict.fromkeys(
        each.column for part in (battery.inputs, battery.sensors) for each in part
    )
    readings = tuple(known.get(column, Reading(column, False, 1.0, 0.0)) for column in columns)
    return replace(board, estimators=(battery,), readings=readings)


def read_whole(design: Design, path: PathLike, warnings: list[str]) -> Rows:
    blocks = list(read_telemetry(design, Path(path), warnings=warnings))
    return Rows(
        np.concatenate([block.time_s for block in blocks]),
        np.concatenate([block.ticks for block in blocks]),
        np.concatenate([block.readings for block in blocks]),
    )
