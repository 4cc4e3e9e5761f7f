"""The checksum of packets and of the tuning file."""


def crc16(buffer: bytearray, length: int) -> int:
    """CRC-16/CCITT-FALSE, the CCSDS packet error control. It is 0 over a whole good packet."""
    crc = 0xFFFF
    for i in range(length):
        top = (crc >> 8) ^ buffer[i]
        top ^= top >> 4
        crc = ((crc << 8) ^ (top << 12) ^ (top << 5) ^ top) & 0xFFFF
    return crc
