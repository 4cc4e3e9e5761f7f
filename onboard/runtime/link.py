"""Answers the ground's commands, and packs telemetry. A bad frame is dropped without effect."""

from sigmasat.onboard.primitives import Final, read_float, write_float
from sigmasat.onboard.runtime.board import Board
from sigmasat.onboard.runtime.framing import (
    FrameDecoder,
    encode_frame,
    is_whole_packet,
    read_u16,
    seal_packet,
    write_u16,
)
from sigmasat.shared.calls import NO_REPLY, REPLY, REPLY_AND_STOP
from sigmasat.shared.protocol import (
    APID_HELLO,
    APID_STEP,
    APID_STOP,
    CRC_BYTES,
    HEADER_BYTES,
    MISSION_HASH_WORDS,
    PROTOCOL_VERSION,
    SEQUENCE_MASK,
    TELECOMMAND,
)

AFTER_TICKS = HEADER_BYTES + 4


class Link:
    def __init__(self, readings: int, estimators: int, outputs: int) -> None:
        self.step_bytes: Final = AFTER_TICKS + 4 * readings + CRC_BYTES
        self.decoder = FrameDecoder(self.step_bytes)
        self.packet = bytearray(AFTER_TICKS + 2 * estimators + 8 * outputs + CRC_BYTES)
        self.outbox = bytearray(len(self.packet) + len(self.packet) // 254 + 3)
        self.telemetry_count = 0

    def receive(self, board: Board, byte: int) -> int:
        length = self.decoder.push(byte)
        command = self.decoder.packet
        if length == 0 or not is_whole_packet(command, length):
            return NO_REPLY
        apid = read_u16(command, 0) ^ TELECOMMAND
        bare = length == HEADER_BYTES + CRC_BYTES
        if apid == APID_STEP and length == self.step_bytes:
            self._step(board)
            end = self._write_estimates(board)
        elif apid == APID_HELLO and bare:
            end = self._write_identity(board)
        elif apid == APID_STOP and bare:
            end = HEADER_BYTES
        else:
            return NO_REPLY
        length = seal_packet(self.packet, apid, read_u16(command, 2) & SEQUENCE_MASK, end)
        encode_frame(self.outbox, self.packet, length)
        return REPLY_AND_STOP if apid == APID_STOP else REPLY

    def pack_telemetry(self, board: Board) -> int:
        end = self._write_estimates(board)
        sequence = self.telemetry_count
        self.telemetry_count = (sequence + 1) & SEQUENCE_MASK
        return seal_packet(self.packet, APID_STEP, sequence, end)

    def _step(self, board: Board) -> None:
        command = self.decoder.packet
        for k in range(len(board.readings)):
            board.readings[k] = read_float(command, AFTER_TICKS + 4 * k)
        high = read_u16(command, HEADER_BYTES) & 0x3FFF
        board.step((high << 16) | read_u16(command, HEADER_BYTES + 2))

    def _write_estimates(self, board: Board) -> int:
        write_u16(self.packet, HEADER_BYTES, board.ticks >> 16)
        write_u16(self.packet, HEADER_BYTES + 2, board.ticks)
        end = AFTER_TICKS
        for k in range(len(board.statuses)):
            write_u16(self.packet, end, board.statuses[k])
            end += 2
        for k in range(len(board.estimates)):
            write_float(self.packet, end, board.estimates[k])
            end += 4
        return end

    def _write_identity(self, board: Board) -> int:
        write_u16(self.packet, HEADER_BYTES, PROTOCOL_VERSION)
        for k in range(MISSION_HASH_WORDS):
            write_u16(self.packet, HEADER_BYTES + 2 + 2 * k, board.tuning.mission_hash[k])
        return HEADER_BYTES + 2 + 2 * MISSION_HASH_WORDS
