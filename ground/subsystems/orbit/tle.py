"""Reads two-line element sets. The sgp4 package's fast reader takes damaged ones in silence."""

import calendar
import re
from collections.abc import Iterator

from sigmasat.ground.base.errors import InputError
from sigmasat.ground.base.utc import DAY_S
from sigmasat.ground.subsystems.orbit.element_record import Record, lines_of

_WIDTH = 68  # without the checksum
_ANGLE = r" *\d+\.\d{4}"
# Each field is taken with the blank before it, so that a shifted line does not pass.
_SECOND_LINE = {
    "inclination_deg": (8, 16, " " + _ANGLE),
    "node_deg": (17, 25, " " + _ANGLE),
    "perigee_deg": (34, 42, " " + _ANGLE),
    "mean_anomaly_deg": (43, 51, " " + _ANGLE),
    "mean_motion_rev_day": (52, 63, r" +\d+\.\d{8}"),
}


class _Line:
    def __init__(self, source: str, number: int, text: str) -> None:
        self.place = f"{source}:{number}"
        self.text = text
        if len(text) not in (_WIDTH, _WIDTH + 1):
            raise InputError(
                f"{self.place}: a TLE line has 69 characters, or 68 without its checksum, and "
                f"this has {len(text)}: keep its spaces as they were"
            )
        total = sum(int(c) if c in "0123456789" else c == "-" for c in text[:_WIDTH]) % 10
        if text[_WIDTH:] not in ("", str(total)):
            cause = f"the checksum is {text[_WIDTH]}, but the line adds up to {total}"
            raise InputError(f"{self.place}: {cause}: it was damaged or edited")
        self.satellite = text[2:7].strip().lstrip("0")

    def field(self, name: str, first: int, last: int, pattern: str) -> str:
        """Columns count from 1, as in the format's description."""
        text = self.text[first - 1 : last]
        if not re.fullmatch(pattern, text, re.ASCII):
            cause = f"cannot read {name} from {text!r} in columns {first} to {last}"
            raise InputError(f"{self.place}: {cause}")
        return text


def tle_records(text: str, source: str) -> Iterator[Record]:
    lines = iter(lines_of(text))
    for number, line in lines:
        if _is_line("2", line):
            raise InputError(f"{source}:{number}: a TLE's line 2 has no line 1 before it")
        if _is_line("1", line):
            first = _Line(source, number, line)
            number, line = next(lines, (number, ""))
            if not line.startswith("2 "):
                raise InputError(f"{first.place}: a TLE's line 1 has no line 2 after it")
            yield _record(first, _Line(source, number, line))


def _is_line(digit: str, line: str) -> bool:
    """Anything else is a name or a comment."""
    return re.match(digit + r" +[A-Z]?\d", line) is not None


def _record(first: _Line, second: _Line) -> Record:
    if first.satellite != second.satellite:
        cause = f"line 2 is of satellite {second.satellite}, and line 1 of {first.satellite}"
        raise InputError(f"{second.place}: {cause}")
    if first.text[62] == "4":
        raise InputError(f"{first.place}: these elements are for SGP4-XP (type 4), not SGP4")
    values = {name: float(second.field(name, *where)) for name, where in _SECOND_LINE.items()}
    digits = second.field("eccentricity", 26, 33, r" +\d+")[1:]
    values["eccentricity"] = float("0." + digits.replace(" ", "0"))
    drag = first.field("bstar", 53, 61, r" [ +-][ \d]{4}\d[ +-]\d")[1:]
    values["bstar"] = float(f"{drag[0]}0.{drag[1:6].replace(' ', '0')}e{drag[6:].strip()}")
    values["epoch_unix_s"] = _epoch_unix_s(first)
    return Record(first.place, first.satellite, values)


def _epoch_unix_s(line: _Line) -> float:
    text = line.field("the epoch", 18, 32, r" \d\d *\d+\.\d{8}")
    year, day = 1957 + (int(text[:3]) - 57) % 100, float(text[3:])
    # Catalogues have issued sets dated a day past their year's end.
    if not 0.0 <= day < 368.0:
        raise InputError(f"{line.place}: the epoch's day of the year is {day:g}")
    return calendar.timegm((year, 1, 1, 0, 0, 0)) + (day - 1.0) * DAY_S
