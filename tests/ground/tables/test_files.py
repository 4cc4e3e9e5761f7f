import re
from datetime import datetime, timedelta

import numpy as np
import openpyxl
import pytest

import sigmasat
from sigmasat.ground.base import files
from sigmasat.ground.mission.readings import read_telemetry, rows_from_columns
from sigmasat.ground.tables import reader
from tests.support import EXAMPLES, command, lumps, mission_from
from validation.data import read_columns

HEADER = "time_s,current_A,voltage_V\n"
CLEAN = HEADER + "0,-1,3.8\n1,-1.5,3.79\n2.5,-1,\n"
VALUES = [[0, -1, 3.8], [1, -1.5, 3.79], [2.5, -1, np.nan]]
GERMAN = CLEAN.replace(",", ";").replace(".", ",")
NOON = 1772366400  # 2026-03-01T12:00:00Z


def battery(**keys):
    changes = {f"telemetry.{key.replace('__', '.')}": value for key, value in keys.items()}
    return sigmasat.load_mission(EXAMPLES / "battery.toml", changes)


def read(path, mission, warnings=None):
    blocks = read_telemetry(mission.design, path, warnings=warnings)
    return np.vstack([np.c_[rows.time_s, rows.readings] for rows in blocks])


def read_text(folder, content, warnings=None, **keys):
    """The time, the current and the voltage."""
    (folder / "in.csv").write_bytes(content if isinstance(content, bytes) else content.encode())
    mission = battery(**keys)
    places = [1 + mission.columns.index(name) for name in ("current_A", "voltage_V")]
    return read(folder / "in.csv", mission, warnings)[:, [0, *places]]


def timed(times):
    return HEADER + "".join(f"{each},-1,3.8\n" for each in times)


POSITIONS = {"time_source": 1, "columns__current_A__source": 2, "columns__voltage_V__source": 3}


@pytest.mark.parametrize(
    ("content", "keys"),
    [
        (GERMAN, {}),
        (CLEAN.encode("utf-16-be"), {}),
        (CLEAN.encode("utf-32"), {}),
        (("Prüfung, 20 °C\n" + CLEAN).encode("cp1252"), {}),
        ('sep=;\n5" cell;test\n\0\n' + GERMAN.replace("V\n", "V\n[s];[A];[V]\n"), {}),
        (CLEAN.replace("\n", "\r"), {}),
        ("# " + CLEAN.replace(",\n", ",nan\n").replace(",", "   "), {}),
        (CLEAN.replace(HEADER, "Time (s), Current [A], VOLTAGE V\n"), {}),
        (CLEAN.replace("2.5", HEADER + "# resumed\n2.5").replace("-", "\u2212"), {}),
        (CLEAN.replace(HEADER, ""), POSITIONS),
        (GERMAN.replace("time_s", "t"), POSITIONS),
        (
            CLEAN.replace("time_s", "時間").encode("cp932"),
            {"time_source": "時間", "encoding": "cp932"},
        ),
        (
            "t,I,U\nms,mA,V\n0,1000,2.8\n1000,1500,2.79\n2500,1000,\n",
            {
                "time_source": "t",
                "columns__current_A": {"source": "I", "unit": "mA", "scale": -1},
                "columns__voltage_V": {"source": "U", "offset": 1},
            },
        ),
    ],
)
def test_a_file_as_saved_gives_the_clean_values(tmp_path, content, keys):
    np.testing.assert_allclose(read_text(tmp_path, content, **keys), VALUES, rtol=1e-15)


