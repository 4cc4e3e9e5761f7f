"""The time zone of a file's dates: as a date itself, the mission or the header gives it."""

import math
import re
from datetime import UTC, datetime, timedelta, timezone, tzinfo
from functools import lru_cache
from zoneinfo import ZoneInfo

_JITTER_S = 60.0
_OFFSET = r"(?:UTC|GMT)? ?([-+\u2212]) ?([01]?\d)(?::?([0-5]\d))?"
# These name no one offset: CST is in three countries, and CET is often written all summer.
_VAGUE = (
    r"(?:[ECMPAHN]|AK|A[ECW]|NZ)[SD]T|[CEW]ES?T|ME[S]?Z|[BIJKGS]ST|MSK|SGT|HKT|BRT|SAST|[EP]T|LT"
    r"|(?i:local(?:time)?|p[sd]t|edt|ces?t|jst)"
    r"|(?i:(?:standard|daylight|summer|pacific|eastern|central|mountain) time)"
)
_PLACE = r"(?:Africa|America|Asia|Atlantic|Australia|Europe|Indian|Pacific|US|Etc)/[\w/+-]+"
_IN_HEADING = re.compile(
    rf"(?<![A-Za-z])({_PLACE}|(?:(?i:UTC|GMT) ?|(?<![\w-]))[-+\u2212]\d\d:?\d\d"
    rf"|(?i:UTC|GMT) ?[-+\u2212] ?\d\d?(?:[:.]\d+)?|(?i:UTC|GMT)|{_VAGUE})(?![A-Za-z\d])"
)
_AFTER_CLOCK = re.compile(rf"(.*:\d\d?(?:[.,]\d+)?(?: ?[AP]M)?) ?({_OFFSET}|UTC|GMT|Z|{_VAGUE})")


@lru_cache(maxsize=64)
def zone_named(text: str) -> tzinfo | None:
    if text.upper() in ("UTC", "GMT", "Z"):
        return UTC
    if found := re.fullmatch(_OFFSET, text, re.IGNORECASE):
        offset = timedelta(hours=int(found[2]), minutes=int(found[3] or 0))
        return timezone(offset if found[1] == "+" else -offset)
    try:
        return ZoneInfo(text) if "/" in text else None
    except (KeyError, ValueError, OSError):
        return None


def split_zone(text: str) -> tuple[str, str]:
    """A date and time, and the zone that is written after it."""
    found = _AFTER_CLOCK.fullmatch(text)
    return (found[1], found[2]) if found else (re.sub(" ?(UTC|GMT)$", "", text), "")


class Zone:
    """Takes a column's dates in order."""

    def __init__(self, given: str | None, heading: str) -> None:
        named = _IN_HEADING.findall(heading)
        self._stated: str = next(filter(zone_named, named), named[0] if named else "")
        self._given, self._last_s = given, -math.inf
        self.info = zone_named(given or self._stated or "UTC")
        self.overrules = ""  # the heading's zone, once the mission's has differed from it

    def unix_s(self, moment: datetime, named: str = "") -> float:
        """`named` is written after it. A ValueError says what is in doubt."""
        own = moment.tzinfo or (zone_named(named) if named else None)
        if own:
            return moment.replace(tzinfo=own).timestamp()
        if not self.info or (named and not self._given):
            raise ValueError(
                f"and its zone, {named or self._stated}, is in doubt: set telemetry.time_zone, as "
                'to "-08:00" or "America/Los_Angeles"'
            )
        unix_s = moment.replace(tzinfo=self.info).timestamp()
        if unix_s < self._last_s - _JITTER_S:  # it may be in the hour that autumn repeats
            unix_s = max(unix_s, moment.replace(tzinfo=self.info, fold=1).timestamp())
        stated = zone_named(self._stated) if self._given else None
        if stated and stated.utcoffset(moment) != self.info.utcoffset(moment):
            self.overrules = self._stated
        self._last_s = unix_s
        return unix_s
