"""What the runs say together: percentiles, consistency and failures."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy.special import chdtri

from sigmasat.ground.studies.campaign.scores import INSTANTS, STATISTICS
from sigmasat.ground.studies.campaign.trial import Record

PERCENTILES = (50, 90, 95, 99, 100)
_TAIL = 0.025


@dataclass(frozen=True)
class Consistency:
    """Runs are independent and a run's rows are not, so each test is of one instant."""

    verdict: str  # at the end: consistent, overconfident or cautious
    nees: list[float]  # at each instant, the mean over the runs of (error / sigma)^2
    interval: tuple[float, float]  # holds 95 % of those of a consistent filter
    inside: int  # how many of the instants


@dataclass(frozen=True)
class Failure:
    seed: int
    causes: list[str]
    draws: dict[str, float]


@dataclass(frozen=True)
class CampaignReport:
    passed: bool
    runs: int
    scored: int  # the runs that gave errors
    errors: dict[str, dict[str, dict[str, float]]]  # by output, statistic and percentile
    consistency: dict[str, Consistency]
    failures: list[Failure]


def summarise(records: Sequence[Record]) -> CampaignReport:
    by_output: dict[str, list[Record]] = {}
    for record in records:
        for name, score in record["errors"].items():
            by_output.setdefault(name, []).append(score)
    errors = {
        name: {key: _percentiles([each[key] for each in scores]) for key in STATISTICS}
        for name, scores in by_output.items()
    }
    consistency = {
        name: _consistency(rows)
        for name, scores in by_output.items()
        if (rows := [each["normalised"] for each in scores if None not in each["normalised"]])
    }
    failures = [Failure(x["seed"], x["failures"], x["draws"]) for x in records if x["failures"]]
    scored = sum(bool(record["errors"]) for record in records)
    return CampaignReport(not failures, len(records), scored, errors, consistency, failures)


def _percentiles(values: list[float]) -> dict[str, float]:
    found = np.percentile(values, PERCENTILES).tolist()
    return {f"p{percent}": each for percent, each in zip(PERCENTILES, found, strict=True)}


def _consistency(normalised: list[list[float]]) -> Consistency:
    runs = len(normalised)
    nees = np.square(np.reshape(normalised, (runs, INSTANTS))).mean(axis=0).tolist()
    low, high = (float(chdtri(runs, tail)) / runs for tail in (1.0 - _TAIL, _TAIL))
    verdict = "overconfident" if nees[-1] > high else "cautious" if nees[-1] < low else "consistent"
    return Consistency(verdict, nees, (low, high), sum(low <= each <= high for each in nees))
