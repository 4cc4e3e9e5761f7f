"""The flight code's whole memory, behind one call that takes and returns small integers."""

from sigmasat.onboard.maths.elementary import clamp
from sigmasat.onboard.runtime.board import Board
from sigmasat.onboard.runtime.link import Link
from sigmasat.shared.calls import (
    BAD_CALL,
    RECEIVE,
    SCALED,
    SCALED_LIMIT,
    SET_COUNT,
    START,
    STATUS,
    STEP,
    TELEMETRY,
)


class Core:
    def __init__(self, board: Board) -> None:
        self.board = board
        self.link = Link(len(board.readings), len(board.statuses), len(board.estimates) // 2)

    def call(self, call: int, first: int, second: int) -> int:
        """The calls are listed in shared/calls.py. Every index is checked here."""
        board = self.board
        if call == STEP:
            return board.step(first)
        if call == RECEIVE:
            return self.link.receive(board, first & 0xFF)
        if call == SET_COUNT and 0 <= first < len(board.readings):
            board.set_count(first, second)
            return 0
        if call == STATUS and 0 <= first < len(board.statuses):
            return board.statuses[first]
        if call == SCALED and 0 <= first < len(board.estimates):
            value = clamp(board.estimates[first] * second, -1.0 * SCALED_LIMIT, 1.0 * SCALED_LIMIT)
            return int(value + 0.5 if value >= 0.0 else value - 0.5)
        if call == TELEMETRY:
            return self.link.pack_telemetry(board)
        if call == START:
            board.start()
            return 0
        return BAD_CALL
