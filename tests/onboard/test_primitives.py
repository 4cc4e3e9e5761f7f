import struct

import numpy as np
from hypothesis import example, given
from hypothesis import strategies as st

from sigmasat.onboard.primitives import read_float


@given(st.binary(min_size=4, max_size=4))
@example(bytes.fromhex("00000001"))
@example(bytes.fromhex("807fffff"))
@example(bytes.fromhex("00800000"))
@example(bytes.fromhex("80000000"))
@example(bytes.fromhex("7f7fffff"))
@example(bytes.fromhex("ff800000"))
@example(bytes.fromhex("7fc00000"))
def test_a_float_is_read_as_struct_reads_it(data):
    np.testing.assert_equal(read_float(bytearray(b"x" + data), 1), struct.unpack(">f", data)[0])
