"""`check` on telemetry joined with estimates."""

import numpy as np
import pytest

import sigmasat
from tests.hil.check.downlinks import outcomes, short
from tests.support import lumps, mission_from


def joined(mission, telemetry, form="%.9g", every=1):
    estimates = sigmasat.estimate(mission, telemetry, engine="flight")
    lines = [[*telemetry, *estimates]]
    for k in range(len(telemetry["time_s"])):
        cells = [form % each[k] if k % every == 0 else "" for each in estimates.values()]
        lines.append([f"{each[k]:.17g}" for each in telemetry.values()] + cells)
    return lines


def checked(folder, mission, lines):
    path = folder / "downlink.csv"
    path.write_text("".join(",".join(cells) + "\n" for cells in lines))
    return sigmasat.check(mission, path)


@pytest.fixture(scope="module")
def battery():
    mission = short("battery", 140)
    return mission, {name: each[:131] for name, each in sigmasat.simulate(mission).items()}


@pytest.mark.parametrize("form", ["%.9g", "%.4g", "%.3f"])
def test_rounded_decimated_repeated_and_shuffled(tmp_path, battery, form):
    header, *lines = joined(*battery, form, every=10)
    lines = [lines[k // 2] for k in np.random.default_rng(1).permutation(2 * len(lines))]
    report = checked(tmp_path, battery[0], [header, *lines])
    assert report.passed and outcomes(report) == [(1, 131, "verified")]


def test_a_wrong_estimate_is_found(tmp_path, battery):
    lines = joined(*battery, "%.4f")
    soc = lines[0].index("soc")
    lines[121][soc] = f"{float(lines[121][soc]) + 0.01:.4f}"
    first = checked(tmp_path, battery[0], lines).first_mismatch
    assert (first.step, first.time_s, first.state) == (121, battery[1]["time_s"][120], "soc")


def test_too_few_digits_verify_nothing(tmp_path, battery):
    header, *lines = joined(*battery, "%.0f")
    end = header.index("soc") + 1
    report = checked(tmp_path, battery[0], [cells[:end] for cells in (header, *lines)])
    assert not report.passed and report.first_mismatch is None


@pytest.mark.parametrize("numbered", [False, True])
def test_lost_rows_leave_the_rest_unverified(tmp_path, battery, numbered):
    lines = joined(*battery)
    if numbered:
        lines = [[str(k or "steps"), *cells] for k, cells in enumerate(lines)]
    report = checked(tmp_path, battery[0], lines[:11] + lines[100:])
    assert report.passed and report.steps_verified == 10 < report.steps


def test_an_estimate_and_a_reading_of_one_name(tmp_path):
    mission = mission_from(tmp_path, lumps())
    noise = np.random.default_rng(2).normal(20.0, 0.1, 30)
    lines = joined(mission, {"time_s": np.arange(30.0), "a_C": noise})
    assert lines[0][:5] == ["time_s", "a_C", "time_s", "a_C", "a_C_sigma"]
    assert checked(tmp_path, mission, lines).passed
    assert checked(tmp_path, mission, [cells[2:] + cells[1:2] for cells in lines]).passed
    bare = [cells[:2] + cells[3:4] for cells in lines]
    with pytest.raises(sigmasat.InputError, match="a_C_estimate"):
        checked(tmp_path, mission, bare)
    bare[0][2] = "a_C_estimate"
    assert checked(tmp_path, mission, bare).passed
    with pytest.raises(sigmasat.InputError, match="no column is an estimate"):
        checked(tmp_path, mission, [cells[2:] for cells in lines])


def test_the_missions_column_map_applies(tmp_path, battery):
    header, *lines = joined(*battery)
    at = header.index("current_A")
    header[at] = "load"
    for cells in lines:
        cells[at] = repr(-float(cells[at]))
    mapped = short("battery", 140, {"telemetry.columns.current_A": {"source": "load", "scale": -1}})
    assert checked(tmp_path, mapped, [header, *lines]).share_verified == 1.0


def test_a_gap_is_told_even_if_the_estimates_after_it_agree(tmp_path, battery):
    mission, telemetry = battery
    assert not checked(tmp_path, mission, joined(*battery)).warnings
    paused = {name: np.delete(each, slice(50, 60)) for name, each in telemetry.items()}
    report = checked(tmp_path, mission, joined(mission, paused))
    assert report.passed and report.estimates_verified == 121
    assert "downlink.csv:52: there is a gap from 49 to 60 s" in report.warnings[0]


def test_a_table_that_starts_late_verifies_nothing_and_is_told_why(tmp_path, battery):
    header, *lines = joined(*battery)
    report = checked(tmp_path, battery[0], [header, *lines[60:]])
    assert outcomes(report) == [(1, 1, "disagreed"), (2, 71, "unverified")]
    assert not report.passed and not report.estimates_verified
    assert "must start at the board's first step" in report.warnings[0]
