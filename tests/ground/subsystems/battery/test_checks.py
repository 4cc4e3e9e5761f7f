import numpy as np
import pytest

import sigmasat
from sigmasat.ground.mission.readings import rows_from_columns
from tests.support import EXAMPLES, command, example
from validation.data import data_path, read_columns

MEASURED = {
    "lg_18650hg2/25C_mixed1": 2.876,
    "lg_18650hg2/10C_mixed2": 2.876,
    "lg_18650hg2/0C_la92": 2.876,
    "a123_26650_lfp/25C_udds": 2.58,
    "orbit_birds_nimh/nepalisat_2020-11-09": 4.0,
    "orbit_birds_nimh/raavana_2021-03-11": 4.0,
}


def check(current_A, volts, step_s=1.0, design=None):
    columns = {"current_A": current_A, "voltage_V": volts}
    time_s = step_s * np.arange(len(volts))
    rows_from_columns(design or example("battery").design, {"time_s": time_s, **columns})


@pytest.fixture(scope="module")
def drive():
    return sigmasat.simulate(example("battery", {"simulation.duration_s": 1500}))


def test_a_flipped_drive_is_refused_everywhere_and_nothing_is_written(tmp_path, drive):
    mission, log, out = example("battery"), tmp_path / "log.csv", tmp_path / "out.csv"
    check(drive["current_A"], drive["voltage_V"])
    flipped = drive | {"current_A": -drive["current_A"]}
    np.savetxt(
        log, np.transpose([*flipped.values()]), "%g", ",", header=",".join(flipped), comments=""
    )
    for use in (
        lambda: sigmasat.estimate(mission, flipped),
        lambda: sigmasat.run_hil(mission, log),
    ):
        with pytest.raises(sigmasat.InputError, match="current_A seems to have the opposite sign"):
            use()
    done = command("run", EXAMPLES / "battery.toml", log, "-o", out)
    assert done.returncode == 2 and "telemetry.columns.current_A.scale = -1" in done.stderr
    assert list(tmp_path.iterdir()) == [log]


@pytest.mark.parametrize("current_A", [0.5, -0.5])
def test_a_steady_current_is_judged_by_the_voltages_trend(current_A):
    random = np.random.default_rng(1)
    volts = 3.7 + current_A * np.arange(7000) / 10800.0 + random.normal(0.0, 0.005, 7000)
    currents_A = random.normal(current_A, 0.005, 7000)
    check(currents_A, volts)
    with pytest.raises(sigmasat.InputError, match="steady current"):
        check(-currents_A, volts)


def test_weak_or_misleading_evidence_passes():
    random, rows = np.random.default_rng(2), np.arange(6000)
    check([1.0], [3.7])
    check([1.0, -1.0, 1.0], [3.6, 3.8, 3.6])
    check(np.full(6000, -1.0), np.full(6000, 3.7))
    check(np.full(6000, np.nan), np.full(6000, 3.7))
    check(random.normal(0.0, 1.0, 6000), random.normal(3.7, 0.02, 6000))
    # A sensor's offset outweighs a small load; a charge tapers; a cold cell warms under load.
    check(np.full(6000, 0.04), 3.9 - rows * 1e-4, step_s=60.0)
    check(3.0 * 0.9 ** rows[:60], 4.2 - 0.3 * 0.9 ** rows[:60], step_s=120.0)
    check(np.r_[0.0, np.full(999, -6.0)], np.r_[3.9, 3.0 + rows[1:1000] * 3e-4])
    # The voltage is logged a row late, and the current switches on two rows in three.
    pulses_A = -2.0 * (rows % 3 == 0)
    check(pulses_A, 3.7 + 0.03 * np.roll(pulses_A, 1))


def test_simulated_orbits_pass_unless_flipped():
    mission = example("cubesat")
    columns = sigmasat.simulate(mission)
    rows_from_columns(mission.design, columns)
    with pytest.raises(sigmasat.InputError, match="opposite sign"):
        rows_from_columns(mission.design, columns | {"current_A": -columns["current_A"]})


@pytest.mark.measured
@pytest.mark.parametrize("run", MEASURED)
def test_measured_logs_pass_from_any_start_and_are_refused_if_flipped(run):
    design = example("battery", {"battery.capacity_Ah": MEASURED[run]}).design
    log, random = read_columns(data_path(f"battery/{run}.csv")), np.random.default_rng(3)
    for first in range(0, len(log["time_s"]), 41):
        span = slice(first, first + random.choice([30, 300, 10_000]))
        part = {name: values[span].copy() for name, values in log.items()}
        part["current_A"] += random.choice([0.0, 0.05, -0.05])
        for name in ("current_A", "voltage_V"):
            part[name][random.random(len(part[name])) < random.choice([0.0, 0.3, 0.9])] = np.nan
        rows_from_columns(design, part)
    with pytest.raises(sigmasat.InputError, match="opposite sign"):
        rows_from_columns(design, log | {"current_A": -log["current_A"]})


@pytest.mark.parametrize("key", ["capacity_Ah", "rated_capacity_Ah"])
def test_a_capacity_in_milliampere_hours_is_refused(key):
    example("battery", {f"battery.{key}": 500, "battery.cells_in_parallel": 4})
    with pytest.raises(sigmasat.InputError, match=rf"battery.{key}: .*2900 \(is it in mAh"):
        example("battery", {f"battery.{key}": 2900})


@pytest.mark.parametrize(
    ("cells", "volts", "side"),
    [
        (1, [3.8, 3.8, 0.0, "", ""], None),
        (2, [7.6, 7.6], None),
        (2, [3.8, 3.8, "", "", ""], "below"),
        (1, [3800, 3800], "above"),
    ],
)
def test_voltages_that_do_not_fit_the_pack_bring_a_warning(tmp_path, cells, volts, side):
    lines = "".join(f"{k},-1,{each},25\n" for k, each in enumerate(volts))
    (tmp_path / "in.csv").write_text("time_s,current_A,voltage_V,temperature_C\n" + lines)
    mission = example("battery", {"battery.cells_in_series": cells})
    warnings = sigmasat.run(mission, tmp_path / "in.csv", tmp_path / "out.csv").warnings
    assert len(warnings) == bool(side)
    assert all(f"well {side}" in each and "cells_in_series" in each for each in warnings)
