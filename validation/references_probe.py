"""The onboard references as a program of their own, tuned as a mission's program is."""

from dataclasses import replace
from functools import cache

import numpy as np

from sigmasat.ground.arrays import Floats
from sigmasat.ground.design import Design, Part
from sigmasat.ground.orbit.elements import Elements
from sigmasat.ground.orbit.environment import Surroundings
from sigmasat.ground.orbit.onboard import references_part
from sigmasat.ground.times import DAY_S, DAY_ZERO_UNIX_S
from sigmasat.ground.toolchain import assembly
from sigmasat.ground.toolchain.machine import Machine
from sigmasat.ground.toolchain.program import Program
from sigmasat.ground.toolchain.replay import Replay
from sigmasat.ground.toolchain.subset.library import Library, Source
from sigmasat.ground.toolchain.subset.translator import memory_of, translate
from sigmasat.shared.calls import STEP

_CORE = """
from sigmasat.onboard.orbit.references import References
from sigmasat.onboard.primitives import floats, ints
from sigmasat.shared.calls import STEP


# Board, Estimator and Link hold the buffers that a Machine expects.
class Estimator:
    def __init__(self) -> None:
        self.innovations = floats(2)


class Board:
    def __init__(self) -> None:
        self.estimators = (Estimator(),)
        self.readings = floats(2)
        self.estimates = floats(14)
        self.statuses = ints(1)


class Link:
    def __init__(self) -> None:
        self.outbox = bytearray(4)


class Core:
    def __init__(self, references: References) -> None:
        self.board = Board()
        self.link = Link()
        self.references = references

    def call(self, call: int, first: int, second: int) -> int:
        if call != STEP:
            return 0
        status = self.references.update(self.board.readings[0], self.board.readings[1])
        for k in range(3):
            self.board.estimates[k] = self.references.position_teme_km[k]
            self.board.estimates[3 + k] = self.references.velocity_teme_km_s[k]
            self.board.estimates[6 + k] = self.references.sun_teme[k]
            self.board.estimates[9 + k] = self.references.field_teme_nT[k]
        self.board.estimates[12] = self.references.sunlit
        self.board.estimates[13] = 1.0 if self.references.lost else 0.0
        return status
"""


def probe_program(elements: Elements, igrf_degree: int) -> Program:
    core = Part("probe", "Core", {"references": references_part(elements, igrf_degree)})
    program, values = _untuned(assembly.construction_source(core)), assembly.tuning_values(core)
    flat = [np.ravel(values[path]) for path, _ in assembly.tuning_fields(program.memory)]
    return replace(program, tuning=tuple(np.concatenate(flat).tolist()))


@cache
def _untuned(construction: str) -> Program:
    def library_with(text: str) -> Library:
        texts = {"sigmasat.onboard.probe": _CORE, assembly.MODULE: text}
        return Library({name: Source(name, each) for name, each in texts.items()})

    layout = memory_of(library_with(construction), assembly.MODULE)
    library = library_with(construction + assembly.entry_source(layout, 0))
    made = translate(library, assembly.MODULE)
    return Program(Design((), (), "", 1.0), library.sources, made.c_source, made.memory, 0, b"", ())


def board_times(unix_s: Floats) -> Floats:
    """A row of day and second for each time."""
    return np.column_stack(np.divmod(unix_s - DAY_ZERO_UNIX_S, DAY_S))


def run_probe(machine: Machine, times: Floats) -> Floats:
    """A row for each time: the probe's estimates, then the status."""
    readings = machine.program.buffer("board.readings")
    estimates = machine.program.buffer("board.estimates")
    rows = []
    for time in times.astype("<f4"):
        machine.write(readings.offset_bytes, time.tobytes())
        status = machine.call(STEP, 0, 0)
        values = np.frombuffer(machine.read(estimates.offset_bytes, estimates.size_bytes), "<f4")
        rows.append([*values.tolist(), status])
    return np.array(rows)


def as_surroundings(rows: Floats) -> Surroundings:
    position, velocity, sun, field = np.hsplit(rows[:, :12], 4)
    sunlit, lost, status = rows[:, 12:].T
    return Surroundings(position, velocity, sun, field, sunlit, lost != 0, status != 0)


def onboard_surroundings(elements: Elements, igrf_degree: int, unix_s: Floats) -> Surroundings:
    """What the compiled flight code gives, in the form that the twin gives it."""
    machine = Replay(probe_program(elements, igrf_degree))
    return as_surroundings(run_probe(machine, board_times(unix_s)))
