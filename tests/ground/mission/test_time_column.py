import numpy as np
import pytest

import sigmasat
from sigmasat.ground.base.utc import parse_utc, unix_s_of_zero
from sigmasat.ground.mission.readings import rows_from_columns
from tests.ground.mission.logs import NOON, box, read
from tests.support import EXAMPLES


def times(folder, name, cells, titles=(), **keys):
    rows = ((f'"{each}"', 20 + k % 7) for k, each in enumerate(cells))
    mission = box(folder, time_source=name, **keys)
    columns, warnings = read(folder, mission, *titles, f'"{name}",a_C', *rows)
    return columns["time_s"], warnings


@pytest.mark.parametrize(
    ("name", "cell", "keys"),
    [
        ("Date Time, GMT-08:00", "2026-03-01 04:00:00", {}),
        ("Time (UTC+5:30)", "01.03.2026 17:30", {}),
        ("time_utc+1", "2026-03-01T13:00:00", {}),
        ("Time [Asia/Tokyo]", "2026-060 21", {"time_format": "%Y-%j %H"}),
        ("Time (UTC+1)", "2026-03-01T12:00:00Z", {}),
        ("t", "2026-03-01 14:00", {"titles": ["Time zone: UTC+02:00"]}),
        ("Time (UTC)", "2026-03-01 12:00", {"titles": ["Time zone: UTC+02:00"]}),
        ("t", "1 Mar 2026 7:00 AM GMT-05:00", {}),
        ("t", "2026-03-01 04:00:00 PST", {"time_zone": "-08:00"}),
        ("Local time", "2026-03-01 13:00", {"time_zone": "Europe/Berlin"}),
    ],
)
def test_a_zone_is_applied(tmp_path, name, cell, keys):
    assert times(tmp_path, name, [cell], **keys) == ([NOON], "")


@pytest.mark.parametrize(("name", "after"), [("Time (CST)", ""), ("local_time", ""), ("t", " PST")])
def test_a_vague_zone_asks_for_the_key(tmp_path, name, after):
    with pytest.raises(sigmasat.InputError, match=r"in doubt: set telemetry\.time_zone"):
        times(tmp_path, name, ["2026-03-01 04:00:00" + after])


def test_the_hour_that_autumn_repeats_runs_on(tmp_path):
    cells = [f"2026-10-25 {each}" for each in ("02:00", "02:30", "02:00", "02:30", "03:00")]
    assert np.diff(times(tmp_path, "t", cells, time_zone="Europe/Berlin")[0]).tolist() == [1800] * 4


def test_simulated_dates_in_a_zone_read_back(tmp_path):
    keys = {"time_zone": "+09:00", "time_format": "%Y-%m-%d %H:%M:%S", "start_utc": "2026-03-01T12"}
    changes = {"telemetry": keys, "simulation.duration_s": 20}
    mission = sigmasat.load_mission(EXAMPLES / "battery.toml", changes)
    sigmasat.simulate(mission, tmp_path / "made.csv")
    lines = (tmp_path / "made.csv").read_text().splitlines()
    assert lines[1].startswith("2026-03-01 21:00:00")
    assert read(tmp_path, mission, *lines)[0]["time_s"][0] == NOON


def test_a_date_beside_the_clock_is_advised_and_joined(tmp_path):
    lines = ("Day,time_s,a_C", "01.03.2026,12:00:00,20", "03.03.2026,12:01:00,21")
    _, warnings = read(tmp_path, box(tmp_path), *lines)
    assert "in.csv:3: Day changes" in warnings and 'date_source = "Day"' in warnings
    columns, _ = read(tmp_path, box(tmp_path, date_source="Day"), *lines)
    assert columns["time_s"] == [NOON, NOON + 2 * 86400 + 60]
    with pytest.raises(sigmasat.InputError, match="the date and the time make"):
        read(tmp_path, box(tmp_path, date_source="Day"), lines[0], "2026-03-01,1200,20")


@pytest.mark.parametrize(
    "cell",
    ["  2d 03:04:5", "2 days, 3:04:05", "2.03:04:05", "2-03:04:05", "2d 3h 4m 5s", "P2DT3H4M5S"],
)
def test_elapsed_days(tmp_path, cell):
    assert times(tmp_path, "t", [cell])[0] == [2 * 86400 + 3 * 3600 + 245]


@pytest.mark.parametrize(("step_s", "decimals"), [(60, 5), (10, 5), (600, 5), (60, 4), (7, 6)])
def test_rounded_day_numbers_are_noticed(tmp_path, step_s, decimals):
    with pytest.raises(sigmasat.InputError, match="day number"):
        times(tmp_path, "t", np.round(46101.5 + np.arange(40) * step_s / 86400, decimals))


@pytest.mark.parametrize("step_s", [0.001, 0.01, 0.05])
def test_quick_seconds_of_the_day_are_not_day_numbers(tmp_path, step_s):
    cells = np.round(46101.5 + np.arange(40) * step_s, 3).tolist()
    assert times(tmp_path, "t", cells) == (cells, "")


def test_the_key_overrules_only_a_header_that_cannot_be_right(tmp_path):
    found, warnings = times(tmp_path, "t (ns)", [NOON, NOON + 30], time_unit="s")
    assert found == [NOON, NOON + 30] and "cannot be in ns" in warnings
    with pytest.raises(sigmasat.InputError, match='time_unit = "ms", or rename the column'):
        times(tmp_path, "t (ms)", [0, 1000], time_unit="s")


@pytest.mark.parametrize(("period", "unit"), [(2**16, "ms"), (2**32, "us"), (604800, "s")])
def test_a_counter_that_wraps_runs_on(tmp_path, period, unit):
    step = 5000 if unit == "us" else 50
    counts = period + step * (np.arange(3000) - 20) + 1
    found, warnings = times(tmp_path, "t", counts % period, time_unit=unit)
    assert found == pytest.approx(counts * {"s": 1, "ms": 1e-3, "us": 1e-6}[unit], rel=1e-12)
    assert f"in.csv:22: t is taken to wrap round at {period}" in warnings


def test_a_reset_is_no_wrap(tmp_path):
    cells = [*range(60000, 60020), *range(20)]
    found, warnings = times(tmp_path, "t", cells)
    assert found == cells and "in.csv:22: t goes back here and stays back" in warnings


@pytest.mark.parametrize("epoch", ["2000-01-01", "1980-01-06", "1958-01-01", "1904-01-01"])
def test_start_utc_may_be_another_epoch(epoch):
    design = sigmasat.load_mission(EXAMPLES / "battery.toml", {"telemetry.start_utc": epoch}).design
    for time_s in ([NOON - parse_utc(epoch)], np.array([NOON], "datetime64[s]")):
        columns = {"time_s": time_s, "current_A": [0], "voltage_V": [3.8]}
        assert rows_from_columns(design, columns).unix_s.tolist() == [NOON]


@pytest.mark.parametrize(
    ("first", "start"), [("2026-03-01", "2024-01-01"), ("2006-06-27", "2006-06-26")]
)
def test_unix_times_need_no_start_even_if_there_is_one(first, start):
    assert unix_s_of_zero(parse_utc(first), parse_utc(start), is_dated=False) == 0.0
