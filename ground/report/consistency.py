"""Tests, from running sums over every row, whether innovations are what the filter expected."""

import math
from dataclasses import dataclass

import numpy as np
from scipy.special import chdtr, chdtri, ndtri

from sigmasat.ground.base.arrays import Floats
from sigmasat.ground.base.design import Design

CONFIDENCE = 0.99
_TAIL = (1.0 - CONFIDENCE) / 2.0
_NORMAL_BAND = float(ndtri(1.0 - _TAIL))
# A long run makes any departure significant. These are the least that matter.
_LEAST_MEAN_SQUARE = 1.25
_LEAST_CORRELATION = 0.2
_LEAST_GATED_SHARE = 0.01


def mean_square_band(count: Floats, gate_sigma: float) -> tuple[Floats, Floats]:
    """Of the mean of `count` squared unit normals. The gate cuts their tails, which lowers it."""
    expected = chdtr(3, gate_sigma**2) / chdtr(1, gate_sigma**2)
    count = np.where(count > 0, count, np.nan)
    return expected * chdtri(count, 1.0 - _TAIL) / count, expected * chdtri(count, _TAIL) / count


@dataclass
class Channel:
    """The sums of one sensor's normalised innovations. Those outside the gate are only counted."""

    name: str
    estimator: str
    gate_sigma: float
    count: int = 0
    gated: int = 0
    total: float = 0.0
    squares: float = 0.0
    products: float = 0.0  # of each with the one before
    last: float = 0.0

    def add(self, innovations: Floats) -> Floats:
        """Takes innovations with their sigmas. Returns the ratios, NaN where none was summed."""
        given = innovations[:, 1] > 0.0
        with np.errstate(all="ignore"):
            ratios = innovations[:, 0] / innovations[:, 1]
        inside = given & (np.abs(ratios) <= self.gate_sigma)
        self.gated += int(np.count_nonzero(given & ~inside))
        kept = ratios[inside]
        if len(kept):
            self.count += len(kept)
            self.total += float(kept.sum())
            self.squares += float(kept @ kept)
            self.products += float(self.last * kept[0] + kept[1:] @ kept[:-1])
            self.last = float(kept[-1])
        return np.where(inside, ratios, np.nan)

    @property
    def mean(self) -> float:
        return self.total / self.count if self.count else math.nan

    @property
    def mean_square(self) -> float:
        return self.squares / self.count if self.count else math.nan

    @property
    def band(self) -> tuple[float, float]:
        low, high = mean_square_band(np.array(float(self.count)), self.gate_sigma)
        return float(low), float(high)

    @property
    def lag_one(self) -> float:
        """About zero, not about the mean, so that a bias shows too."""
        return self.products / self.squares if self.squares else math.nan

    @property
    def lag_one_band(self) -> float:
        return _NORMAL_BAND / math.sqrt(self.count) if self.count else math.nan

    @property
    def _is_correlated(self) -> bool:
        return abs(self.lag_one) > max(self.lag_one_band, _LEAST_CORRELATION)

    @property
    def concerns(self) -> list[str]:
        # Correlated errors average out more slowly, and a cautious filter may have room for that.
        size = abs(self.lag_one)
        has_room = self.mean_square * (1.0 + size) < 1.0 - size
        beyond = 1.0 - chdtr(1, self.gate_sigma**2)
        found = {
            "too confident": self.mean_square > max(self.band[1], _LEAST_MEAN_SQUARE),
            "correlated": self._is_correlated and not has_room,
            "often outside the gate": self.gated
            > (_LEAST_GATED_SHARE + 2.0 * beyond) * (self.count + self.gated),
        }
        return [finding for finding, holds in found.items() if holds]

    @property
    def findings(self) -> list[str]:
        if not self.count + self.gated:
            return ["no readings"]
        found = self.concerns
        if self.mean_square < self.band[0]:
            found.append("cautious")
        if self.mean_square > self.band[1] and "too confident" not in found:
            found.append("slightly too confident")
        if abs(self.lag_one) > self.lag_one_band and "correlated" not in found:
            found.append("correlated" if self._is_correlated else "slightly correlated")
        return found or ["consistent"]


def make_channels(design: Design) -> list[Channel]:
    return [
        Channel(name, estimator.name, estimator.filter.gate_sigma)
        for estimator in design.estimators
        for name in estimator.channels
    ]
