import json

import numpy as np
import pytest

import sigmasat
from tests.support import EXAMPLES, command, example

LINE = [[0.0, 3.2], [1.0, 4.2]]


def true_ocv_V(soc):
    return 3.3 + 0.7 * soc + 0.15 * np.tanh(8.0 * soc)


def branch(sign, total_Ah, hours=20.0, rows=2000):
    """Steps, currents and volts of a made-up branch that lies 15 mV from the OCV."""
    done = np.arange(1, rows + 1) / rows
    volts = true_ocv_V(done if sign > 0 else 1.0 - done) + 0.015 * sign
    volts += np.random.default_rng(rows + sign).normal(0.0, 0.0005, rows)
    return np.c_[np.full((rows, 2), [3600.0 * hours / rows, sign * total_Ah / hours]), volts]


def write(path, columns):
    table = np.transpose(list(columns.values()))
    np.savetxt(path, table, "%.10g", ",", header=",".join(columns), comments="")
    return path


def write_log(path, *parts, scale=1.0):
    steps_s, current_A, volts = np.vstack([[[0.0, 0.0, 3.7]], *parts]).T
    return write(
        path, {"time_s": steps_s.cumsum(), "current_A": scale * current_A, "voltage_V": volts}
    )


def test_ocv_gives_a_table_that_a_mission_reads(tmp_path):
    rest = np.tile([60.0, 0.001, 3.4], (60, 1))
    quick = branch(1, 2.0, hours=1.5, rows=100)
    log = write_log(tmp_path / "log.csv", quick, rest, branch(-1, 2.95), rest, branch(1, 3.05))

    done = command("ocv", log, "-o", tmp_path / "ocv.csv", "--json")

    report = json.loads(done.stdout)
    assert report["capacity_Ah"] == pytest.approx(3.0, abs=1e-6)
    assert report["hysteresis_V"] == pytest.approx(0.015, abs=2e-4)
    table = example("battery", {"battery.ocv": tmp_path / "ocv.csv"}).document.battery.ocv
    np.testing.assert_allclose(table.volts, true_ocv_V(table.soc), atol=0.0015)

    parts = {"a.csv": branch(1, 3.05), "b.csv": branch(-1, 2.95)}
    logs = [write_log(tmp_path / name, part, scale=-1000.0) for name, part in parts.items()]
    sigmasat.make_ocv(logs, tmp_path / "two.csv", current_scale=-0.001)
    assert (tmp_path / "two.csv").read_text() == (tmp_path / "ocv.csv").read_text()


def test_ocv_is_monotonic_where_noise_outweighs_the_slope(tmp_path):
    log = write_log(tmp_path / "log.csv", branch(-1, 3.0), branch(1, 3.0))
    sigmasat.make_ocv(log, tmp_path / "ocv.csv", points=4000)
    example("battery", {"battery.ocv": tmp_path / "ocv.csv"})


@pytest.mark.parametrize(
    ("parts", "scale", "cause"),
    [
        ([branch(-1, 3.0)], 1.0, "no slow charge"),
        ([branch(1, 3.0)], 1.0, "no slow discharge"),
        ([branch(1, 3.0)], 0.0, "no slow charge"),
        ([branch(-1, 3.0), branch(1, 3.0)], -1.0, "opposite sign.*current-scale=-1"),
        ([branch(-1, 3.0), branch(1, 3.0)[:900]], 1.0, "between empty and full"),
        ([branch(-1, 3.0), branch(1, 2.7), [[7200.0, 0.135, 4.2]]], 1.0, "gap in the log"),
        ([branch(-1, 3.0), [[-9.0, 0.0, 3.3]], branch(1, 3.0)], 1.0, "runs backward"),
        ([branch(-1, 3.0) * [1, 1, 1000]], 1.0, "voltage_V is 4"),
    ],
)
def test_ocv_refuses_with_the_cause(tmp_path, parts, scale, cause):
    log = write_log(tmp_path / "log.csv", *parts, scale=scale)
    with pytest.raises(sigmasat.InputError, match=cause):
        sigmasat.make_ocv(log, tmp_path / "ocv.csv")
    assert list(tmp_path.iterdir()) == [log]


@pytest.fixture(scope="module")
def drive(tmp_path_factory):
    columns = sigmasat.simulate(
        example("battery", {"simulation.duration_s": 900, "battery.ocv": LINE})
    )
    kept = {name: columns[name] for name in ("time_s", "current_A", "voltage_V")}
    (truth,) = (values for name, values in columns.items() if "soc" in name)
    more = {"truth": truth, "shifted": truth - 0.1, "percent": 100.0 * truth}
    return write(tmp_path_factory.mktemp("drive") / "drive.csv", kept | more), columns


