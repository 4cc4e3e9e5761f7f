"""Makes a mission's telemetry from its [simulation] section, with the truth beside it."""

from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path

import numpy as np

from sigmasat.ground.arrays import Floats
from sigmasat.ground.design import Design
from sigmasat.ground.errors import InputError
from sigmasat.ground.files import PathLike, refuse_overwrite
from sigmasat.ground.mission.load import Mission
from sigmasat.ground.mission.simulation import SimulationSection
from sigmasat.ground.rows import BLOCK_ROWS, Rows, Ticker
from sigmasat.ground.simulation.plant import Plant
from sigmasat.ground.simulation.signals import generator, signal_values
from sigmasat.ground.tables import writing_table

TRUE_PREFIX = "true_"


def simulate(mission: Mission, output: PathLike | None = None) -> dict[str, Floats] | None:
    """Writes simulated telemetry and its `true_` columns to a CSV file, or else returns them."""
    if output is None:
        blocks = list(simulated_blocks(mission))
        return {name: np.concatenate([block[name] for block in blocks]) for name in blocks[0]}
    refuse_overwrite(Path(output), *mission.files())
    with writing_table(Path(output)) as table:
        for block in simulated_blocks(mission):
            table.write(block)
    return None


def simulation_of(mission: Mission) -> SimulationSection:
    if mission.document.simulation is None:
        raise InputError(f"{mission.path}: there is no [simulation] section to make telemetry from")
    return mission.document.simulation


def simulated_rows(mission: Mission, block_rows: int = BLOCK_ROWS) -> Iterator[Rows]:
    design, ticker = mission.design, Ticker(mission.design)
    for block in simulated_blocks(mission, block_rows):
        readings = np.array([block[column] for column in design.columns]).T
        time_s = block[design.time_column]
        rows = ticker.rows(time_s, readings, lambda _: f"{mission.path}: simulation.step_s")
        truth = [block.get(TRUE_PREFIX + name, time_s * np.nan) for name in design.outputs]
        yield replace(rows, truth=np.array(truth).T)


def simulated_blocks(mission: Mission, block_rows: int = BLOCK_ROWS) -> Iterator[dict[str, Floats]]:
    simulation, truth = simulation_of(mission), mission.truth()
    _check_signals(mission, simulation, truth)
    plants = [Plant(estimator, simulation) for estimator in truth.estimators]
    errors = {name: (each.bias, each.noise_sigma) for name, each in simulation.signals.items()}
    errors |= {s.column: (0.0, s.sigma) for each in truth.estimators for s in each.sensors}
    noises = {column: generator(simulation.seed, f"noise {column}") for column in truth.columns}
    for first in range(0, simulation.rows, block_rows):
        last = min(first + block_rows, simulation.rows)
        time_s = np.arange(first, last, dtype=np.float64) * simulation.step_s
        driven = (column for column in truth.columns if column in simulation.signals)
        known = {column: signal_values(simulation, column, time_s) for column in driven}
        with np.errstate(all="ignore"):
            true = {n: v for plant in plants for n, v in plant.run(time_s, known).items()}
        for name in (name for name, values in true.items() if not np.isfinite(values).all()):
            raise InputError(f"{mission.path}: simulation: the true {name} is no longer finite")
        block = {mission.design.time_column: time_s}
        for column, noise in noises.items():
            bias, sigma = errors.get(column, (0.0, 0.0))
            block[column] = known[column] + bias + sigma * noise.normal(size=len(time_s))
        yield block | {TRUE_PREFIX + name: values for name, values in true.items()}


def _check_signals(mission: Mission, simulation: SimulationSection, truth: Design) -> None:
    made, wanted = set(simulation.signals), set[str]()
    for estimator in truth.estimators:
        for channel in estimator.inputs:
            if channel.column not in made and not channel.optional:
                cause = "is missing, and the plant needs this input"
                raise InputError(f"{mission.path}: simulation.signals.{channel.column}: {cause}")
        made |= {sensor.column for sensor in estimator.sensors}
        wanted |= {each.column for each in estimator.inputs}
        wanted |= {each.name for each in estimator.parameters}
    for name in sorted(simulation.signals.keys() - wanted)[:1]:
        cause = f"is not an input or a parameter; those are {', '.join(sorted(wanted))}"
        raise InputError(f"{mission.path}: simulation.signals.{name}: {cause}")
    for column in sorted(set(mission.columns) - set(truth.columns))[:1]:
        raise InputError(f"{mission.path}: simulation.truth: the plant has no column {column}")
