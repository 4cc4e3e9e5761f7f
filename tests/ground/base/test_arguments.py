import inspect
import pickle

import numpy as np
import polars
import pytest

import sigmasat
from tests.support import example

SECONDS = np.array([0, 10, 30])
COLUMNS = {"time_s": SECONDS, "current_A": [-1.0, -2.0, -1.0], "voltage_V": [3.8, 3.75, np.nan]}
STEPS = SECONDS.astype("timedelta64[s]")
FUNCTIONS = [name for name in sigmasat.__all__ if name.islower()]


@pytest.mark.parametrize(
    "columns",
    [
        COLUMNS | {"time_s": STEPS.astype("timedelta64[ms]")},
        COLUMNS | {"time_s": np.datetime64("2026-01-01", "ns") + STEPS},
        COLUMNS | {"voltage_V": np.ma.masked_equal([3.8, 3.75, 3.78], 3.78)},
        np.rec.fromarrays(list(COLUMNS.values()), names=list(COLUMNS)),
        polars.DataFrame(COLUMNS),
    ],
)
def test_numpys_own_types_mean_what_plain_numbers_do(columns):
    expected, found = (sigmasat.estimate(example("battery"), each) for each in (COLUMNS, columns))
    assert found["time_s"][0] in (0.0, 1767225600.0)
    for name in ("soc", "soc_sigma", "status"):
        np.testing.assert_array_equal(found[name], expected[name])


def test_a_time_with_its_own_unit_ignores_the_missions():
    mission = example("battery", {"telemetry.time_source": "time_ms"})
    assert sigmasat.estimate(mission, COLUMNS | {"time_ms": STEPS})["time_s"][-1] == 30.0


@pytest.mark.parametrize(
    ("columns", "message"),
    [
        ("log.csv", "must be a mapping"),
        (np.ones((3, 3)), "must be a mapping"),
        (COLUMNS | {"current_A": STEPS}, "current_A must hold real numbers"),
        (COLUMNS | {"time_s": np.array([0, "NaT", 2], "m8[s]")}, "row 1: time_s has no usable"),
    ],
)
def test_other_columns_are_refused(columns, message):
    with pytest.raises(sigmasat.InputError, match=message):
        sigmasat.estimate(example("battery"), columns)


def test_a_source_in_another_unit_must_be_converted():
    key, columns = "telemetry.columns.current_A", COLUMNS | {"current_mA": [-1e3, -2e3, -1e3]}
    keys = {f"{key}.source": "current_mA"}
    with pytest.raises(sigmasat.InputError, match=f'set {key}.unit = "mA"'):
        sigmasat.estimate(example("battery", keys), columns)
    found = sigmasat.estimate(example("battery", keys | {f"{key}.unit": "mA"}), columns)
    np.testing.assert_allclose(found["soc"], sigmasat.estimate(example("battery"), COLUMNS)["soc"])


@pytest.mark.parametrize("name", FUNCTIONS)
def test_every_function_says_which_argument_is_of_the_wrong_kind(tmp_path, name):
    function = getattr(sigmasat, name)
    assert pickle.loads(pickle.dumps(function)) is function
    parameters = inspect.signature(function).parameters
    given = {key: tmp_path / key for key, each in parameters.items() if each.default is each.empty}
    if "mission" in given:
        with pytest.raises(sigmasat.InputError, match="mission must be a Mission"):
            function(**given)
        given["mission"] = example("battery")
    for key in {"telemetry", "output", "logs", "path", "downlink", "plot"} & set(parameters):
        with pytest.raises(sigmasat.InputError, match=f"{key} must be a path"):
            function(**given | {key: COLUMNS})


def test_tuples_in_overrides_are_lists():
    mission = example("battery", {"battery.ocv": ((0.0, 3.0), np.array([1.0, 4.2]))})
    assert mission.keys["battery"]["ocv"] == [[0.0, 3.0], [1.0, 4.2]]
