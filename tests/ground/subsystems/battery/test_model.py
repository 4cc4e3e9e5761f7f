import numpy as np
import pytest

import sigmasat
from benchmarks.battery import filterpy_soc, mission_with_full_table
from sigmasat.ground.studies.simulate.simulate import simulated_rows
from sigmasat.ground.twin.filters.space import StateSpace
from sigmasat.ground.twin.runtime.board import Twin
from tests.support import example
from validation import battery

FROZEN = {
    f"battery.parameters.{name}.estimate": False
    for name in ("r0_ohm", "rd_ohm", "cd_F", "capacity_Ah")
}


@pytest.mark.parametrize("step_s", [1.0, 200.0])
def test_a_current_step_follows_the_exact_foster_response_at_any_step(engine, step_s):
    circuit = {"battery.parameters.rd_ohm.initial": 0.1, "battery.parameters.cd_F.initial": 5000.0}
    mission = example("battery", FROZEN | circuit | {"battery.branches": 6})
    time_s = np.arange(0.0, 601.0, step_s)
    columns = {"time_s": time_s, "current_A": -2.0 + 0 * time_s, "voltage_V": np.nan * time_s}

    result = sigmasat.estimate(mission, columns, engine=engine)

    assert result["soc"] == pytest.approx(0.5 - 2.0 * time_s / 3600 / 3.0, abs=1e-6)
    for k in range(1, 7):
        ohms = 8 * 0.1 / (np.pi * (2 * k - 1)) ** 2
        exact_V = -2.0 * ohms * -np.expm1(-time_s / (ohms * 2500.0))
        assert result[f"branch{k}_V"] == pytest.approx(exact_V, abs=1e-6)


def test_the_cold_raises_the_resistance_by_arrhenius_law(engine):
    mission = example("battery", FROZEN | {"battery.activation_K": 2000.0})
    columns = {"time_s": [0, 10], "current_A": [1, 1], "voltage_V": [np.nan] * 2}
    warm = sigmasat.estimate(mission, columns, engine=engine)
    cold = sigmasat.estimate(mission, columns | {"temperature_C": [0, 0]}, engine=engine)
    ratio = np.exp(2000.0 * (1 / 273.15 - 1 / 298.15))
    assert cold["branch1_V"][1] / warm["branch1_V"][1] == pytest.approx(ratio, rel=1e-4)


def test_the_benchmark_gives_filterpy_the_same_problem():
    mission = mission_with_full_table()
    rows = next(simulated_rows(mission, 400))
    twin = Twin(mission.design).process(rows)
    gap = (filterpy_soc(mission, rows) - twin.values[:, 0]) / twin.sigmas[:, 0]
    assert StateSpace(mission.design.estimators[0]).size == 8
    assert np.abs(gap[100:]).max() < 0.1


def test_a_simulated_cell_is_found_from_a_wrong_start(engine):
    mission = example("battery")
    columns = sigmasat.simulate(mission)
    result = sigmasat.estimate(mission, columns, engine=engine)
    assert np.abs(result["soc"] - columns["true_soc"])[900:].max() < 0.035
    assert result["r0_ohm"][-1] == pytest.approx(0.03, rel=0.15)


@pytest.mark.measured
def test_the_measured_cells_meet_their_targets():
    assert [figure for figure in battery.figures() if not figure.met] == []
