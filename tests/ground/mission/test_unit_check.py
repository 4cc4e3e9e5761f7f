import re
import tomllib

import pytest

import sigmasat
from sigmasat.ground.mission.readings import rows_from_columns
from tests.ground.mission.logs import box, read
from tests.support import EXAMPLES, lumps, mission_from


@pytest.mark.parametrize(
    "name",
    [
        *("Box (°F)", "Box °F", "Box°F", "Box ºF", "Box ℉", "Box deg. F", "Box degrees F", "box_F"),
        *(
            "box_degf",
            "BoxDegF",
            "temp_f",
            "TempF",
            "Box Fahrenheit",
            "Box [F] 2",
            "T °F (probe 2)",
        ),
    ],
)
@pytest.mark.parametrize("is_mapped", [False, True])
def test_fahrenheit_is_noticed_and_the_advice_converts_it(tmp_path, name, is_mapped):
    sensor, source = ("a_C", {"source": name}) if is_mapped else (name, {})
    lines = (("time_s", name), (0, 77), (1, 212))
    with pytest.raises(sigmasat.InputError) as error:
        read(tmp_path, box(tmp_path, sensor, columns={sensor: source}), *lines)
    advice = tomllib.loads(re.search(r'set (.*? = "\w+")', str(error.value))[1])
    keys = source | advice["telemetry"]["columns"][sensor]
    columns, warnings = read(tmp_path, box(tmp_path, sensor, columns={sensor: keys}), *lines)
    assert columns[sensor] == pytest.approx([25, 100]) and not warnings


@pytest.mark.parametrize(
    ("header", "keys"),
    [
        ("T_F,T_E", {}),
        ("T_A,x", {}),
        ("node_k,x", {}),
        ("Box °C (top),x", {}),
        ("TC_K,x", {"unit": "C"}),
    ],
)
def test_a_label_is_no_unit(tmp_path, header, keys):
    name = header.split(",")[0]
    mission = box(tmp_path, name, columns={name: keys})
    columns, warnings = read(tmp_path, mission, f"time_s,{header}", (0, 20, 0))
    assert columns[name] == [20] and not warnings


@pytest.mark.parametrize("keys", [{}, {"unit": "K"}])
def test_a_mission_may_convert_by_hand(tmp_path, keys):
    mission = box(tmp_path, "a_K", columns={"a_K": keys | {"offset": -273.15}})
    assert read(tmp_path, mission, "time_s,a_K", (0, 293.15))[0]["a_K"] == pytest.approx([20])


def test_a_unit_in_the_missions_own_name_counts(tmp_path):
    with pytest.raises(sigmasat.InputError, match="a_K is in 'K'"):
        read(tmp_path, box(tmp_path, "a_K", columns={"a_K": {"source": "T"}}), "time_s,T", (0, 293))
    with pytest.raises(sigmasat.InputError, match="a_K is in 'K'"):
        rows_from_columns(box(tmp_path, "a_K").design, {"time_s": [0], "a_K": [293]})


@pytest.mark.parametrize(
    ("key", "names", "unit"),
    [
        ("vectors.field.columns", "m{}_uT", "uT"),
        ("vectors.field.columns", "mag_µT_{}", "uT"),
        ("vectors.field.columns", "B{} (G)", "gauss"),
        ("gyro.columns", "g{} deg/hr", "deg/h"),
        ("gyro.columns", "g{}_mdps", "mdeg/s"),
    ],
)
def test_the_attitude_sensors_have_units(tmp_path, key, names, unit):
    changes = {f"attitude.{key}": [names.format(axis) for axis in "xyz"]}
    mission = sigmasat.load_mission(EXAMPLES / "cubesat.toml", changes | {"telemetry.columns": {}})
    with pytest.raises(sigmasat.InputError, match=f'unit = "{unit}"'):
        read(tmp_path, mission, ("time_s", *mission.columns), [0] * (1 + len(mission.columns)))


@pytest.mark.parametrize(
    "head",
    [
        ["Y_Unit_Label,{},", "time_s,a,Comment"],
        ['"TOA5","logger"', "time_s,a", '"TS","{}"', '"","Avg"'],
        ["time_s,a", "Elapsed,Channel one", "s,{}", "---,---"],
    ],
)
def test_a_loggers_extra_lines_are_passed_and_their_unit_is_checked(tmp_path, head):
    mission, rows = box(tmp_path, "a"), [(0, 20), (1, 21)]
    columns, warnings = read(tmp_path, mission, *(x.format("Deg C") for x in head), *rows)
    assert columns["a"] == [20, 21] and not warnings
    with pytest.raises(sigmasat.InputError, match='unit = "degF"'):
        read(tmp_path, mission, *(x.format("°F") for x in head), *rows, encoding="cp1252")


@pytest.mark.parametrize(("name", "unit"), [("air °F", "degF"), ("heater_mW", "mW")])
def test_a_boundary_and_a_load_have_units(tmp_path, name, unit):
    keys = lumps()
    if unit == "degF":
        keys["thermal"]["nodes"]["outside"] = {"boundary_column": name}
    else:
        keys["thermal"]["loads"] = [{"node": "a", "power_W": 1.0, "column": name}]
    mission = mission_from(tmp_path, keys)
    with pytest.raises(sigmasat.InputError, match=f'unit = "{unit}"'):
        read(tmp_path, mission, ("time_s", *mission.columns), [0] * (1 + len(mission.columns)))
