"""A mission reads its own simulated telemetry back, whatever its map."""

import numpy as np
import pytest

import sigmasat
from sigmasat.ground.mission.readings import read_telemetry, rows_from_columns
from tests.support import EXAMPLES

MAPS = {
    "sign": {"columns.current_A.scale": -1},
    "unit against the name": {"columns.voltage_V.unit": "mV", "time_unit": "ms"},
    "all at once": {
        "columns.current_A": {"source": "I", "unit": "mA", "scale": -2, "offset": 0.1},
        "time_source": "t_min",
    },
    "swapped": {"columns.current_A.source": "voltage_V", "columns.voltage_V.source": "U"}
    | {"columns.current_A.scale": 3},
    "positions": {
        "time_source": 3,
        "columns.current_A.source": 40,
        "columns.voltage_V": {"source": 1, "unit": "mV"},
    },
    "a position among names": {"columns.voltage_V.source": 1, "time_unit": "h"},
    "dates": {"time_format": "%Y-%j %H:%M:%S", "start_utc": "2026-12-31T23:59:50Z"},
    "clock": {"time_format": "%H.%M.%S"},
    "dialect": {"decimal": ",", "encoding": "cp1252", "columns.voltage_V.source": "Zelle ä"},
    "spaces": {"delimiter": " ", "thousands": ","},
}


def battery(telemetry):
    changes = {f"telemetry.{key}": value for key, value in telemetry.items()}
    return sigmasat.load_mission(EXAMPLES / "battery.toml", {"simulation.duration_s": 30} | changes)


@pytest.mark.parametrize("name", MAPS)
def test_the_file_and_the_columns_read_back_as_without_a_map(name, tmp_path):
    plain, mission = sigmasat.simulate(battery({})), battery(MAPS[name])
    sigmasat.simulate(mission, tmp_path / "made.csv")
    columns = sigmasat.simulate(mission)
    (from_file,) = read_telemetry(mission.design, tmp_path / "made.csv")
    for rows in (from_file, rows_from_columns(mission.design, columns)):
        assert rows.ticks.tolist() == list(range(0, 30_001, 1000))
        for column in ("current_A", "voltage_V"):
            read = rows.readings[:, mission.design.columns.index(column)]
            np.testing.assert_allclose(read, plain[column], atol=1e-12)
    assert np.array_equal(columns["true_soc"], plain["true_soc"])


def test_the_numbers_are_in_the_sources_units():
    plain, mapped = (sigmasat.simulate(battery(each)) for each in ({}, MAPS["all at once"]))
    np.testing.assert_allclose(mapped["I"], (plain["current_A"] - 0.1) * -500.0)
    assert mapped["t_min"][-1] == 0.5


@pytest.mark.parametrize(
    ("keys", "cause"),
    [
        ({"time_format": "%H:%M"}, "time_format: cannot hold the simulated time 1 s"),
        ({"columns.current_A.source": "voltage_V"}, "have one source"),
    ],
)
def test_a_map_that_cannot_be_undone_is_refused(keys, cause, tmp_path):
    with pytest.raises(sigmasat.InputError, match=cause):
        sigmasat.simulate(battery(keys), tmp_path / "made.csv")
    assert not list(tmp_path.iterdir())
