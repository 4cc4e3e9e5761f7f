"""Opens users' files, and writes results whole or not at all."""

import codecs
import os
import secrets
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import TextIO

from sigmasat.ground.errors import InputError

PathLike = str | os.PathLike[str]


@contextmanager
def reading_text(path: Path) -> Iterator[TextIO]:
    """Opens UTF-8, or UTF-16 that has its byte-order mark."""
    try:
        with path.open("rb") as file:
            is_utf16 = file.read(2) in (codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)
        text = path.open(encoding="utf-16" if is_utf16 else "utf-8-sig", newline="")
    except OSError as error:
        raise InputError(f"{path}: cannot read it: {error.strerror}") from None
    with text:
        try:
            yield text
        except UnicodeError:
            raise InputError(
                f"{path}: this is not UTF-8 or UTF-16 text: save it as UTF-8"
            ) from None


@contextmanager
def replacing(path: Path) -> Iterator[Path]:
    """Gives a temporary path that takes the place of `path` only if the block succeeds."""
    if path.is_dir():
        raise InputError(f"{path}: this is a folder: name a file")
    # A pipe or a device such as /dev/stdout must be written to, never replaced.
    in_place = path.exists() and not path.is_file()
    target = path if in_place else path.resolve()
    draft = target if in_place else target.with_name(f".{secrets.token_hex(4)}.{target.name}")
    try:
        yield draft
        if not in_place:
            os.replace(draft, target)
    except OSError as error:
        raise InputError(f"{path}: cannot write it: {error.strerror}") from None
    finally:
        if not in_place and os.path.lexists(draft):
            draft.unlink()


def refuse_overwrite(output: Path, *inputs: Path) -> None:
    for each in inputs:
        if output.exists() and each.exists() and output.samefile(each):
            raise InputError(f"{output}: this is also an input: choose another name for the output")
