"""Drives a flight program on the ground, the way Flight drives it on a board."""

import struct
from abc import ABC, abstractmethod

import numpy as np

from sigmasat.ground.arrays import Floats
from sigmasat.ground.errors import InputError
from sigmasat.ground.rows import Estimates, Rows
from sigmasat.ground.toolchain.program import Program
from sigmasat.shared import calls
from sigmasat.shared.constants import TICKS_MASK


class Machine(ABC):
    """Something that runs the compiled code over one block of memory."""

    def __init__(self, program: Program) -> None:
        """Subclasses call this last: it loads the tuning."""
        self.program = program
        self._readings = program.buffer("board.readings")
        self._estimates = program.buffer("board.estimates")
        self._statuses = program.buffer("board.statuses")
        self._outbox = program.buffer("link.outbox")
        self._innovations = [
            program.buffer(f"board.estimators[{k}].innovations")
            for k in range(self._statuses.length)
        ]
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
                sent += self.read(self._outbox.offset_bytes, self._outbox.length)
        return sent

    def packet(self, call: int) -> bytes:
        """What TELEMETRY, INPUTS or HEALTH gives."""
        length = self.call(call, 0, 0)
        return self.read(self.program.buffer("link.packet").offset_bytes, length)

    def state(self) -> bytes:
        """The words of layout.state_fields(), as a state packet carries them."""
        self.call(calls.SNAPSHOT, 0, 0)
        return self.read(*self._state_span())

    def restore_state(self, state: bytes) -> None:
        offset, size = self._state_span()
        if len(state) != size:
            raise InputError(f"this mission's state has {size} bytes, not {len(state)}")
        self.write(offset, state)
        self.call(calls.RESTORE, 0, 0)

    def _state_span(self) -> tuple[int, int]:
        image, tuning_bytes = self.program.buffer("guard.image"), 4 * len(self.program.tuning)
        return image.offset_bytes + tuning_bytes, image.size_bytes - tuning_bytes

    def process(self, rows: Rows) -> Estimates:
        # The statuses follow the estimates in memory, so that one read takes both.
        first, outputs = self._estimates.offset_bytes, self._estimates.length
        size = self._statuses.offset_bytes + 4 * self._statuses.length - first
        results, innovations = [], []
        for ticks, row in zip(
            (rows.ticks & TICKS_MASK).tolist(), rows.single_precision(), strict=True
        ):
            self.write(self._readings.offset_bytes, row.tobytes())
            self.call(calls.STEP, ticks, 0)
            results.append(self.read(first, size))
            for buffer in self._innovations:
                innovations.append(self.read(buffer.offset_bytes, 4 * buffer.length))
        words = np.frombuffer(b"".join(results), "<i4").reshape(len(rows), -1)
        floats = words[:, :outputs].view("<f4").astype(np.float64)
        statuses = words[:, -self._statuses.length :].astype(np.int64)
        pairs = np.frombuffer(b"".join(innovations), "<f4").reshape(
            len(rows), len(self.program.design.channels), 2
        )
        return Estimates(floats[:, 0::2], floats[:, 1::2], statuses, pairs.astype(np.float64))

    def covariance(self, estimator: int) -> Floats:
        is_ensemble = self.program.design.estimators[estimator].filter.kind == "ensemble"
        field = "anomalies" if is_ensemble else "root"
        buffer = self.program.buffer(f"board.estimators[{estimator}].filter.{field}")
        stored = np.frombuffer(self.read(buffer.offset_bytes, buffer.size_bytes), "<f4")
        rows = stored.astype(np.float64).reshape(buffer.length, -1)
        covariance: Floats = np.cov(rows) if is_ensemble else rows.T @ rows
        return np.atleast_2d(covariance)
