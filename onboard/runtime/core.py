"""The flight code's whole memory, behind one call that takes and returns small integers."""

from sigmasat.onboard.maths.elementary import clamp
from sigmasat.onboard.maths.vectors import fill
from sigmasat.onboard.primitives import Final, ints, read_float, seldom
from sigmasat.onboard.runtime.board import MISSING, Board
from sigmasat.onboard.runtime.framing import read_u16, seal_packet, write_u16
from sigmasat.onboard.runtime.guard import LOST, SOUND, Guard
from sigmasat.onboard.runtime.link import NO_COMMAND, Link
from sigmasat.onboard.runtime.telemetry import write_estimates, write_health, write_inputs
from sigmasat.onboard.runtime.uplink import Uplink
from sigmasat.shared.calls import (
    BAD_CALL,
    CODE_ID,
    HEALTH,
    INPUTS,
    LOADED,
    NO_REPLY,
    RECEIVE,
    REPLY,
    REPLY_AND_STOP,
    RESTORE,
    RESUME,
    SCALED,
    SCALED_LIMIT,
    SET_COUNT,
    SNAPSHOT,
    START,
    STATUS,
    STEP,
    SUSPECT,
    TELEMETRY,
    TUNE,
)
from sigmasat.shared.protocol import (
    APID_ACTIVATE,
    APID_HEALTH,
    APID_INPUTS,
    APID_STAGE,
    APID_STEP,
    APID_STOP,
    HEADER_BYTES,
    SEQUENCE_MASK,
    UPLINK_ACCEPTED,
    UPLINK_FOREIGN,
)
from sigmasat.shared.status import RESTARTED, UPSET

# The tuning's copy is not needed until an upset, so it is checked only this often, less one.
SCRUB_MASK = 15


class Core:
    def __init__(self, board: Board, guard: Guard, uplink: Uplink, code_id: int) -> None:
        self.board = board
        self.guard = guard
        self.uplink = uplink
        self.code_id: Final = code_id
        self.link = Link(len(board.readings), len(board.statuses), len(board.estimates) // 2)
        self.packets_sent = ints(3)

    def call(self, call: int, first: int, second: int) -> int:
        """The calls are listed in shared/calls.py. Every index is checked here."""
        if call == STEP:
            return self._step(first, False)
        if call == RECEIVE:
            return self._receive(first & 0xFF)
        if call == SET_COUNT and 0 <= first < len(self.board.readings):
            self.board.set_count(first, second)
            return 0
        return self._other_call(call, first, second)

    @seldom
    def _other_call(self, call: int, first: int, second: int) -> int:
        board = self.board
        if call == CODE_ID:
            return self.code_id
        if call == TUNE:
            is_known = self.uplink.tuner.set(board, first, board.readings[0])
            return 0 if is_known else BAD_CALL
        if call == LOADED:
            fill(board.readings, MISSING)
            board.start()
            self.guard.keep_tuning(board)
            self.guard.keep_state(board)
            return 0
        if call == RESTORE:
            self.guard.restore(board)
            return 0
        is_usable = self._is_usable(call == SNAPSHOT)
        if call == STATUS and 0 <= first < len(board.statuses):
            return board.statuses[first]
        for index, estimator in enumerate(board.estimators):
            if call == SUSPECT and first == index:
                return estimator.monitor.suspect - 1
        if call == SCALED and 0 <= first < len(board.estimates):
            value = clamp(board.estimates[first] * second, -1.0 * SCALED_LIMIT, 1.0 * SCALED_LIMIT)
            return int(value + 0.5 if value >= 0.0 else value - 0.5)
        if TELEMETRY <= call <= HEALTH:
            return self._pack(call)
        if call == SNAPSHOT:
            return board.steps if is_usable else -1
        if call != START and call != RESUME:
            return BAD_CALL
        if is_usable:
            if call == START:
                board.start()
            else:
                board.resume(first, second)
            self.guard.keep_state(board)
        return 0

    def _is_usable(self, with_copies: bool) -> bool:
        """Finds and repairs upsets. False if the tuning is past repair."""
        board = self.board
        tuning = self.guard.check_tuning(board, with_copies or board.steps & SCRUB_MASK == 0)
        if tuning == LOST:
            board.halt()
            return False
        state = self.guard.check_state(board, with_copies)
        if tuning != SOUND or state != SOUND:
            if state == LOST:
                board.start()
            board.note_upset(UPSET | RESTARTED if state == LOST else UPSET)
            self.guard.keep_state(board)
        return True

    def _step(self, ticks: int, is_commanded: bool) -> int:
        board = self.board
        is_usable = self._is_usable(False)
        if not is_usable:
            return board.statuses[0]
        if is_commanded:
            board.next_sequence = (self.link.sequence() + 1) & SEQUENCE_MASK
        status = board.step(ticks)
        self.guard.keep_state(board)
        return status

    def _pack(self, call: int) -> int:
        packet = self.link.packet
        if call == TELEMETRY:
            apid = APID_STEP
            end = write_estimates(packet, self.board)
        elif call == INPUTS:
            apid = APID_INPUTS
            end = write_inputs(packet, self.board)
        else:
            apid = APID_HEALTH
            end = write_health(packet, self.board, self.link.bad_frames, self.link.repeats)
        sequence = self.packets_sent[call - TELEMETRY] & SEQUENCE_MASK
        self.packets_sent[call - TELEMETRY] = sequence + 1
        return seal_packet(packet, apid, sequence, end)

    @seldom
    def _receive(self, byte: int) -> int:
        link = self.link
        apid = link.receive(byte)
        if apid == NO_COMMAND:
            return NO_REPLY
        is_usable = self._is_usable(False)
        end = HEADER_BYTES
        if apid == APID_STEP:
            # A retry gets its answer again, and an older command none: neither steps the filter.
            behind = (self.board.next_sequence - link.sequence()) & SEQUENCE_MASK
            if behind == 0 or behind > SEQUENCE_MASK // 2:
                self._obey_step()
            else:
                link.repeats = (link.repeats & 0xFFFF) + 1
                if behind > 1:
                    return NO_REPLY
            end = write_estimates(link.packet, self.board)
        elif apid == APID_HEALTH:
            end = write_health(link.packet, self.board, link.bad_frames, link.repeats)
        elif apid == APID_STAGE or apid == APID_ACTIVATE:
            outcome = self._obey_uplink(apid, is_usable)
            write_u16(link.packet, HEADER_BYTES, outcome)
            end += 2
        link.reply(apid, end)
        return REPLY_AND_STOP if apid == APID_STOP else REPLY

    def _obey_step(self) -> None:
        command = self.link.decoder.packet
        for k in range(len(self.board.readings)):
            self.board.readings[k] = read_float(command, HEADER_BYTES + 4 + 4 * k)
        high = read_u16(command, HEADER_BYTES) & 0x3FFF
        self._step((high << 16) | read_u16(command, HEADER_BYTES + 2), True)

    def _obey_uplink(self, apid: int, is_usable: bool) -> int:
        if apid == APID_STAGE:
            return self.uplink.stage(self.link.decoder.packet)
        if not is_usable:
            return UPLINK_FOREIGN
        outcome = self.uplink.activate(self.board, self.link.decoder.packet)
        if outcome == UPLINK_ACCEPTED:
            self.guard.keep_tuning(self.board)
        return outcome