@pytest.mark.parametrize(
    ("times", "keys", "first_s"),
    [
        (["2026-03-01T13:00:00+01:00", "2026-03-01 12:01:00 UTC"], {}, NOON),
        (["3/1/2026 12:00:00 PM", "3/1/2026 12:01 PM"], {"date_order": "mdy"}, NOON),
        (["3/1/2026 12:00", "3/1/2026 12:01"], {"date_order": "dmy"}, NOON - 57 * 86400),
        (["13/03/2026 12:00", "13/03/2026 12:01"], {}, NOON + 12 * 86400),
        (["01.03.2026 12:00:00", "1 Mar 2026 12:01:00"], {}, NOON),
        (["2026-060 1200", "2026-060 1201"], {"time_format": "%Y-%j %H%M"}, NOON),
        (["23:59:30.5", "00:00:30.5"], {}, 86370.5),
        (["100:00:00", "100:01:00"], {}, 360000),
        (["12:30", "13:30"], {"time_format": "%M:%S"}, 750),
        ([NOON * 1000, NOON * 1000 + 60000], {"time_source": 1, "time_unit": "ms"}, NOON),
    ],
)
def test_times(tmp_path, times, keys, first_s):
    content = timed(times).replace("time_s", "t")
    values = read_text(tmp_path, content, **({"time_source": "t"} | keys))
    assert values[:, 0].tolist() == [first_s, first_s + 60]


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (
            "time_s;current_A;voltage_V\n0;-1;3,801\n",
            ":2: voltage_V is '3,801', which may be 3.801",
        ),
        (GERMAN + "1.234;-1;3,8\n", ":5: time_s is '1.234', which may be 1.234 or 1234"),
        (GERMAN + "3;-1;3.8\n", ":5: voltage_V is '3.8', not a number with a decimal comma"),
        (CLEAN + "3,1_0,3.8\n", ":5: current_A is '1_0', not a number"),
        (timed(["01/02/2026 12:00"]), ":2: time_s is '01/02/2026 12:00', and the day or the month"),
        (timed(["12:30"]), "set telemetry.time_format"),
        (timed([NOON * 1000]), "past the year 2200: set telemetry.time_unit"),
        (timed(np.arange(50) // 10), ":3: time_s repeats on 45 of 49 steps"),
        (timed([3, 2, 1]), ":3: time_s runs backward on 2 of 2 steps"),
        (timed(np.arange(50) / 86400), "moves by less than a tick"),
        (timed(46000 + np.arange(50) / 144), "looks like a spreadsheet's day number"),
        (CLEAN.replace("V\n", "V\ns,mA,V\n"), 'set telemetry.columns.current_A.unit = "mA"'),
        (CLEAN.replace("_V", " (V)").replace("_A", "_A (V)"), "current_A (V) is in 'V'"),
        (CLEAN.replace("V\n", "V\nms,A,V\n"), "time_s is in 'ms'"),
        ("-1,-1,3.8\n" + CLEAN, ":1: this row of numbers is above the header"),
        (CLEAN.replace("V\n", "V\nx,y,z\n"), ":2: time_s is 'x'"),
        ('time_s,current_A,voltage_V,note\n0,1,3,"a\n1,1,3,b\n', ":2: a quote opens here"),
        (CLEAN.replace("time_s", "durée").encode("cp1252"), "set telemetry.encoding"),
        (CLEAN + "1" * 1_000_001, ":5: this line is longer than the limit"),
        (CLEAN + "3,1," + "1" * 131_073, ":5: a cell is longer than the limit of 131,072"),
        ("Setting: on\n" * 200 + CLEAN, "on line 201, and only the first 200 lines"),
        (("x" * 999 + "\n") * 70 + CLEAN, "on line 71, and only the first 65,536 characters"),
        (b"PK\x03\x04 cut short", "cannot read it as an xlsx workbook"),
    ],
    ids=lambda each: str(each)[-20:],
)
def test_a_doubt_stops_the_run_and_is_named(tmp_path, content, message):
    with pytest.raises(sigmasat.InputError, match=re.escape(message)):
        read_text(tmp_path, content)


def test_the_keys_settle_a_doubtful_number(tmp_path):
    content = "time_s;current_A;voltage_V\n1.234;-1;3,801\n"
    assert read_text(tmp_path, content, thousands=".").tolist() == [[1234, -1, 3.801]]


def test_occasional_faults_run_and_are_reported(tmp_path):
    (tmp_path / "in.csv").write_text(timed([0, 1, 1, 2, 1.5, 3, 4]))
    done = command("run", EXAMPLES / "battery.toml", "in.csv", "-o", "out.csv", cwd=tmp_path)
    assert done.returncode == 0
    assert "in.csv:4: time_s repeats on 1 of 6 steps" in done.stderr
    assert "in.csv:6: time_s runs backward on 1 of 6 steps" in done.stderr
    assert "no column temperature_C" in done.stderr
    assert "TIME_BACKWARD on 1 of 7" in done.stderr


def test_an_empty_column_and_steps_too_long_for_seconds_are_reported(tmp_path):
    warnings = []
    read_text(tmp_path, "temperature_C," + HEADER + ",0,1,3.8\n,1000,1,3.8\n", warnings)
    assert len(warnings) == 2
    assert "temperature_C is empty" in warnings[0] and "telemetry.time_unit" in warnings[1]


