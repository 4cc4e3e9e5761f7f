"""The consistency monitor, sigmas that give way, and recovery. All readings are simulated."""

import numpy as np
import pytest

import sigmasat
from sigmasat import Status
from sigmasat.ground.mission.readings import rows_from_columns
from sigmasat.ground.studies.engines import make_engine
from tests.support import command, example, lumps, mission_from, on_micropython, write_bundle

KINDS = ["ukf", "ekf", "ensemble"]
BOX = {
    "parameters": {"h": {"initial": 10.0, "sigma": 1.0}},
    "nodes": {"box": {"capacity_J_K": 200.0}, "air": {"boundary_C": 22.0}},
    "links": [{"between": ["box", "air"], "convection_W_m2K": "h", "area_m2": 0.06}],
    "loads": [{"node": "box", "power_W": 5.0}],
    "sensors": {"box_C": {"node": "box", "sigma_K": 0.2}},
}
LINKED = [{"between": list(pair), "conductance_W_K": 0.5} for pair in ("ab", "bc", "ca")]


def noise(count, sigma, seed=1):
    return sigma * np.random.default_rng(seed).normal(size=count)


def flagged(result, flag=Status.UNTRUSTED):
    return result["status"] & int(flag) != 0


def run_of(tmp_path, keys, readings, engine, changes=None, step_s=1.0):
    columns = {"time_s": step_s * np.arange(len(next(iter(readings.values()))))} | readings
    return sigmasat.estimate(mission_from(tmp_path, keys, changes), columns, engine=engine)


def three_with_a_jump(first=200, last=500):
    readings = {f"{x}_C": 20.0 + noise(900, 0.1, seed) for seed, x in enumerate("abc")}
    readings["b_C"][first:last] += 8.0
    return readings


@pytest.mark.parametrize("seed", range(5))
def test_a_consistent_filter_is_left_bit_for_bit_as_it_is(tmp_path, seed):
    walk = np.cumsum(noise(20_000, 0.02, seed))
    readings = {"a_C": 20.0 + walk + noise(20_000, 0.1, seed + 10)}
    readings["a_C"][50::100] += 30.0
    free, rigid = (
        run_of(tmp_path, lumps(), readings, "flight", {"thermal.filter.give_way": each})
        for each in (True, False)
    )
    assert not flagged(free).any()
    assert np.array_equal(free["a_C_sigma"], rigid["a_C_sigma"])


@pytest.mark.parametrize(
    ("truth", "sensor_K"),
    [(20.0 + 3.0 * np.sin(np.arange(3000) / 60.0), 0.1), (np.full(3000, 20.0), 1.0)],
    ids=["a model that is too smooth", "a sensor that is too noisy"],
)
def test_sigmas_give_way_until_they_cover_the_error(tmp_path, engine, truth, sensor_K):
    readings, covered = {"a_C": truth + noise(3000, sensor_K)}, {}
    for gives_way in (True, False):
        changes = {"thermal.filter.give_way": gives_way, "thermal.drift_K_per_root_s": 0.01}
        result = run_of(tmp_path, lumps(), readings, engine, changes)
        covered[gives_way] = np.mean((abs(result["a_C"] - truth) < 3 * result["a_C_sigma"])[1000:])
        assert flagged(result)[1000:].all()
    assert covered[True] > 0.95 and covered[False] < 0.7


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize("bad_rows", [1, 5])
def test_a_power_on_reading_does_not_poison_a_parameter(tmp_path, engine, kind, bad_rows):
    truth = 22.0 + 5.0 / 0.36 * -np.expm1(-60.0 * np.arange(300) * 0.36 / 200.0)
    readings = {"box_C": np.r_[[85.0] * bad_rows, (truth + noise(300, 0.2))[bad_rows:]]}
    keys = {"thermal": BOX | {"filter": {"kind": kind}}}
    result = run_of(tmp_path, keys, readings, engine, step_s=60.0)
    assert abs(result["box_C"] - truth)[60:].max() < 1.0
    assert result["h"][-1] == pytest.approx(6.0, abs=0.3)
    assert not result["status"][-1] or bad_rows > 1


