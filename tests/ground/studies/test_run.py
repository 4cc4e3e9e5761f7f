import re

import numpy as np
import pytest

import sigmasat
from tests.support import example, lumps, mission_from
from validation.data import read_columns

CLEAN = "time_s,current_A,voltage_V\n0,-1,3.8\n1,-1.5,3.79\n2.5,-1,\n"


def run_text(folder, content):
    (folder / "in.csv").write_bytes(content if isinstance(content, bytes) else content.encode())
    sigmasat.run(example("battery"), folder / "in.csv", folder / "out.csv")
    return (folder / "out.csv").read_text()


def test_a_long_file_gives_what_the_same_columns_give_in_memory(tmp_path, engine):
    mission = example("battery")
    sigmasat.simulate(mission, tmp_path / "in.csv")
    report = sigmasat.run(mission, tmp_path / "in.csv", tmp_path / "out.csv", engine=engine)
    expected = sigmasat.estimate(mission, read_columns(tmp_path / "in.csv"), engine=engine)
    written = read_columns(tmp_path / "out.csv")
    assert report.rows == 3601
    assert list(written) == list(expected)
    assert list(written)[:3] == ["time_s", "soc", "soc_sigma"]
    for name, values in expected.items():
        np.testing.assert_allclose(written[name], values, rtol=1e-8)


@pytest.mark.parametrize(
    "content",
    [
        CLEAN.encode("utf-8-sig"),
        CLEAN.replace(",", "\t").encode("utf-16"),
        CLEAN.replace(",", ";").replace("\n", "\r\n"),
        "\n" + CLEAN.replace("\n", "\n,,\n"),
        CLEAN.upper().replace(",", " , "),
        CLEAN.replace("-1,\n", "-1,NaN"),
    ],
)
def test_other_ways_of_saving_a_file_give_the_same_result(tmp_path, content):
    assert run_text(tmp_path, content) == run_text(tmp_path, CLEAN)


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("", "in.csv: the file is empty"),
        ("time_s,current_A,voltage_V\n", "in.csv: there are no rows"),
        (CLEAN.replace("voltage_V", "volts_V"), "in.csv: no column voltage_V (is it volts_V?)"),
        (CLEAN.replace("3.79", "3.7x"), "in.csv:3: voltage_V is '3.7x', not a number"),
        (CLEAN + "3,-1\n", "in.csv:5: this row has 2 cells"),
        (CLEAN + "3,-1,3,8\n", "in.csv:5: this row has 4 cells"),
        (CLEAN + ",-1,3.8\n", "in.csv:5: time_s has no usable value"),
        (CLEAN + "1e9,-1,3.8\n", "in.csv:5: time_s jumps by"),
        ("time_s,current_A,voltage_V,voltage_V\n0,1,2,3\n", "2 columns are named voltage_V"),
    ],
)
def test_a_bad_file_is_refused_and_the_old_output_is_kept(tmp_path, content, message):
    (tmp_path / "out.csv").write_text("precious")
    with pytest.raises(sigmasat.InputError, match=re.escape(message)):
        run_text(tmp_path, content)
    assert (tmp_path / "out.csv").read_text() == "precious"
    assert sorted(path.name for path in tmp_path.iterdir()) == ["in.csv", "out.csv"]


def test_the_input_is_never_the_output(tmp_path):
    (tmp_path / "in.csv").write_text(CLEAN)
    with pytest.raises(sigmasat.InputError, match="also an input"):
        sigmasat.run(example("battery"), tmp_path / "in.csv", tmp_path / "in.csv")


def test_a_name_that_looks_like_a_formula_stays_text_and_reads_back(tmp_path):
    keys = lumps() | {"simulation": {"duration_s": 2}, "telemetry": {"time_column": '=1+"1",x'}}
    mission = mission_from(tmp_path, keys)
    sigmasat.simulate(mission, tmp_path / "in.csv")
    assert sigmasat.run(mission, tmp_path / "in.csv", tmp_path / "out.csv").rows == 3
    assert (tmp_path / "out.csv").read_text().startswith('"\'=1+""1"",x",a_C,')


@pytest.mark.parametrize("unit", ["(°C)", "[degC]", "\u2103", "(deg C)"])
def test_degrees_celsius_are_recognised_however_spelled(tmp_path, unit):
    text = "time_s,current_A,voltage_V,{}\n0,-1,3.8,-10\n1,-2,3.7,-10\n"
    expected = run_text(tmp_path, text.format("temperature_C"))
    assert run_text(tmp_path, text.format(f"Temperature {unit}")) == expected
    assert run_text(tmp_path, text.format("Temperature (°C)").encode("cp1252")) == expected
    assert run_text(tmp_path, text.format("Temperature (°F)")) != expected
