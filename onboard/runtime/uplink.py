"""New tuning from the ground: staged in pieces, checked, then activated whole or not at all."""

from sigmasat.onboard.primitives import Final, Table, read_float
from sigmasat.onboard.runtime.board import Board
from sigmasat.onboard.runtime.framing import read_u16
from sigmasat.shared.crc import crc16
from sigmasat.shared.protocol import (
    HEADER_BYTES,
    STAGE_VALUES,
    UPLINK_ACCEPTED,
    UPLINK_FOREIGN,
    UPLINK_INCOMPLETE,
    UPLINK_OUT_OF_RANGE,
)


class Tuner:
    """The build extends this with a mission's tuning fields, numbered in order."""

    def set(self, board: Board, index: int, value: float) -> bool:
        return False


class Uplink:
    def __init__(self, tuner: Tuner, spans: Table, limits: Table, values: int) -> None:
        self.tuner = tuner
        self.spans: Final = spans  # the first tuning index and the count, in turn
        self.limits: Final = limits  # the lowest and the highest value of each span
        self.staged = bytearray(4 * values)

    def stage(self, command: bytearray) -> int:
        first = 4 * read_u16(command, HEADER_BYTES)
        if first >= len(self.staged):
            return UPLINK_FOREIGN
        for k in range(min(4 * STAGE_VALUES, len(self.staged) - first)):
            self.staged[first + k] = command[HEADER_BYTES + 2 + k]
        return UPLINK_ACCEPTED

    def activate(self, board: Board, command: bytearray) -> int:
        for k in range(len(board.tuning.fixed_hash)):
            if read_u16(command, HEADER_BYTES + 2 + 2 * k) != board.tuning.fixed_hash[k]:
                return UPLINK_FOREIGN
        if crc16(self.staged, len(self.staged)) != read_u16(command, HEADER_BYTES):
            return UPLINK_INCOMPLETE
        # The first pass only checks.
        for writes in range(2):
            at = 0
            for k in range(0, len(self.spans), 2):
                for index in range(self.spans[k], self.spans[k] + self.spans[k + 1]):
                    value = read_float(self.staged, at)
                    at += 4
                    if writes:
                        self.tuner.set(board, index, value)
                    elif not self.limits[k] <= value <= self.limits[k + 1]:
                        return UPLINK_OUT_OF_RANGE
        return UPLINK_ACCEPTED
