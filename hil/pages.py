"""The HTML pages of the bench and of a downlink's check."""

from pathlib import Path
from xml.etree.ElementTree import Element

import numpy as np

from sigmasat.ground.report import health
from sigmasat.ground.report.charts import Chart, timeline
from sigmasat.ground.report.history import MOST_BINS, History
from sigmasat.ground.report.markup import section, table, tag
from sigmasat.ground.report.page import Verdict, axis_note, evidence, write_page
from sigmasat.hil.check.report import DISAGREED, UNVERIFIED, VERIFIED, CheckReport
from sigmasat.hil.comparison import SETTLING_STEPS, SETTLING_TOLERANCE_SIGMA, TOLERANCE_SIGMA
from sigmasat.hil.report import HilReport

_MOST_LISTED = 40
_CHECKS = {
    "twin": "the board agrees with the twin",
    "replay": "the board equals the replay bit for bit",
    "no_reset": "the board did not reset",
    "no_heap": "the loop allocated nothing",
    "warm_restart": "resent steps gave the same bits",
}
_KINDS = {VERIFIED: "good", DISAGREED: "bad", UNVERIFIED: ""}


def write_hil_page(path: Path, subject: str, history: History, report: HilReport) -> None:
    failed = [f"{name}: {cause}" for name, cause in report.checks.items() if cause]
    held = [_CHECKS.get(name, name) for name, cause in report.checks.items() if not cause]
    statement = f"In {report.steps:,} steps, {'; '.join(held)}."
    if failed:
        statement = (
            f"{len(failed)} of {len(report.checks)} checks failed in {report.steps:,} steps."
        )
    parts = [_against_twin(history, report), *_of_filter(history, "the board's")]
    _write(path, subject, history, report.passed, statement, [*failed, *report.warnings], parts)


def write_check_page(path: Path, subject: str, history: History, report: CheckReport) -> None:
    statement = (
        f"{report.steps_verified:,} of {report.steps:,} steps were verified {report.judged}."
    )
    reasons = [f"First mismatch: {report.first_mismatch}"] if report.first_mismatch else []
    reasons += report.warnings[:_MOST_LISTED]
    if len(report.warnings) > _MOST_LISTED:
        reasons.append(f"And {len(report.warnings) - _MOST_LISTED:,} more, which --json lists.")
    parts = [
        _spans(report),
        _against_twin(history, report),
        *_of_filter(history, "the replay's"),
    ]
    _write(path, subject, history, report.passed, statement, reasons, parts)


def _write(
    path: Path,
    subject: str,
    history: History,
    passed: bool,
    statement: str,
    reasons: list[str],
    parts: list[Element | None],
) -> None:
    headline, kind = ("PASSED", "good") if passed else ("FAILED", "bad")
    verdict = Verdict(headline, kind, subject, statement, reasons)
    write_page(path, verdict, parts, axis_note(history))


def _of_filter(history: History, whose: str) -> list[Element | None]:
    if not history.bins.rows:
        return []
    note = "A board can pass and still run a badly tuned filter. " + health.summary(history)
    found = tag("ul", *(tag("li", each) for each in health.concerns(history)))
    return [section("Health of the filter", note, found), *evidence(history, whose, "the twin's")]


def _against_twin(history: History, report: HilReport | CheckReport) -> Element:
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
    told = ("passed", "flags", "checks", "warnings", "spans", "trace", "unexpected_resets")
    facts = ((k, _fact(v)) for k, v in vars(report).items() if k not in told and v is not None)
    listed = [tag("span", f"{k} ", tag("b", v)) for k, v in facts if v]
    return section("Board against twin", note, *content, tag("p", *listed, kind="facts"))


def _fact(value: object) -> str:
    if isinstance(value, dict):
        return ", ".join(f"{name} {count}" for name, count in value.items() if count)
    if isinstance(value, bool):
        return "yes" if value else "no"
    return f"{value:.4g}" if isinstance(value, float) else str(value)


def _spans(report: CheckReport) -> Element:
    if not report.spans:
        return section("Spans", "The downlink holds no step.")
    count = min(report.steps, MOST_BINS)
    marks = {outcome: np.zeros(count, bool) for outcome in _KINDS}
    steps, done = dict.fromkeys(_KINDS, 0), 0
    for span in report.spans:
        first, last = (each * count // report.steps for each in (done, done + span.steps - 1))
        marks[span.outcome][first : last + 1] = True
        steps[span.outcome] += span.steps
        done += span.steps
    edges = np.linspace(0.0, report.steps, count + 1)
    lanes = [(f"{name} ({steps[name]:,})", marks[name], kind) for name, kind in _KINDS.items()]
    order = (DISAGREED, UNVERIFIED, VERIFIED)
    listed = sorted(report.spans, key=lambda each: order.index(each.outcome))[:_MOST_LISTED]
    rows = [
        [
            str(span.boot),
            f"{span.first_step} to {span.last_step}",
            " to ".join("?" if t is None else f"{t:.13g}" for t in (span.start_s, span.end_s)),
            tag("strong", span.outcome) if span.outcome == DISAGREED else span.outcome,
            span.reason or "",
        ]
        for span in sorted(listed, key=lambda each: (each.boot, each.first_step))
    ]
    note = (
        "Every step of the downlink, boot after boot. The verdict says nothing of unverified ones."
    )
    if len(report.spans) > len(listed):
        note += f" The table has the worst {len(listed)} of {len(report.spans):,} spans."
    chart = timeline((edges[:-1], edges[1:], "steps"), lanes)
    return section("Spans", note, chart, table(["boot", "steps", "time (s)", "outcome", ""], rows))
