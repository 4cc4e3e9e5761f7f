"""Refuses a public function's argument that is not the mission or the path that it should be."""

import functools
import inspect
import os
from collections.abc import Callable, Iterable, Sequence
from typing import Any, get_args

from sigmasat.ground.base.errors import InputError

_PATH = os.PathLike[str]
_PATHS = Sequence[str | _PATH]


@functools.cache
def checked(function: Callable[..., Any]) -> Callable[..., Any]:
    """The same function, which first compares its arguments with their annotations."""
    signature = inspect.signature(function)

    @functools.wraps(function)
    def call(*arguments: Any, **keywords: Any) -> Any:
        for name, value in signature.bind(*arguments, **keywords).arguments.items():
            if wanted := _wanted(signature.parameters[name].annotation, value):
                given = repr(value) if _is_path(value) else type(value).__name__
                raise InputError(f"{function.__name__}(): {name} must be {wanted}, not {given}")
        return function(*arguments, **keywords)

    call.__module__ = "sigmasat"  # where pickle will find it
    return call


def _wanted(annotation: Any, value: Any) -> str | None:
    kinds = get_args(annotation) or (annotation,)
    if value is None and type(None) in kinds:
        return None
    # By name, so that `init` need not import what a mission does.
    if getattr(kinds[0], "__name__", "") == "Mission" and not isinstance(value, kinds[0]):
        return "a Mission, as load_mission(path) returns"
    if _PATH in kinds and not _is_path(value):
        if _PATHS not in kinds:
            return (
                "a path (only estimate() takes columns in memory)" if _is_table(value) else "a path"
            )
        # A generator, as from glob(), can be read only once.
        listed = value if isinstance(value, Sequence) else ()
        if _is_table(value) or not isinstance(value, Iterable) or not all(map(_is_path, listed)):
            return "a path or a list of paths"
    return None


def _is_path(value: Any) -> bool:
    return isinstance(value, str | os.PathLike)


def _is_table(value: Any) -> bool:
    return hasattr(value, "keys") or hasattr(value, "shape")