def test_a_sensor_that_contradicts_the_others_is_set_aside_and_taken_back(tmp_path, engine):
    mission = mission_from(tmp_path, lumps(3, links=LINKED))
    rows = rows_from_columns(mission.design, {"time_s": np.arange(900.0)} | three_with_a_jump())
    found = make_engine(mission.design, engine).process(rows)
    result = found.columns(mission.design)
    assert abs(result["b_C"] - 20.0).max() < 0.5
    assert np.flatnonzero(flagged(result, Status.SET_ASIDE)).tolist() == list(range(209, 500))
    assert flagged(result)[209:600].all() and not result["status"][630:].any()
    assert set(found.suspects[209:600, 0]) == {1 + mission.columns.index("b_C")}
    assert not found.suspects[630:].any()


@pytest.mark.parametrize("why", ["no links", "all jump", "it was never right"])
def test_a_jump_that_no_witness_contradicts_is_believed(tmp_path, engine, why):
    readings = three_with_a_jump(0 if why == "it was never right" else 200, 900)
    if why == "all jump":
        readings["a_C"][200:] += 8.0
        readings["c_C"][200:] += 8.0
    if why == "it was never right":
        readings["b_C"][1:] -= 8.0
    result = run_of(tmp_path, lumps(3, links=[] if why == "no links" else LINKED), readings, engine)
    assert not flagged(result, Status.SET_ASIDE).any() and flagged(result).any()
    assert result["b_C"][-1] == pytest.approx(readings["b_C"][-50:].mean(), abs=0.3)


def test_the_flag_stays_up_over_a_step_that_is_ignored(tmp_path, engine):
    time_s = np.r_[np.arange(300.0), 100.0, np.arange(301.0, 900.0)]
    mission = mission_from(tmp_path, lumps(3, links=LINKED))
    result = sigmasat.estimate(mission, {"time_s": time_s} | three_with_a_jump(), engine=engine)
    assert Status.TIME_BACKWARD | Status.UNTRUSTED in Status(int(result["status"][300]))


@pytest.fixture(scope="module")
def cubesat_flight():
    return sigmasat.simulate(example("cubesat", {"simulation.duration_s": 3500}))


@pytest.mark.parametrize(("column", "factor"), [("field_y_nT", -1.0), ("gyro_x_deg_s", 0.0)])
def test_a_broken_attitude_axis_is_flagged(cubesat_flight, engine, column, factor):
    broken = cubesat_flight | {column: factor * cubesat_flight[column]}
    result = sigmasat.estimate(example("cubesat"), broken, engine=engine)
    assert flagged(result)[100:].all()
    assert not (result["thermal_status"] | result["battery_status"]).max() & Status.UNTRUSTED


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize("tier", ["native", "source"])
@pytest.mark.long
def test_the_bench_agrees_through_it_all_and_says_why(tmp_path, kind, tier):
    readings = three_with_a_jump(100, 200)
    for values in readings.values():
        values[400:] += 2.0 * np.sin(np.arange(500) / 40.0)
    table = np.column_stack([np.arange(900), *readings.values()])
    np.savetxt(tmp_path / "in.csv", table, delimiter=",", header="time_s,a_C,b_C,c_C", comments="")
    keys = lumps(3, links=LINKED, drift_K_per_root_s=0.01, filter={"kind": kind})
    mission, record = mission_from(tmp_path, keys), tmp_path / "run.bin"
    report = sigmasat.run_hil(mission, tmp_path / "in.csv", tier=tier, record=record)
    assert report.passed, report.first_disagreement
    assert report.flags["thermal"]["SET_ASIDE"] == 91 and report.flags["thermal"]["UNTRUSTED"] > 500
    checked = sigmasat.check(mission, record, tier=tier)
    assert checked.passed
    assert all("do not trust" in each.concerns[-1] for each in (report, checked))


