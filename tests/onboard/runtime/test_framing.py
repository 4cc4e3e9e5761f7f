import binascii

from cobs import cobs
from hypothesis import example, given
from hypothesis import strategies as st

from sigmasat.onboard.runtime.framing import FrameDecoder, encode_frame
from sigmasat.shared.crc import crc16


@given(st.binary(max_size=300))
def test_the_crc_is_the_standard_librarys(data):
    assert crc16(bytearray(data), len(data)) == binascii.crc_hqx(data, 0xFFFF)


@given(st.binary(min_size=1, max_size=700))
@example(bytes(range(256)))
@example(b"\x01" * 254)
@example(b"\x01" * 508 + b"\x00")
def test_frames_go_both_ways_with_the_cobs_library(data):
    frame = bytearray(b"\xff" * (len(data) + len(data) // 254 + 3))
    encode_frame(frame, bytearray(data), len(data))
    assert frame[0] == frame[-1] == 0
    assert cobs.decode(bytes(frame).strip(b"\0")) == data

    decoder = FrameDecoder(len(data))
    lengths = [decoder.push(byte) for byte in cobs.encode(data) + b"\0"]
    assert (lengths[-1], any(lengths[:-1]), decoder.packet) == (len(data), False, data)


def test_a_frame_that_is_too_long_or_cut_short_is_dropped():
    decoder = FrameDecoder(4)
    for frame, length in ((cobs.encode(b"12345"), -1), (b"\x05ab", -1), (cobs.encode(b"1234"), 4)):
        assert [decoder.push(byte) for byte in frame + b"\0"][-1] == length
