"""The pages of `hil` and `check`."""

import polars as pl

import sigmasat
from sigmasat.hil.bench import loop
from tests.hil.check.downlinks import checked, fly, short, simulated_rows
from tests.pages import Page
from tests.support import command, example, lumps, mission_from


def test_a_board_gets_its_page_whether_it_passes_or_fails(tmp_path, monkeypatch):
    mission, path = short("battery", 150), tmp_path / "a.html"
    assert sigmasat.run_hil(mission, report=path).passed
    assert Page(path).verdict.startswith("PASSED") and "voltage_V\n151\n" in Page(path).text
    other = loop.Twin(example("battery", {"battery.capacity_Ah": 2.0}).design)
    monkeypatch.setattr(loop, "Twin", lambda _: other)
    found = sigmasat.run_hil(mission, report=path)
    assert Page(path).verdict.startswith("FAILED") and found.checks["twin"] in Page(path).verdict


def test_the_readers_warnings_reach_stderr_and_the_page(tmp_path):
    mission = mission_from(tmp_path, lumps(2))
    (tmp_path / "t.csv").write_text("time_s,a_C,b_C\n0,20,\n1,20.1,\n")
    done = command("hil", mission.path, "t.csv", "--report", "a.html", cwd=tmp_path)
    assert done.returncode == 0 and done.stderr.count("b_C is empty on every row") == 1
    assert "b_C is empty on every row" in Page(tmp_path / "a.html").verdict


def test_a_check_shows_its_spans_and_draws_no_line_across_a_hole(tmp_path):
    mission, path = short("battery", 119), tmp_path / "a.html"
    packets = fly(mission, simulated_rows(mission))
    found = checked(tmp_path, mission, [p for p in packets if not 40 < p[1] < 75], report=path)
    page = Page(path)
    assert found.passed and "80 of 120 steps were verified bit for bit" in page.verdict
    assert "the inputs were lost" in page.text and not page.paths("mark bad")
    assert {each.count("M") for each in page.paths("value")} == {2}

    other = short("battery", 119, {"battery.initial_soc": 0.2})
    found = checked(tmp_path, other, packets, report=path)
    assert str(found.first_mismatch) in Page(path).verdict and Page(path).paths("mark bad")


def test_a_check_that_could_replay_nothing_has_a_page(tmp_path):
    mission, path = short("battery", 15), tmp_path / "a.html"
    checked(tmp_path, mission, fly(mission, simulated_rows(mission))[-5:], report=path)
    assert Page(path).verdict.startswith("FAILED") and "nothing could be" in Page(path).verdict


def test_the_bench_flies_the_elements_nearest_to_its_telemetry(tmp_path):
    near = short("cubesat", 40)
    columns = sigmasat.simulate(near)
    columns["time_s"] = columns["time_s"] + near.design.start_unix_s
    pl.DataFrame(columns).write_csv(tmp_path / "t.csv")
    first = near.keys["attitude"]["orbit"]["elements"]
    # A set of a year later, which the mission alone would choose. Its checksum is the same.
    later = {"attitude.orbit.elements": first + first.replace("26079", "27078")}
    both = short("cubesat", 40, later | {"telemetry.start_utc": "2027-03-19T12:00:00Z"})
    found = sigmasat.run_hil(both, tmp_path / "t.csv", tier="source", record=tmp_path / "t.bin")
    assert found.passed and "REFERENCE_DOUBTFUL" not in found.flags["attitude"]
    checked = sigmasat.check(both, tmp_path / "t.bin", tier="source")
    assert checked.passed and checked.hash_matches
