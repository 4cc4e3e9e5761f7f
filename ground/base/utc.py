"""UTC on the ground is Unix seconds. On the board it is days since 2000 and seconds in the day."""

from datetime import UTC, date, datetime

import numpy as np

from sigmasat.ground.base.arrays import Floats

DAY_ZERO_UNIX_S = 946_684_800.0  # 2000-01-01 00:00 UTC, from which the board counts days
DAY_S = 86_400.0
# No test bench has run for ten years, so a larger time in seconds is a date.
EARLIEST_UNIX_S = 315_532_800.0
_YEAR_2050_UNIX_S = 2_524_608_000.0


def unix_s_of_zero(first_s: float, start_unix_s: float | None, is_dated: bool) -> float | None:
    """The UTC of a time column's 0. A mission with a start may also be given Unix times."""
    if first_s < EARLIEST_UNIX_S:
        return start_unix_s
    if is_dated or start_unix_s is None or abs(first_s - start_unix_s) < 30.0 * DAY_S:
        return 0.0
    return start_unix_s if start_unix_s + first_s < _YEAR_2050_UNIX_S else 0.0


def parse_utc(given: str | date) -> float:
    """ISO 8601. A time without a zone is UTC. Raises ValueError."""
    moment = datetime.fromisoformat(str(given).strip())
    return (moment if moment.tzinfo else moment.replace(tzinfo=UTC)).timestamp()


def iso_texts(unix_s: Floats) -> list[str]:
    moments = np.rint(unix_s * 1e6).astype("datetime64[us]")
    return [text.rstrip("0").rstrip(".") + "Z" for text in np.datetime_as_string(moments).tolist()]


def day_and_second(unix_s: Floats) -> tuple[Floats, Floats]:
    day, second = np.divmod(unix_s - DAY_ZERO_UNIX_S, DAY_S)
    return day, second


def unix_s_of(day: Floats, second: Floats) -> Floats:
    return DAY_ZERO_UNIX_S + day * DAY_S + second
