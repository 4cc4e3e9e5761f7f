"""The HTML page of a bench run."""

from pathlib import Path

from sigmasat.ground.report.history import History
from sigmasat.hil.bench.report import HilReport
from sigmasat.hil.pages import against_twin, filter_health, write_comparison_page

_CHECKS = {
    "twin": "the board agrees with the twin",
    "replay": "the board equals the replay bit for bit",
    "no_reset": "the board did not reset",
    "no_heap": "the loop allocated nothing",
    "warm_restart": "resent steps gave the same bits",
}


def write_hil_page(path: Path, subject: str, history: History, report: HilReport) -> None:
    failed = [f"{name}: {cause}" for name, cause in report.checks.items() if cause]
    held = [_CHECKS.get(name, name) for name, cause in report.checks.items() if not cause]
    if report.bit_exact is None:
        held = [
            each.replace("equals the replay bit for bit", "agrees with the replay") for each in held
        ]
    statement = f"In {report.steps:,} steps, {'; '.join(held)}."
    if failed:
        statement = (
            f"{len(failed)} of {len(report.checks)} checks failed in {report.steps:,} steps."
        )
    parts = [against_twin(history, report), *filter_health(history, report.concerns, "the board's")]
    write_comparison_page(
        path, subject, history, report.verdict, statement, [*failed, *report.warnings], parts
    )
