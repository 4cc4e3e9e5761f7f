"""Turns bytes into commands, and packets into frames. A bad frame is counted and dropped."""

from sigmasat.onboard.primitives import Final
from sigmasat.onboard.runtime.framing import (
    FrameDecoder,
    encode_frame,
    is_whole_packet,
    read_u16,
    seal_packet,
)
from sigmasat.shared.protocol import (
    ACTIVATE_BYTES,
    APID_ACTIVATE,
    APID_HEALTH,
    APID_STAGE,
    APID_STEP,
    APID_STOP,
    BARE_BYTES,
    HEALTH_BYTES,
    RECENT_ROWS,
    SEQUENCE_MASK,
    STAGE_BYTES,
    TELECOMMAND,
)

NO_COMMAND = 0


class Link:
    def __init__(self, readings: int, estimators: int, outputs: int) -> None:
        self.step_bytes: Final = BARE_BYTES + 4 + 4 * readings
        reply_bytes = max(BARE_BYTES + 8 + 6 * estimators + 8 * outputs, HEALTH_BYTES)
        self.decoder = FrameDecoder(max(self.step_bytes, STAGE_BYTES))
        self.packet = bytearray(max(reply_bytes, BARE_BYTES + RECENT_ROWS * (8 + 4 * readings)))
        self.outbox = bytearray(reply_bytes + reply_bytes // 254 + 3)
        self.bad_frames = 0
        self.repeats = 0

    def receive(self, byte: int) -> int:
        """The APID of the command that this byte completes, which is then in the decoder."""
        length = self.decoder.push(byte)
        if length == 0:
            return NO_COMMAND
        if is_whole_packet(self.decoder.packet, length):
            apid = read_u16(self.decoder.packet, 0) ^ TELECOMMAND
            if length == self._length_of(apid):
                return apid
        self.bad_frames = (self.bad_frames & 0xFFFF) + 1
        return NO_COMMAND

    def sequence(self) -> int:
        return read_u16(self.decoder.packet, 2) & SEQUENCE_MASK

    def reply(self, apid: int, end: int) -> None:
        """Frames the data in `packet` as the answer to the last command."""
        length = seal_packet(self.packet, apid, self.sequence(), end)
        encode_frame(self.outbox, self.packet, length)

    def _length_of(self, apid: int) -> int:
        if apid == APID_STEP:
            return self.step_bytes
        if apid == APID_STAGE:
            return STAGE_BYTES
        if apid == APID_ACTIVATE:
            return ACTIVATE_BYTES
        return BARE_BYTES if apid == APID_HEALTH or apid == APID_STOP else 0
