"""One quantity over time, as a plot or a report shows it."""

from dataclasses import dataclass

from sigmasat.ground.base.arrays import Floats

BAND_SIGMAS = 3.0


@dataclass(frozen=True)
class Panel:
    name: str
    estimator: str
    value: Floats
    low: Floats  # of the band
    high: Floats
    truth: Floats | None = None
    reading: Floats | None = None
    is_parameter: bool = False
    is_error: bool = False  # it starts as large as the prior's band
