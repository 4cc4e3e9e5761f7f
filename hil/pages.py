"""What the HTML pages of the bench and of a downlink's check share."""

from collections.abc import Iterable
from pathlib import Path
from xml.etree.ElementTree import Element

import numpy as np

from sigmasat.ground.report import health
from sigmasat.ground.report.charts import Chart
from sigmasat.ground.report.history import History
from sigmasat.ground.report.markup import section, tag
from sigmasat.ground.report.page import Verdict, axis_note, evidence, write_page
from sigmasat.hil.comparison import SETTLING_STEPS, SETTLING_TOLERANCE_SIGMA, TOLERANCE_SIGMA


def write_comparison_page(
    path: Path,
    subject: str,
    history: History,
    headline: str,
    statement: str,
    reasons: list[str],
    parts: list[Element | None],
) -> None:
    kind = {"PASSED": "good", "FAILED": "bad"}.get(headline, "doubt")
    verdict = Verdict(headline, kind, subject, statement, reasons)
    write_page(path, verdict, parts, axis_note(history))


def filter_health(history: History, concerns: Iterable[str], whose: str) -> list[Element | None]:
    if not history.bins.rows:
        return []
    note = "A board can pass and still run a badly tuned filter. " + health.summary(history)
    found = tag("ul", *(tag("li", each) for each in concerns))
    return [section("Health of the filter", note, found), *evidence(history, whose, "the twin's")]


def against_twin(history: History, report: object) -> Element:
    note = (
        "The worst difference of any estimate or sigma, in the twin's sigmas. The dashed limit is "
        f"{TOLERANCE_SIGMA}; a board's first {SETTLING_STEPS} steps may reach "
        f"{SETTLING_TOLERANCE_SIGMA}."
    )
    content = []
    if history.bins.rows:
        gaps = history.bins["most gap"]
        least = np.clip(np.min(gaps, where=gaps > 0.0, initial=1.0) / 2.0, 1e-9, 1e-3)
        most = np.max(gaps, where=gaps > 0.0, initial=SETTLING_TOLERANCE_SIGMA) * 3.0
        chart = Chart(history.axis(), (least, most), is_log=True, is_wide=True)
        limit = np.full(len(gaps), TOLERANCE_SIGMA)
        chart.line(limit, limit, "limit")
        chart.line(gaps, gaps, "value")
        content.append(chart.figure("board less twin (sigmas)"))
    told = (
        "passed",
        "flags",
        "checks",
        "warnings",
        "concerns",
        "spans",
        "trace",
        "unexpected_resets",
        "undecided",
    )
    facts = ((k, _fact(v)) for k, v in vars(report).items() if k not in told and v is not None)
    listed = [tag("span", f"{k} ", tag("b", v)) for k, v in facts if v]
    return section("Board against twin", note, *content, tag("p", *listed, kind="facts"))


def _fact(value: object) -> str:
    if isinstance(value, dict):
        return ", ".join(f"{name} {count}" for name, count in value.items() if count)
    if isinstance(value, bool):
        return "yes" if value else "no"
    return f"{value:.4g}" if isinstance(value, float) else str(value)
