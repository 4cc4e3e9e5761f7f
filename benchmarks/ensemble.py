"""The large ensemble against filterpy's, how its cost grows, and the small one on a board."""

import math
import tempfile
from collections.abc import Iterator
from itertools import pairwise
from pathlib import Path
from typing import Any

import numpy as np
import tomlkit
from filterpy.kalman import EnsembleKalmanFilter

import sigmasat
from benchmarks.measuring import best_s, cost_on
from sigmasat.ground.base.arrays import Floats
from sigmasat.ground.base.rows import Rows
from sigmasat.ground.studies.simulate.simulate import simulated_rows
from sigmasat.ground.subsystems.thermal.model import ThermalNetwork
from sigmasat.ground.twin.filters.space import StateSpace
from sigmasat.ground.twin.runtime.board import Twin
from sigmasat.shared.constants import STEFAN_BOLTZMANN_W_M2K4, ZERO_CELSIUS_K
from validation.data import example
from validation.figures import Figure, at_least, at_most

_STAGE = 1.0 - math.sqrt(0.5)


def filterpy_upper_C(mission: sigmasat.Mission, rows: Rows) -> Floats:
    """examples/tube.toml for filterpy, which takes one member at a time: the same implicit step."""
    design = mission.design.estimators[0]
    assert isinstance(design.twin_model, ThermalNetwork)
    network, space = design.twin_model.network, StateSpace(design)
    inertia = np.array([each.factor for each in network.capacity_J_K]) / _STAGE
    g12, g23, *areas = (link.strength.factor for link in network.conduction_W_K)
    along = np.array([[g12, -g12, 0.0], [-g12, g12 + g23, -g23], [0.0, -g23, g23]])
    area_m2, load_W = np.array(areas), np.array([network.load_W[0].factor, 0.0, 0.0])
    radiation = STEFAN_BOLTZMANN_W_M2K4 * np.array(
        [k.strength.factor for k in network.radiation_m2]
    )
    air_K = network.reference_C + ZERO_CELSIUS_K

    def advance(member: Floats, dt_s: float) -> Floats:
        x = member[:3]
        linear = along + np.diag(area_m2 * np.exp(member[[3, 4, 4]]) + inertia / dt_s)
        inverse = np.linalg.inv(linear + np.diag(4.0 * radiation * (x + air_K) ** 3))

        def settle(start: Floats, anchor: Floats) -> Floats:
            heat_W = (
                load_W + inertia / dt_s * anchor - radiation * ((start + air_K) ** 4 - air_K**4)
            )
            settled: Floats = start + inverse @ (heat_W - linear @ start)
            return settled

        stage = settle(x, x)
        return np.concatenate([settle(stage, x + (stage - x) * (1.0 / _STAGE - 1.0)), member[3:]])

    mean, root = space.prior()
    members = design.filter.members
    peer = EnsembleKalmanFilter(mean, root @ root.T, 2, 1.0, members, lambda x: x[:2], advance)
    peer.Q = np.diag(space.drift**2)
    estimates = []
    for readings in rows.readings:
        peer.predict()
        peer.update(readings - network.reference_C)
        estimates.append(peer.x[2] + network.reference_C)
    return np.array(estimates)


def ladder(nodes: int, estimates: bool = True, **filter_keys: Any) -> sigmasat.Mission:
    """Two rows of nodes with rungs between them. Each radiates, and the first is heated."""
    names = [f"n{k}" for k in range(nodes)]
    rails = [pair for row in (names[0::2], names[1::2]) for pair in pairwise(row)]
    rungs = zip(names[0::2], names[1::2], strict=True)
    guesses = {"rail": 0.3, "rung": 0.1, "emissivity": 0.7, "power": 2.0}
    thermal = {
        "filter": filter_keys,
        "initial_sigma_K": 2.0,
        "parameters": {
            name: {"initial": guess, "sigma": 0.2, "estimate": estimates}
            for name, guess in guesses.items()
        },
        "nodes": {name: {"capacity_J_K": 50.0} for name in names} | {"space": {"boundary_C": -270}},
        "links": [
            *({"between": list(pair), "conductance_W_K": "rail"} for pair in rails),
            *({"between": list(pair), "conductance_W_K": "rung"} for pair in rungs),
            *(
                {"between": [n, "space"], "emissivity": "emissivity", "area_m2": 0.005}
                for n in names
            ),
        ],
        "loads": [{"node": names[0], "power_W": "power"}],
        "sensors": {f"{name}_C": {"node": name, "sigma_K": 0.3} for name in names[:: nodes // 4]},
    }
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "ladder.toml")
        path.write_text(tomlkit.dumps({"thermal": thermal, "simulation": {"duration_s": 100}}))
        return sigmasat.load_mission(path)


def twin_step_s(mission: sigmasat.Mission, steps: int) -> float:
    twin, blocks = Twin(mission.design), simulated_rows(mission, steps)
    twin.process(next(blocks))
    ready = [next(blocks) for _ in range(5)]
    return best_s(lambda: twin.process(ready.pop(0))) / steps


def figures() -> Iterator[Figure]:
    tube = example("tube", {"thermal.filter.kind": "enkf"})
    rows = next(simulated_rows(tube, 4))
    peer_s, ours_s = best_s(lambda: filterpy_upper_C(tube, rows)) / len(rows), twin_step_s(tube, 50)
    yield at_least("EnKF with 5,000 members against filterpy's", peer_s / ours_s, 100, "times")
    base_s = twin_step_s(ladder(12, kind="enkf"), 10)
    more_members_s = twin_step_s(ladder(12, kind="enkf", members=50_000), 3)
    more_links_s = twin_step_s(ladder(112, kind="enkf"), 3)
    yield at_most("Its cost with ten times the members", more_members_s / base_s, 15, "times")
    yield at_most(
        "Its cost with ten times the links (278 for 28)", more_links_s / base_s, 15, "times"
    )
    cost = cost_on("armv7emsp", ladder(12, kind="ensemble", members=24))
    assert cost.instructions_per_step and cost.stack_bytes
    what = "12 nodes, 4 parameters, 24 members"
    yield at_most(f"{what}, Cortex-M4F", cost.instructions_per_step, 266_666, "instructions")
    yield at_most(f"{what}, RAM with stack", cost.ram_bytes + cost.stack_bytes, 16_000, "bytes")
