"""What the TLE and OMM readers both give."""

from typing import NamedTuple


class Record(NamedTuple):
    place: str  # file and line
    satellite: str
    values: dict[str, float]  # by the field names of Elements


def lines_of(text: str) -> list[tuple[int, str]]:
    """The lines that are not blank, stripped, with their numbers."""
    numbered = enumerate(text.replace("\xa0", " ").splitlines(), 1)
    return [(number, line.strip()) for number, line in numbered if line.strip()]
