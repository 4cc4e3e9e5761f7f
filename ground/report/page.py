"""Puts a page together: the verdict, then the evidence."""

from collections.abc import Sequence
from dataclasses import dataclass
from datetime import UTC, datetime
from importlib.metadata import version
from pathlib import Path
from xml.etree.ElementTree import Element

from sigmasat.ground.report import health, sections
from sigmasat.ground.report.history import History
from sigmasat.ground.report.markup import tag, write_html
from sigmasat.ground.report.summary import RunReport, headline


@dataclass(frozen=True)
class Verdict:
    headline: str
    kind: str  # "good", "doubt" or "bad"
    subject: str
    statement: str
    reasons: Sequence[str]


def write_page(path: Path, verdict: Verdict, parts: Sequence[Element | None], axis: str) -> None:
    shown = [each for each in parts if each is not None]
    header = tag(
        "header",
        tag("h1", verdict.headline),
        tag("p", verdict.subject, kind="note"),
        tag("p", verdict.statement),
        tag("ul", *(tag("li", each) for each in verdict.reasons)),
        kind=verdict.kind,
    )
    links = (tag("a", each.findtext("h2", ""), href=f"#{each.get('id')}") for each in shown)
    now = f"{datetime.now(UTC):%Y-%m-%d at %H:%M} UTC"
    written = f"Written by sigmasat {version('sigmasat')} on {now}."
    title = f"{verdict.headline}: {verdict.subject}"
    write_html(path, title, header, tag("nav", *links), *shown, tag("footer", f"{axis} {written}"))


def evidence(history: History, estimates_of: str, innovations_of: str) -> list[Element | None]:
    return [
        sections.estimates(history, estimates_of),
        sections.innovations(history, innovations_of),
        sections.parameters(history),
        sections.flags(history),
    ]


def axis_note(history: History) -> str:
    if not history.bins.rows:
        return ""
    if not history.is_in_order:
        return "The time runs backward somewhere, so the charts count rows."
    return f"The charts count time from {history.bins['least time_s'][0]:.13g} s."


def write_run_page(path: Path, subject: str, history: History, report: RunReport) -> None:
    found = [*report.concerns[::-1], *report.warnings]
    statement = " ".join([f"{report.rows:,} rows.", health.summary(history), *report.notes])
    if not found:
        statement += " There is no fault flag or warning about the file."
    verdict = Verdict(headline(len(found)), "doubt" if found else "good", subject, statement, found)
    write_page(path, verdict, evidence(history, "the", "the filter's"), axis_note(history))