def test_flight_code_learns_the_suspect_and_an_uplink_switches_it_off(tmp_path):
    keys = lumps(3, links=LINKED)
    write_bundle(tmp_path, mission_from(tmp_path, keys))
    sigmasat.uplink(
        mission_from(tmp_path, keys, {"telemetry.columns.b_C.off": True}), tmp_path / "up"
    )
    script = """
import micropython
from sigmasat import Flight
def main():
    flight, seen, frames = Flight(), [0] * 4, open("up", "rb").read()
    micropython.heap_lock()
    for step in range(400):
        for k in range(3):
            flight.set_count(k, 20000 + step * (k + 3) % 7 * 30 + 8000 * (k == 1 and step > 99))
        status = flight.step(1000 * step)
        if step == 150:
            seen[0], seen[1] = status, flight.suspect(0)
            for byte in frames:
                flight.receive(byte)
    seen[2], seen[3] = status, flight.suspect(0)
    micropython.heap_unlock()
    print(seen)
main()
"""
    doubted = Status.UNTRUSTED | Status.SET_ASIDE | Status.READING_REJECTED
    assert on_micropython(tmp_path, script) == [doubted, 1, Status.READING_MISSING, -1]


def test_a_column_that_is_off_counts_as_missing(tmp_path, engine):
    keys, readings = lumps(3, links=LINKED), three_with_a_jump()
    off = run_of(tmp_path, keys, readings, engine, {"telemetry.columns.b_C.off": True})
    missing = run_of(tmp_path, keys, readings | {"b_C": np.full(900, np.nan)}, engine)
    assert all(np.array_equal(off[name], missing[name]) for name in off)


@pytest.mark.parametrize(
    ("keys", "readings", "words"),
    [
        (lumps(3, links=LINKED), three_with_a_jump(), "telemetry.columns.b_C.off = true"),
        (lumps(), {"a_C": 20.0 + noise(900, 0.5)}, "a_C scatters more than expected"),
        (
            {"thermal": BOX},
            {"box_C": np.r_[85.0, 22.0 + 8.3 * -np.expm1(-0.003 * np.arange(1, 900))]},
            "power-on",
        ),
        (lumps(), {"a_C": 0.06 * np.arange(900) + noise(900, 0.05)}, "a_C last from row to row"),
        (lumps(), {"a_C": 20.0 + noise(900, 0.1)}, ""),
    ],
)
def test_run_ends_with_the_cause(tmp_path, keys, readings, words):
    header, table = ",".join(["time_s", *readings]), np.c_[np.arange(900), *readings.values()]
    np.savetxt(tmp_path / "in.csv", table, delimiter=",", header=header, comments="")
    mission = mission_from(tmp_path, keys)
    done = command("run", mission.path, tmp_path / "in.csv", "-o", tmp_path / "out.csv")
    assert done.returncode == 0
    *concerns, verdict = done.stderr.splitlines()
    assert words in concerns[-1] if words else (concerns, verdict[:11]) == ([], "No concerns")


def test_the_flag_stays_up_between_the_readings_of_a_slow_sensor(tmp_path, engine):
    readings = {f"{x}_C": 20.0 + noise(3000, 0.1, seed) for seed, x in enumerate("abc")}
    readings["b_C"] = np.where(np.arange(3000) % 200, np.nan, 20.0 + 8.0 * (np.arange(3000) > 100))
    result = run_of(tmp_path, lumps(3, links=LINKED), readings, engine)
    assert flagged(result, Status.SET_ASIDE)[2000] and flagged(result)[2000:].all()


def test_the_flag_falls_after_a_fault_though_the_drift_is_0(tmp_path):
    readings = {f"{x}_C": 20.0 + noise(12_000, 0.1, seed) for seed, x in enumerate("abc")}
    readings["b_C"][2000:2600] += 0.3
    keys = lumps(3, links=LINKED, drift_K_per_root_s=0.0)
    result = run_of(tmp_path, keys, readings, "flight")
    assert flagged(result)[2500] and not flagged(result)[7000:].any()


def test_the_flag_falls_once_a_bad_vector_has_long_been_silent():
    mission = example("cubesat", {"simulation.duration_s": 16_000})
    columns = sigmasat.simulate(mission)
    columns["sun_y"][100:300] *= -1.0
    columns["sun_y"][300:] = np.nan
    result = sigmasat.estimate(mission, columns, engine="flight")
    assert flagged(result)[299] and not flagged(result)[-100:].any()
