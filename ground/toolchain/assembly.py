"""Writes the one module of the subset that is particular to a mission.

It holds only numbers and the project's own names, so no user's text can become code.
"""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field

from numpy.typing import ArrayLike

from sigmasat.ground.design import Argument, Part
from sigmasat.ground.toolchain.subset.library import Source
from sigmasat.ground.toolchain.subset.values import Array, Record, Scalar, Type, leaves

MODULE = "sigmasat.assembly"
_TUNING = ".tuning."


@dataclass(frozen=True)
class WrittenPart(Part):
    """A part that brings modules of its own, by their names."""

    sources: Mapping[str, Source] = field(default_factory=dict)


def own_sources(core: Part) -> dict[str, Source]:
    """The modules that are not installed: this one, as yet without its entry, and the parts'."""
    written = (part for _, part in _parts(core) if isinstance(part, WrittenPart))
    sources = {name: source for part in written for name, source in part.sources.items()}
    return {**sources, MODULE: Source("assembly.py", construction_source(core))}


def construction_source(core: Part) -> str:
    imports = sorted({f"from sigmasat.onboard.{p.module} import {p.name}" for _, p in _parts(core)})
    return (
        '"""One mission\'s estimators. Written by sigmasat build."""\n\n'
        + "\n".join(imports)
        + "\nfrom sigmasat.shared.calls import BAD_CALL, CODE_ID, TUNE\n\n\n"
        + f"def assemble() -> Core:\n    return {_expression(core, 1)}\n"
    )


def entry_source(memory: Record, code_id: int) -> str:
    """tune() numbers the tuning values in the order of tuning_fields()."""
    lines = ["def tune(core: Core, index: int, value: float) -> int:"]
    lines += ["    if index < 0:", "        return BAD_CALL"]
    first = 0
    for path, kind in tuning_fields(memory):
        if count_of(kind):
            lines.append(f"    if index < {first + count_of(kind)}:")
            lines += [f"        {_store(path, kind, first)}", "        return 0"]
        first += count_of(kind)
    lines += [
        "    return BAD_CALL\n\n",
        "def entry(core: Core, call: int, first: int, second: int) -> int:",
        f"    if call == CODE_ID:\n        return {code_id}",
        "    if call == TUNE:\n        return tune(core, first, core.board.readings[0])",
        "    return core.call(call, first, second)\n",
    ]
    return "\n\n" + "\n".join(lines)


def tuning_fields(memory: Record) -> list[tuple[str, Type]]:
    """Whatever lies under a field called `tuning`."""
    return [(path, kind) for path, kind, _ in leaves(memory) if _TUNING in path]


def tuning_values(core: Part) -> dict[str, ArrayLike]:
    values = {}
    for prefix, part in _parts(core):
        for key, value in part.tuning.items():
            owner, _, name = f"{prefix}.{key}".rpartition(".")
            values[f"{owner}{_TUNING}{name}".lstrip(".")] = value
    return values


def count_of(kind: Type) -> int:
    return kind.length * count_of(kind.element) if isinstance(kind, Array) else 1


def _store(path: str, kind: Type, first: int) -> str:
    at = f"index - {first}"
    match kind:
        case Array(Array(_, width), _):
            return f"core.{path}[({at}) // {width}][({at}) % {width}] = value"
        case Array(element, _):
            path, kind = f"{path}[{at}]", element
    return f"core.{path} = {'value' if kind is Scalar.FLOAT else 'int(value)'}"


def _parts(argument: object, path: str = "") -> Iterator[tuple[str, Part]]:
    if isinstance(argument, Part):
        yield path, argument
        for name, below in argument.arguments.items():
            yield from _parts(below, f"{path}.{name}")
    elif isinstance(argument, tuple):
        for index, member in enumerate(argument):
            yield from _parts(member, f"{path}[{index}]")


def _expression(argument: Argument, depth: int) -> str:
    inside, closing = "    " * (depth + 1), "    " * depth + ")"
    if isinstance(argument, Part):
        given = argument.arguments.items()
        lines = (f"{inside}{_expression(each, depth + 1)},  # {name}\n" for name, each in given)
        return f"{argument.name}(\n{''.join(lines)}{closing}"
    if isinstance(argument, tuple) and any(isinstance(member, Part) for member in argument):
        return (
            "(\n" + "".join(f"{inside}{_expression(m, depth + 1)},\n" for m in argument) + closing
        )
    return repr(argument)
