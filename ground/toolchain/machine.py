"""Drives a flight program on the ground, the way Flight drives it on a board."""

import struct
from abc import ABC, abstractmethod

import numpy as np

from sigmasat.ground.base.arrays import Floats, unpacked
from sigmasat.ground.base.errors import InputError
from sigmasat.ground.base.rows import Estimates, Rows
from sigmasat.ground.toolchain.layout import SUSPECT
from sigmasat.ground.toolchain.program import Program
from sigmasat.shared import calls
from sigmasat.shared.constants import TICKS_MASK

_FACTORS = ("root", "packed_root", "anomalies")


class Machine(ABC):
    """Something that runs the compiled code over one block of memory."""

    def __init__(self, program: Program) -> None:
        """Subclasses call this last: it loads the tuning."""
        self.program = program
        self._readings = program.layout.field("board.readings")
        self._estimates = program.layout.field("board.estimates")
        self._statuses = program.layout.field("board.statuses")
        self._outbox = program.layout.field("link.outbox")
        self._results = [(each.word, each.count) for each in (self._estimates, self._statuses)]
        suspects = [each for each in program.layout.state if each.path.endswith(SUSPECT)]
        self._results += [(each.word, 1) for each in suspects]
        self._suspects = len(suspects)  # none in the code of release 0.1.0
        for k, estimator in enumerate(program.design.estimators):
            innovations = program.layout.field(f"board.estimators[{k}].innovations")
            self._results.append((innovations.word, 2 * len(estimator.channels)))
        for index, value in enumerate(program.tuning):
            self.write(self._readings.offset_bytes, struct.pack("<f", value))
            self.call(calls.TUNE, index, 0)
        self.call(calls.LOADED, 0, 0)

    @abstractmethod
    def call(self, call: int, first: int, second: int) -> int: ...

    @abstractmethod
    def read(self, offset: int, count: int) -> bytes: ...

    @abstractmethod
    def write(self, offset: int, data: bytes) -> None: ...

    def exchange(self, received: bytes) -> bytes:
        """What the board would send after receiving these bytes."""
        sent = b""
        for byte in received:
            if self.call(calls.RECEIVE, byte, 0) != calls.NO_REPLY:
                sent += self.read(self._outbox.offset_bytes, self._outbox.count)
        return sent

    def packet(self, call: int) -> bytes:
        """What TELEMETRY, INPUTS or HEALTH gives."""
        length = self.call(call, 0, 0)
        return self.read(self.program.layout.field("link.packet").offset_bytes, length)

    def state(self) -> bytes:
        """The words of the layout's state, as a state packet carries them."""
        self.call(calls.SNAPSHOT, 0, 0)
        return self.read(*self._state_span())

    def restore_state(self, state: bytes) -> None:
        offset, size = self._state_span()
        if len(state) != size:
            raise InputError(f"this mission's state has {size} bytes, not {len(state)}")
        self.write(offset, state)
        self.call(calls.RESTORE, 0, 0)

    def _state_span(self) -> tuple[int, int]:
        image, tuning_bytes = self.program.layout.field("guard.image"), 4 * len(self.program.tuning)
        return image.offset_bytes + tuning_bytes, image.size_bytes - tuning_bytes

    def process(self, rows: Rows) -> Estimates:
        ticks = (rows.ticks & TICKS_MASK).astype(np.int32)
        results = np.empty((len(rows), sum(count for _, count in self._results)), np.int32)
        self._run(ticks, np.ascontiguousarray(rows.single_precision()), results)
        outputs, estimators = self._estimates.count, self._statuses.count
        floats = results.view(np.float32)
        suspects = slice(outputs + estimators, outputs + estimators + self._suspects)
        return Estimates(
            floats[:, 0:outputs:2].astype(np.float64),
            floats[:, 1:outputs:2].astype(np.float64),
            results[:, outputs : outputs + estimators].astype(np.int64),
            floats[:, suspects.stop :]
            .astype(np.float64)
            .reshape(len(rows), -1 if self.program.design.channels else 0, 2),
            results[:, suspects].astype(np.int64),
        )

    def _run(self, ticks: np.ndarray, readings: np.ndarray, results: np.ndarray) -> None:
        """Steps through the rows, and fills each row of `results` with the spans in `_results`."""
        for row, now in enumerate(ticks.tolist()):
            self.write(self._readings.offset_bytes, readings[row].tobytes())
            self.call(calls.STEP, now, 0)
            words = b"".join(self.read(4 * first, 4 * count) for first, count in self._results)
            results[row] = np.frombuffer(words, np.int32)

    def covariance(self, estimator: int) -> Floats:
        design = self.program.design.estimators[estimator]
        paths = [f"board.estimators[{estimator}].filter.{name}" for name in _FACTORS]
        (buffer,) = (each for each in self.program.layout.state if each.path in paths)
        stored = np.frombuffer(self.read(buffer.offset_bytes, buffer.size_bytes), "<f4")
        if design.filter.kind == "ensemble":
            return np.atleast_2d(np.cov(stored.reshape(buffer.shape), dtype=np.float64))
        root = unpacked(stored.astype(np.float64), len(design.states) + len(design.estimated))
        return root @ root.T
