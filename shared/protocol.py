"""The wire. docs/formats.md gives the layouts."""

PROTOCOL_VERSION = 1

HEADER_BYTES = 6
CRC_BYTES = 2
TELECOMMAND = 0x1000  # the type bit of a CCSDS packet identification
UNSEGMENTED = 0xC000  # the sequence flags of a packet that stands alone
SEQUENCE_MASK = 0x3FFF

# A command and its reply share an APID and a sequence count.
APID_HELLO = 0x120
APID_STEP = 0x121
APID_STOP = 0x122

MISSION_HASH_WORDS = 4  # of 16 bits