def test_sensitivity_is_that_of_the_warburg_impedance(drive, tmp_path):
    path, columns = drive
    mission = example("battery", {"battery.ocv": LINE, "battery.branches": 8})
    report = sigmasat.sensitivity(mission, path, plot=tmp_path / "plot.png")
    slow = report.frequency_Hz < 1e-3
    s = 2j * np.pi * report.frequency_Hz[slow]

    def impedance(r0_ohm, rd_ohm, cd_F, capacity_Ah):
        root = np.sqrt(rd_ohm * cd_F * s)
        return r0_ohm + rd_ohm * np.tanh(root) / root + 1.0 / (3600.0 * capacity_Ah * s)

    for name, value in report.values.items():
        ratio = impedance(**report.values | {name: 1.0001 * value}) / impedance(**report.values)
        np.testing.assert_allclose(report.by_frequency[name][slow], abs(ratio - 1) / 1e-4, rtol=0.1)
    drop_mV = 1000.0 * report.values["r0_ohm"] * columns["current_A"]
    np.testing.assert_allclose(report.mV_per_percent["r0_ohm"], 0.01 * drop_mV, atol=1e-3)
    moved_mV = 1000.0 * columns["current_A"][1:].sum() / 3600.0 / report.values["capacity_Ah"]
    assert report.mV_per_percent["capacity_Ah"][-1] == pytest.approx(-0.01 * moved_mV, rel=0.01)
    assert (tmp_path / "plot.png").stat().st_size


def test_restarts_score_what_separate_runs_give(drive, tmp_path):
    path, _ = drive
    mission, keys = example("battery", {"battery.ocv": LINE}), {"count": 3, "settling_s": 200.0}
    report = sigmasat.restarts(mission, path, reference="truth", plot=tmp_path / "p.svg", **keys)

    log = np.genfromtxt(path, delimiter=",", names=True)[int(report.start_s[1]) :]
    guess = log["truth"][0] - 0.3
    assert report.guess[1] == pytest.approx(guess)
    again = example("battery", {"battery.ocv": LINE, "battery.initial_soc": guess})
    soc = sigmasat.estimate(again, {name: log[name] for name in log.dtype.names})["soc"]
    rmse = 100.0 * np.sqrt(np.mean((soc - log["truth"])[200:] ** 2))
    assert report.rmse_points[1] == pytest.approx(rmse, abs=0.01)
    assert report.worst_rmse_points < 5.0
    assert sigmasat.restarts(mission, path, reference="shifted", **keys).mean_rmse_points > 5.0
    # Without a wrong guess or a voltage, a restart is the uninterrupted run.
    counting = example("battery", {"battery.method": "coulomb"})
    assert sigmasat.restarts(counting, path, soc_error=0.0, **keys).worst_rmse_points < 0.01
    assert sigmasat.restarts(counting, path, **keys).worst_rmse_points == pytest.approx(30, abs=0.1)


@pytest.mark.parametrize(
    ("keys", "cause"),
    [
        ({"reference": "percent"}, "not in percent"),
        ({"reference": "absent"}, "no column absent"),
        ({"count": 0}, "count"),
        ({"soc_error": 30.0}, "fraction"),
        ({"reference": "truth"}, "too short"),
    ],
)
def test_restarts_refuse_with_the_cause(drive, keys, cause):
    with pytest.raises(sigmasat.InputError, match=cause):
        sigmasat.restarts(example("battery"), drive[0], **keys)


def test_the_commands_print_and_need_a_battery(drive):
    mission = EXAMPLES / "battery.toml"
    done = command("restarts", mission, drive[0], "--count", 2, "--settling-s", 100)
    assert "the uninterrupted run" in done.stdout and "r0_ohm" in done.stdout
    done = command("sensitivity", EXAMPLES / "rod.toml", drive[0])
    assert done.returncode == 2 and "no [battery] section" in done.stderr


@pytest.mark.parametrize(("sign", "scale"), [(1, 1.0), (1, 0.001), (-1, -1.0), (-1, -0.001)])
@pytest.mark.parametrize("header", ["time_s,I (mA),U (mV)", "time_s,I,U\ns,mA,mV"])
def test_ocv_converts_a_stated_unit_once(tmp_path, header, sign, scale):
    table = np.vstack([[[0.0, 0.0, 3.7]], branch(-1, 3.0), branch(1, 3.0)]) * [1, sign * 1e3, 1e3]
    table[:, 0] = table[:, 0].cumsum()
    np.savetxt(tmp_path / "log.csv", table, "%.10g", ",", header=header, comments="")
    options = {"current_column": "I", "voltage_column": "U", "current_scale": scale}
    report = sigmasat.make_ocv(tmp_path / "log.csv", tmp_path / "ocv.csv", **options)
    assert report.capacity_Ah == pytest.approx(3.0)
    assert report.hysteresis_V == pytest.approx(0.015, abs=2e-4)
