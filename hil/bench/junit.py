"""A bench run's verdict as JUnit XML, for a CI server."""

import re
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from xml.etree import ElementTree

from sigmasat.ground.base.errors import SigmasatError
from sigmasat.ground.base.files import replacing
from sigmasat.hil.bench.report import HilReport

# XML 1.0 cannot hold these, even escaped.
_FORBIDDEN = re.compile("[\x00-\x08\x0b\x0c\x0e-\x1f\ud800-\udfff\ufffe\uffff]")


def write_junit(path: Path, name: str, report: HilReport, took_s: float) -> None:
    facts: dict[str, object] = {}
    for key, value in vars(report).items():
        if isinstance(value, dict) and key != "checks":
            facts |= {f"{key}.{part}": count for part, count in value.items()}
        elif isinstance(value, str | int | float):
            facts[key] = value
    _write(path, name, report.checks, "failure", facts, took_s)


@contextmanager
def reporting_errors(path: Path | None, name: str) -> Iterator[None]:
    """A run that cannot finish is written too, so that CI never reads an older pass."""
    try:
        yield
    except (Exception, KeyboardInterrupt) as error:
        if path:
            cause = str(error) if isinstance(error, SigmasatError) else repr(error)
            _write(path, name, {"run": cause}, "error", {}, 0.0)
        raise


def _write(
    path: Path,
    name: str,
    checks: dict[str, str | None],
    kind: str,
    facts: dict[str, object],
    took_s: float,
) -> None:
    root = ElementTree.Element("testsuites")
    counts = {"tests": len(checks), "failures": 0, "errors": 0}
    counts[f"{kind}s"] = sum(cause is not None for cause in checks.values())
    suite = _child(root, "testsuite", name=f"sigmasat hil {name}", time=f"{took_s:.3f}", **counts)
    if facts:
        properties = _child(suite, "properties")
        for key, value in facts.items():
            _child(properties, "property", name=key, value=value)
    for check, cause in checks.items():
        case = _child(suite, "testcase", classname=name, name=check)
        if cause is not None:
            _child(case, kind, message=cause).text = _text(cause)
    ElementTree.indent(root)
    with replacing(path) as draft:
        draft.write_bytes(ElementTree.tostring(root, "utf-8", xml_declaration=True) + b"\n")


def _child(parent: ElementTree.Element, tag: str, **attributes: object) -> ElementTree.Element:
    return ElementTree.SubElement(parent, tag, {k: _text(v) for k, v in attributes.items()})


def _text(value: object) -> str:
    return _FORBIDDEN.sub(lambda found: ascii(found[0])[1:-1], str(value))
