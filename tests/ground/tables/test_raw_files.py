"""Measured files, exactly as their authors published them."""

import os
from pathlib import Path

import numpy as np
import pytest

from sigmasat.ground.mission.readings import read_telemetry
from tests.support import lumps, mission_from

# The file, its keys, one column's map, and its first time and value as they stand in the file.
FILES = [
    (
        "battery/raw/601_US06.csv",
        {"time_source": "Prog Time"},
        {"source": "Temperature"},
        24467.676,
        -9.8849,
    ),
    (
        "battery/raw/A002_OCV_N25_S4.xlsx",
        {"time_source": "Test_Time(s)"},
        {"source": 18},
        30.0032247,
        18.7674885,
    ),
    (
        "attitude/raw/S3-gyros-11122023.xlsx",
        {"time_source": 2, "tick_s": 0.01},
        {"source": 3},
        1699891526,
        -6.868132,
    ),
    (
        "thermal/raw/apm_energy_balance_data.txt",
        {"time_source": "Time"},
        {"source": "Temperature 1"},
        0,
        20.83,
    ),
    (
        "thermal/raw/wod2016-02-10.csv",
        {"time_source": "Satellite Date/Time UTC"},
        {"source": "Solar Panel -X deg. C"},
        1454544000,
        -2.41,
    ),
]


@pytest.mark.measured
@pytest.mark.parametrize(("name", "keys", "column", "time_s", "value"), FILES)
def test_a_raw_file_is_read_given_a_map(tmp_path, name, keys, column, time_s, value):
    path = Path(os.environ.get("SIGMASAT_DATA", ""), name)
    if not path.exists():
        pytest.skip(f"needs {name} under SIGMASAT_DATA")
    mission = mission_from(tmp_path, lumps() | {"telemetry": keys | {"columns": {"a_C": column}}})
    blocks = list(read_telemetry(mission.design, path))
    assert blocks[0].time_s[0] == pytest.approx(time_s, abs=1e-6)
    assert blocks[0].readings[0, 0] == pytest.approx(value)
    doubled = int("S3" in name)  # that row's reading is not fused again
    assert sum(np.isnan(rows.readings).sum() for rows in blocks) == doubled
    if path.suffix == ".xlsx":
        count = 2001 if "S3" in name else 39
    else:
        count = sum(line[:1].isdigit() for line in path.read_text().splitlines())
    assert sum(map(len, blocks)) == count
