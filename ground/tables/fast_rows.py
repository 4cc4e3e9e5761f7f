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
    labels: Sequence[int],
) -> tuple[Floats, dict[int, list[str]]] | None:
    """The numbers at `places` and the text at `labels`, with a row for every line, or None."""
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
        frame = lazy.select(str(k) for k in {*places, *labels}).collect()
    except polars.exceptions.PolarsError:
        return None
    # Unless some column is full, there may be a blank row.
    if len(frame) != len(ends) or all(column.has_nulls() for column in frame):
        return None
    numbers = np.empty((len(ends), len(places)))
    for k, place in enumerate(places):
        numbers[:, k] = frame[str(place)].to_numpy()
    return numbers, {k: frame[str(k)].fill_null("").to_list() for k in labels}
