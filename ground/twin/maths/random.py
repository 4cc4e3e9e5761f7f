"""The board's random numbers: a 30-bit xorshift generator for each member of an ensemble."""

import hashlib

import numpy as np

from sigmasat.ground.base.arrays import Floats, Ints
from sigmasat.shared.constants import RANDOM_WARM_UP

_MASK = 2**30 - 1
_SEED_LIMIT = 2**22  # tuning travels as floats, which may have only 22 bits


def stream_seeds(seed: int, count: int) -> list[int]:
    """Distinct and not 0. From a hash, which no library's new version can change."""
    seeds: dict[int, None] = {}
    for attempt in range(4 * count):
        digest = hashlib.sha256(f"{seed} {attempt}".encode()).digest()
        seeds[1 + int.from_bytes(digest) % (_SEED_LIMIT - 1)] = None
    return list(seeds)[:count]


def started_streams(seed: int, count: int) -> Ints:
    return uniform_rows(np.array(stream_seeds(seed, count)), RANDOM_WARM_UP)[0]


def uniform_rows(bits: Ints, rows: int) -> tuple[Ints, Floats]:
    """The streams' new state, and a row from 0 to 1 for each draw."""
    drawn = np.empty((rows, len(bits)))
    for row in drawn:
        bits = bits ^ (bits << 11) & _MASK
        bits = bits ^ bits >> 13
        bits = bits ^ (bits << 8) & _MASK
        row[:] = bits >> 9
    return bits, drawn / 2**21
