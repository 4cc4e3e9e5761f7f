"""Parses a chunk of plain rows at once. Whatever is not plain is left to the careful reader."""

from collections.abc import Sequence

import numpy as np

from sigmasat.ground.base.arrays import Floats
from sigmasat.ground.tables.numbers import Notation


def parse_plain(
    text: str,
    delimiter: str,
    width: int,
    notation: Notation,
    places: Sequence[int],
    label: int | None,
) -> tuple[Floats, list[str]] | None:
    """The numbers at `places` and the text at `label`, with a row for every line, or None."""
    other_mark = notation.decimal == "," or (not notation.decimal and notation.doubts_points)
    if delimiter == " " or '"' in text or "#" in text or (other_mark and "." in text):
        return None
    if notation.decimal == ",":
        if delimiter == ",":
            return None
        text = text.replace(",", ".")
    data = text.encode(errors="replace")
    codes = np.frombuffer(data, np.uint8)
    ends = np.flatnonzero(codes == ord("\n"))
    # The parser would fill a short row with missing values.
    counts = np.diff(np.flatnonzero(codes == ord(delimiter)).searchsorted(ends), prepend=0)
    trails = bool((codes[ends - 1] == ord(delimiter)).all() and counts[0] == width)
    if (counts != width - 1 + trails).any():
        return None

    import polars

    kinds = {
        str(k): polars.Float64 if k in places else polars.String for k in range(width + trails)
    }
    try:
        lazy = polars.scan_csv(
            data, has_header=False, separator=delimiter, schema=kinds, quote_char=None
        )
        frame = lazy.select(str(k) for k in {*places, label} if k is not None).collect()
    except polars.exceptions.PolarsError:
        return None
    # A row without its first value may be a blank row.
    if len(frame) != len(ends) or frame[str(places[0] if label is None else label)].has_nulls():
        return None
    numbers = np.empty((len(ends), len(places)))
    for k, place in enumerate(places):
        numbers[:, k] = frame[str(place)].to_numpy()
    return numbers, [] if label is None else frame[str(label)].to_list()
