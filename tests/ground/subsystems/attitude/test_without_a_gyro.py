"""Euler's equation in place of a gyro, or of one of its axes. All flights are simulated."""

import numpy as np
import pytest

import sigmasat
from sigmasat import Status
from sigmasat.ground.mission.readings import rows_from_columns
from sigmasat.ground.studies.engines import make_engine
from tests.ground.subsystems.attitude.flights import (
    FINE_SUN,
    GYRO,
    flagged,
    gap_to_twin,
    satellite,
    scores,
    tumble,
)
from tests.support import mission_from

pytestmark = pytest.mark.long


def without_a_gyro():
    keys = satellite(["gyro", "photodiodes"])
    keys["attitude"]["vectors"]["sun"] = FINE_SUN
    return keys


def test_a_satellite_without_a_gyro_learns_its_rate_and_its_dipole(tmp_path):
    mission, columns = mission_from(tmp_path, without_a_gyro()), tumble()
    result = sigmasat.estimate(mission, columns, engine="flight")
    error_deg, inside = scores(result, columns, slice(600, None))
    assert error_deg < 0.6 and inside > 0.95 and not flagged(result)[600:].any()
    errors = (result["rate_x_rad_s"] - columns["true_rate_x_rad_s"])[600:]
    assert (
        np.degrees(errors.std()) < 0.01
        and (abs(errors) < 4 * result["rate_x_rad_s_sigma"][600:]).all()
    )
    for name in (f"residual_dipole_{axis}_Am2" for axis in "xyz"):
        assert result[name][-1] == pytest.approx(columns[f"true_{name}"][-1], abs=0.005)
    assert gap_to_twin(mission, tumble(120)) < 0.01


def test_a_gyro_that_is_switched_off_is_as_none(tmp_path):
    changes, columns = {f"telemetry.columns.{name}.off": True for name in GYRO}, tumble()
    result = sigmasat.estimate(
        mission_from(tmp_path, satellite(), changes), columns, engine="flight"
    )
    error_deg, inside = scores(result, columns, slice(1500, None))
    assert error_deg < 1.0 and inside > 0.9


@pytest.mark.parametrize(
    "fault", [lambda x: 0.0 * x, lambda x: x[0], lambda x: x + 0.3], ids=["dead", "stuck", "offset"]
)
def test_a_failed_axis_is_named_set_aside_and_taken_back(tmp_path, fault):
    columns = tumble()
    columns[GYRO[1]][900:1400] = fault(columns[GYRO[1]][900:1400])
    design = mission_from(tmp_path, satellite()).design
    found = make_engine(design, "flight").process(rows_from_columns(design, columns))
    result = found.columns(design)
    assert flagged(result, Status.SET_ASIDE)[950:1400].all() and not flagged(result)[1700:].any()
    assert design.columns[found.suspects[1200, 0] - 1] == GYRO[1]
    assert scores(result, columns, slice(900, None))[0] < 1.0
    unaided = sigmasat.estimate(
        mission_from(tmp_path, satellite(["body"])), columns, engine="flight"
    )
    assert scores(unaided, columns, slice(900, None))[0] > 3.0


def test_the_twin_sets_the_same_axis_aside(tmp_path):
    columns = tumble(400)
    columns[GYRO[0]][300:340] += 1.0
    assert gap_to_twin(mission_from(tmp_path, satellite()), columns) < 0.01


def test_a_commanded_dipole_from_columns_is_felt(tmp_path):
    keys = without_a_gyro()
    keys["simulation"]["duration_s"] = 900
    keys["simulation"]["signals"] |= {x: {"random_sigma": 0.1, "random_hold_s": 20} for x in "abc"}
    keys["simulation"]["body"]["coil_field_nT_per_Am2"] = 0.0
    mission = mission_from(tmp_path, keys, {"attitude.body.dipole_columns": ["a", "b", "c"]})
    columns = sigmasat.simulate(mission)
    result = sigmasat.estimate(mission, columns, engine="flight")
    assert (
        result["coil_gain"][-1] == pytest.approx(1.0, abs=0.15)
        and result["coil_gain_sigma"][-1] < 0.1
    )
    assert not flagged(result)[400:].any()
    assert flagged(sigmasat.estimate(mission_from(tmp_path, keys), columns, engine="flight"))[
        400:
    ].any()


def test_it_needs_a_gyro_or_a_body(tmp_path):
    with pytest.raises(sigmasat.InputError, match=r"without one needs \[attitude.body\]"):
        mission_from(tmp_path, satellite(["gyro", "body"]))
