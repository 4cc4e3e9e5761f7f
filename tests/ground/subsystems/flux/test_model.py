import numpy as np
import pytest
from scipy.integrate import solve_ivp

import sigmasat
from tests.support import example
from validation import flux


def test_the_papers_experiment_converges_without_bias():
    assert [figure for figure in flux.experiment_figures() if not figure.met] == []


@pytest.mark.measured
def test_the_measured_rods_heater_is_found():
    on, off, timing = flux.rod_figures()
    assert 5.0 < float(on.measured.split()[0]) < 6.5
    assert abs(float(off.measured.split()[0])) < 0.7
    assert timing.met


@pytest.mark.parametrize("cells", [2, 7, 60])
def test_changing_fluxes_and_an_uneven_start_are_recovered_from_scipys_rod(engine, cells):
    cell_m, heat_J_m3K, loss_W_m3K = 0.3 / cells, 2700 * 900, 4 * 12 / 0.02

    def fluxes(t):
        return np.array([9000 + 8000 * np.sin(t / 100), 3.0 * t])

    def slope(t, rod_C):
        across = 150 * np.diff(rod_C) / cell_m
        net = np.diff(np.r_[-fluxes(t)[0], across, fluxes(t)[1]]) / cell_m
        return (net - loss_W_m3K * (rod_C - 30)) / heat_J_m3K

    time_s = np.cumsum(np.random.default_rng(1).uniform(0.2, 2.0, 1000)).round(3)
    start = np.linspace(32, 28, cells)
    rod_C = solve_ivp(slope, time_s[[0, -1]], start, "Radau", time_s, rtol=1e-9, atol=1e-9).y
    keys = {"cells": cells, "sigma_K": 0.003, "initial_spread_K": 3.0, "knot_s": 4.0}
    known_air = {"initial_C": 30.0, "initial_sigma_K": 1e-3}
    mission = example("rod_flux", {f"flux.{k}": v for k, v in (keys | known_air).items()})

    columns = {"time_s": time_s, "T1_C": rod_C[0], "T6_C": rod_C[-1]}
    result = sigmasat.estimate(mission, columns, engine=engine)

    estimated = np.array([result["first_flux_W_m2"], result["last_flux_W_m2"]])
    assert np.abs(estimated - fluxes(time_s))[:, 400:].max() < 0.015 * 17_000
    assert result["first_heat_W"] == pytest.approx(estimated[0] * np.pi * 1e-4, abs=1e-4)


def test_a_rod_without_sensors_is_refused():
    with pytest.raises(sigmasat.InputError, match=r"flux\.first_column: give this"):
        example("flux", {"flux.first_column": "", "flux.last_column": ""})
