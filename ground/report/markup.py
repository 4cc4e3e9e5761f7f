"""Builds a page as a tree, so that users' text can only ever be text."""

from collections.abc import Iterable, Sequence
from importlib.resources import files
from pathlib import Path
from xml.etree.ElementTree import Element, tostring

from sigmasat.ground.base.errors import InputError
from sigmasat.ground.base.files import PathLike, refuse_overwrite, replacing

_POLICY = "default-src 'none'; style-src 'unsafe-inline'"


def tag(name: str, *content: Element | str, kind: str = "", **attributes: object) -> Element:
    """`kind` is the CSS class."""
    element = Element(name, {k.replace("_", "-"): str(v) for k, v in attributes.items()})
    if kind:
        element.set("class", kind)
    for each in content:
        if not isinstance(each, str):
            element.append(each)
        elif len(element):
            element[-1].tail = (element[-1].tail or "") + each
        else:
            element.text = (element.text or "") + each
    return element


def table(header: Sequence[str], rows: Iterable[Sequence[Element | str]]) -> Element:
    head = [tag("tr", *(tag("th", each) for each in header))] if header else []
    body = (tag("tr", *(tag("td", each) for each in row)) for row in rows)
    return tag("div", tag("table", *head, *body), kind="table")


def section(title: str, note: str, *content: Element) -> Element:
    heading = tag("h2", title), tag("p", note, kind="note")
    return tag("section", *heading, *content, id=title.lower().replace(" ", "-"))


def check_report_path(path: PathLike | None, *others: PathLike | None) -> None:
    """Refuses now what would otherwise fail after a long run. `others` are the run's files."""
    if path is None:
        return
    page, named = Path(path), [Path(each) for each in others if each]
    if page.suffix.lower() not in (".html", ".htm"):
        raise InputError(f"{page}: a report's name must end in .html")
    refuse_overwrite(page, *named)
    if page.resolve() in (each.resolve() for each in named):
        raise InputError(f"{page}: two outputs have this name")
    if page.is_dir():
        raise InputError(f"{page}: this is a folder: name a file")
    if not page.parent.is_dir():
        raise InputError(f"{page}: its folder does not exist")


def write_html(path: Path, title: str, *content: Element) -> None:
    head = tag(
        "head",
        tag("meta", charset="utf-8"),
        tag("meta", http_equiv="Content-Security-Policy", content=_POLICY),
        Element("meta", name="viewport", content="width=device-width, initial-scale=1"),
        tag("title", title),
        tag("style", files(__package__).joinpath("page.css").read_text("utf-8")),
    )
    page = tag("html", head, tag("body", *content), lang="en")
    text = "<!DOCTYPE html>\n" + tostring(page, "unicode", method="html")
    with replacing(path) as draft:
        # A file's name need not be Unicode.
        draft.write_text(text, "utf-8", "backslashreplace")