def test_the_scale_that_the_sign_check_advises_cures_it(tmp_path):
    sigmasat.simulate(battery(), tmp_path / "in.csv")
    columns = read_columns(tmp_path / "in.csv")
    flipped = columns | {"current_A": -columns["current_A"]}
    with pytest.raises(sigmasat.InputError, match="scale = -1"):
        rows_from_columns(battery().design, flipped)
    cured = rows_from_columns(battery(columns__current_A__scale=-1).design, flipped)
    np.testing.assert_array_equal(
        cured.readings, rows_from_columns(battery().design, columns).readings
    )


def test_a_workbook(tmp_path):
    book = openpyxl.Workbook()
    book.active.append(["Report"])
    for name, volts in (("one", 3.801), ("two", 3.702)):
        sheet = book.create_sheet(name)
        sheet.append(["Cell 7"])
        sheet.append(HEADER.strip().split(","))
        for k in range(300):
            sheet.append([datetime(2026, 3, 1, 12) + timedelta(seconds=k), -1, volts])
    book.save(tmp_path / "in.xlsx")
    content = (tmp_path / "in.xlsx").read_bytes()
    with pytest.raises(sigmasat.InputError, match="sheets one, two all have the columns"):
        read_text(tmp_path, content)
    expected = [[NOON + k, -1, 3.702] for k in range(300)]
    assert read_text(tmp_path, content, sheet="two").tolist() == expected


def test_a_missions_own_text_and_tables_are_as_tolerant(tmp_path):
    (tmp_path / "ocv.csv").write_text("Cell 7\nSOC;OCV (V)\n0;3,125\n0,5;3,7\n1;4,2\n", "utf-16")
    mission = sigmasat.load_mission(
        EXAMPLES / "battery.toml", {"battery.ocv": str(tmp_path / "ocv.csv")}
    )
    assert mission.document.battery.ocv.volts.tolist() == [3.125, 3.7, 4.2]
    (tmp_path / "ocv.csv").write_text("soc,ocv_V\n,mV\n0,300\n1,420\n")
    with pytest.raises(sigmasat.InputError, match="ocv_V is in mV"):
        sigmasat.load_mission(EXAMPLES / "battery.toml", {"battery.ocv": str(tmp_path / "ocv.csv")})
    path = mission_from(tmp_path, lumps()).path
    text = path.read_text()
    path.write_text("# 20 °C\n" + text, "cp1252")
    assert sigmasat.load_mission(path).columns == ("a_C",)
    path.write_text('# 20 °C\n[telemetry]\ntime_column = "durée"\n' + text, "cp1252")
    with pytest.raises(sigmasat.InputError, match="toml:3: this is not UTF-8"):
        sigmasat.load_mission(path)
    path.write_text("#" * (files.MOST_MISSION_BYTES + 1))
    with pytest.raises(sigmasat.InputError, match="limit of 4 MB"):
        sigmasat.load_mission(path)


def long_log(count=60_000):
    values = np.c_[np.arange(count) / 8, np.random.default_rng(1).normal(3.7, 0.01, (count, 2))]
    return values, [",".join(map(repr, row)) + "\n" for row in values.tolist()]


@pytest.mark.parametrize("marks", [{}, {ord(","): ";", ord("."): ","}, {ord("\n"): ",\r\n"}])
def test_the_native_parser_gives_the_same_bits(tmp_path, monkeypatch, marks):
    values, lines = long_log()
    lines[30_000] += ",,\n"  # sends one chunk down the careful path
    results, parse = [], reader.parse_plain
    monkeypatch.setattr(reader, "parse_plain", lambda *a: results.append(parse(*a)) or results[-1])
    content = (HEADER + "".join(lines)).translate(marks)
    np.testing.assert_array_equal(read_text(tmp_path, content), values)
    assert sum(each is None for each in results) == 1 < len(results)


@pytest.mark.parametrize(
    "row", ["3750,1\n", "3750,1,3,8\n", "3750,1,3.8x\n", "3750,1,3.8 9\n", ",1,3\n"]
)
def test_a_bad_row_deep_in_a_long_file_is_named(tmp_path, row):
    _, lines = long_log()
    lines[30_000] = row
    with pytest.raises(sigmasat.InputError, match=r"in\.csv:30002: "):
        read_text(tmp_path, HEADER + "".join(lines))


def test_a_long_output_keeps_every_bit_of_the_flight_code(tmp_path):
    (tmp_path / "in.csv").write_text(HEADER + "".join(long_log(20_000)[1]))
    sigmasat.run(battery(), tmp_path / "in.csv", tmp_path / "out.csv", engine="flight")
    expected = sigmasat.estimate(battery(), read_columns(tmp_path / "in.csv"), engine="flight")
    for name, values in read_columns(tmp_path / "out.csv").items():
        np.testing.assert_array_equal(values.astype(np.float32), expected[name])
