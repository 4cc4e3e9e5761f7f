"""Measures what a program costs on a CPU, by running it on the emulator."""

from dataclasses import dataclass
from statistics import fmean

import numpy as np

from sigmasat.ground.design import Design
from sigmasat.ground.mission.load import Mission
from sigmasat.ground.packets import PacketCodec
from sigmasat.ground.rows import Rows, Ticker
from sigmasat.ground.runtime.board import Twin
from sigmasat.ground.simulation.simulate import simulated_rows
from sigmasat.ground.toolchain.architectures import Architecture
from sigmasat.ground.toolchain.emulator import Emulator
from sigmasat.ground.toolchain.program import Program

_WARM_UP_STEPS = 20
_COUNTED_STEPS = 10
# Counting is slow, and the steps of a large model hardly differ.
_ENOUGH_INSTRUCTIONS = 2_000_000
_MOST_STRESS_STEPS = 12


@dataclass(frozen=True)
class Cost:
    code_bytes: int
    stack_bytes: int
    instructions_per_step: int


def measure(mission: Mission, program: Program, architecture: Architecture) -> Cost:
    cpu = Emulator(program, architecture)
    rows = typical_rows(mission, _WARM_UP_STEPS + _COUNTED_STEPS)
    cpu.process(rows[:_WARM_UP_STEPS])
    counts: list[int] = []
    with cpu.counting():
        for k in range(_WARM_UP_STEPS, len(rows)):
            cpu.process(rows[k : k + 1])
            counts.append(cpu.instructions - sum(counts))
            if cpu.instructions > _ENOUGH_INSTRUCTIONS:
                break
    # The stack is deepest under the link, on the rare paths.
    for command in PacketCodec(mission.design).step_commands(_stress_rows(mission.design, rows)):
        cpu.exchange(command)
    return Cost(len(cpu.code), cpu.stack_bytes, round(fmean(counts)))


def typical_rows(mission: Mission, count: int) -> Rows:
    """From the mission's simulation if it is long enough, else a quiet second apart."""
    simulation = mission.document.simulation
    if simulation and simulation.rows >= count:
        return next(simulated_rows(mission, count))
    design = mission.design
    row = np.zeros(len(design.readings))
    for estimator in Twin(design).estimators:
        row[list(design.places(estimator.design.inputs))] = estimator.inputs.step.inputs
        for k, place in enumerate(design.places(estimator.design.sensors)):
            sensor = estimator.design.sensors[k]
            if sensor.typical is None:
                estimator.filter.expect(k, 1.0, estimator.inputs.step)
            row[place] = (
                estimator.filter.expected + sensor.reference
                if sensor.typical is None
                else sensor.typical
            )
    time_s = (
        np.arange(count, dtype=np.float64) * max(1.0, design.tick_s) + mission.usual_start_unix_s()
    )
    return Ticker(design).rows(time_s, np.tile(row, (count, 1)), str)


def _stress_rows(design: Design, rows: Rows) -> Rows:
    """Sensors at the end of their range, until the gates give way."""
    readings = np.tile(rows.readings[-1], (_MOST_STRESS_STEPS, 1))
    for estimator in design.estimators:
        readings[:, design.places(estimator.sensors)] = [each.high for each in estimator.sensors]
    ticks = rows.ticks[-1] + rows.ticks[1] * np.arange(1, len(readings) + 1)
    return Rows(ticks * design.tick_s, ticks, readings)
