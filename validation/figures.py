"""Measured figures with their targets, and the tables of them that the docs show."""

import re
import sys
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path

from validation.data import DataMissing

DOCS = Path(__file__).parent.parent / "docs"


@dataclass(frozen=True)
class Figure:
    what: str
    measured: str
    target: str = ""
    met: bool = True


def number(value: float) -> str:
    return f"{value:,.0f}" if abs(value) >= 100 else f"{value:.3g}"


def reported(what: str, value: float, unit: str = "") -> Figure:
    return Figure(what, f"{number(value)} {unit}".strip())


def at_most(what: str, value: float, limit: float, unit: str = "") -> Figure:
    measured = reported(what, value, unit).measured
    return Figure(what, measured, f"at most {number(limit)}", bool(value <= limit))


def at_least(what: str, value: float, limit: float, unit: str = "") -> Figure:
    measured = reported(what, value, unit).measured
    return Figure(what, measured, f"at least {number(limit)}", bool(value >= limit))


def table(figures: Iterable[Figure]) -> str:
    rows = [
        f"| {each.what} | {each.measured} | {each.target}{'' if each.met else ': **missed**'} |\n"
        for each in figures
    ]
    return "| | measured | target |\n|---|---|---|\n" + "".join(rows)


def publish(pages: Sequence[str], studies: Mapping[str, Callable[[], Iterable[Figure]]]) -> int:
    """Runs the studies named on the command line, or all, and rewrites their tables in the docs.

    Returns the exit status: 1 if a target is missed.
    """
    missed = False
    for name in sys.argv[1:] or studies:
        try:
            figures = list(studies[name]())
        except DataMissing as reason:
            print(f"{name}: skipped: {reason}\n")
            continue
        print(f"{name}\n{table(figures)}", flush=True)
        missed |= not all(each.met for each in figures)
        _rewrite_table(pages, name, table(figures))
    return int(missed)


def _rewrite_table(pages: Iterable[str], name: str, rows: str) -> None:
    marked = re.compile(f"(<!-- {name} -->\n).*?(<!-- end -->)", re.DOTALL)
    for path in (DOCS / page for page in pages):
        text = path.read_text(encoding="utf-8")
        if found := marked.search(text):
            path.write_text(
                f"{text[: found.end(1)]}\n{rows}\n{text[found.start(2) :]}", encoding="utf-8"
            )
            return
    raise LookupError(f"the docs have no place for the table <!-- {name} -->")
