"""Seeded uniform numbers: a 30-bit xorshift generator for each member of an ensemble.

The shifts 11, 13 and 8 give the full period of 2^30 - 1, and no value leaves the small integers.
"""

from sigmasat.onboard.primitives import Floats, ints, kept
from sigmasat.shared.constants import RANDOM_WARM_UP


class RandomTuning:
    def __init__(self, count: int) -> None:
        self.seed = ints(count)  # none is 0


class RandomStreams:
    def __init__(self, count: int) -> None:
        self.tuning = RandomTuning(count)
        self.bits = kept(ints(count))
        self.kept_bits = ints(count)

    def start(self) -> None:
        for k in range(len(self.bits)):
            self.bits[k] = self.tuning.seed[k]
            for _ in range(RANDOM_WARM_UP):
                self.bits[k] = _following(self.bits[k])

    def draw(self, values: Floats) -> None:
        """From 0 to 1, in 21 bits, which even a 30-bit float holds exactly."""
        for k in range(len(self.bits)):
            bits = _following(self.bits[k])
            self.bits[k] = bits
            values[k] = (bits >> 9) / 2097152.0


def _following(bits: int) -> int:
    bits ^= (bits & 0x7FFFF) << 11
    bits ^= bits >> 13
    return bits ^ ((bits & 0x3FFFFF) << 8)
