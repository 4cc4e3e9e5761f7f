"""The wire. docs/formats.md gives the layouts."""

from sigmasat.shared.status import (
    INPUT_HELD,
    READING_REJECTED,
    RECOVERED,
    RESTARTED,
    ROLLED_BACK,
    UPSET,
)

PROTOCOL_VERSION = 2

HEADER_BYTES = 6
CRC_BYTES = 2
BARE_BYTES = HEADER_BYTES + CRC_BYTES
TELECOMMAND = 0x1000  # the type bit of a CCSDS packet identification
UNSEGMENTED = 0xC000  # the sequence flags of a packet that stands alone
SEQUENCE_MASK = 0x3FFF

# A command and its reply share an APID and a sequence count.
APID_HEALTH = 0x120  # also the handshake
APID_STEP = 0x121
APID_STOP = 0x122
APID_STAGE = 0x123
APID_ACTIVATE = 0x124
APID_INPUTS = 0x125
APID_STATE = 0x126

MISSION_HASH_WORDS = 4  # of 16 bits
FIXED_HASH_WORDS = 2
RECENT_ROWS = 4  # in an inputs packet
COUNTED_FLAGS = (UPSET, ROLLED_BACK, RESTARTED, RECOVERED, READING_REJECTED, INPUT_HELD)
HEALTH_BYTES = BARE_BYTES + 12 + 2 * MISSION_HASH_WORDS + 2 * len(COUNTED_FLAGS)

STAGE_VALUES = 8
STAGE_BYTES = BARE_BYTES + 2 + 4 * STAGE_VALUES
ACTIVATE_BYTES = BARE_BYTES + 2 + 2 * FIXED_HASH_WORDS

# The reply to a stage or an activate command.
UPLINK_ACCEPTED = 0
UPLINK_FOREIGN = 1  # made for other code, or other fixed tuning
UPLINK_INCOMPLETE = 2
UPLINK_OUT_OF_RANGE = 3
