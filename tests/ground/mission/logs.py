"""Small telemetry files, and what a mission reads from them."""

import numpy as np

import sigmasat
from sigmasat.ground.mission.readings import read_telemetry
from tests.support import EXAMPLES, lumps, mission_from

HEADER = "time_s,current_A,voltage_V"
NOON = 1772366400  # 2026-03-01T12:00:00Z


def battery(**telemetry):
    return sigmasat.load_mission(EXAMPLES / "battery.toml", {"telemetry": telemetry})


def box(folder, sensor="a_C", **telemetry):
    keys = lumps()
    keys["thermal"]["sensors"] = {sensor: keys["thermal"]["sensors"]["a_C"]}
    return mission_from(folder, keys | {"telemetry": telemetry})


def read(folder, mission, *lines, encoding="utf-8"):
    """The columns by name, and the warnings. A line is text, or a tuple of cells."""
    texts = (x if isinstance(x, str) else ",".join(map(str, x)) for x in lines)
    (folder / "in.csv").write_text("\n".join(texts) + "\n", encoding)
    warnings = []
    blocks = read_telemetry(mission.design, folder / "in.csv", warnings=warnings)
    table = np.vstack([np.c_[rows.time_s, rows.readings] for rows in blocks])
    columns = dict(zip(("time_s", *mission.design.columns), table.T.tolist(), strict=True))
    return columns, "\n".join(each for each in warnings if "no column temperature_C" not in each)
