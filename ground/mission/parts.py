"""Cuts a stream of rows anew, so that no result depends on how the file was spelled."""

from collections.abc import Iterator

import numpy as np

from sigmasat.ground.base.arrays import Floats, Ints
from sigmasat.ground.base.rows import BLOCK_ROWS

Part = tuple[Ints, Floats]  # line numbers, and a table of the time and the readings
_MARGIN_ROWS = 64


def in_blocks(parts: Iterator[Part], rows: int) -> Iterator[Part]:
    held: list[Part] = []
    for part in parts:
        held.append(part)
        if sum(len(lines) for lines, _ in held) >= rows:
            lines, values = map(np.concatenate, zip(*held, strict=True))
            whole = len(lines) - len(lines) % rows
            for first in range(0, whole, rows):
                yield lines[first : first + rows], values[first : first + rows]
            held = [(lines[whole:], values[whole:])]
    lines, values = map(np.concatenate, zip(*held, strict=True))
    if len(lines):
        yield lines, values


def with_margins(parts: Iterator[Part]) -> Iterator[tuple[Ints, Floats, slice]]:
    """Each block's lines, its table with the rows on either side, and its own span in that."""
    blocks = in_blocks(parts, BLOCK_ROWS)
    block, before = next(blocks, None), None
    while block:
        (lines, values), block = block, next(blocks, None)
        before = values[:0] if before is None else before
        after = block[1][:_MARGIN_ROWS] if block else values[:0]
        yield (
            lines,
            np.vstack([before, values, after]),
            slice(len(before), len(before) + len(lines)),
        )
        before = values[-_MARGIN_ROWS:]
