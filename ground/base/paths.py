"""Paths in a mission: relative to its file, or to the working directory if they came by --set."""

from pathlib import Path

from pydantic import ValidationInfo


class TypedText(str):
    """A string that was given on the command line."""


def resolve(text: str, info: ValidationInfo) -> Path:
    assert info.context is not None
    folder: Path = info.context["folder"]
    return Path(text) if isinstance(text, TypedText) else folder / text
