"""Writes the module that tells the flight code where its tuning and state lie.

It holds only numbers and the project's own names, so no user's text can become code.
"""

from collections.abc import Iterable

from sigmasat.ground.toolchain.layout import Field, Layout, packed, word_count
from sigmasat.ground.toolchain.subset.library import Source

MODULE = "sigmasat.layout"


def source(layout: Layout, code_id: int) -> Source:
    """An empty layout gives a draft, which is enough to work the real one out."""
    uplinked = [(span.start, span.stop - span.start, ends) for span, ends in layout.uplinked()]
    constants = {
        "CODE_ID": code_id,
        "TUNING_SPANS": _spans(layout.tuning),
        "TUNING_WORDS": word_count(layout.tuning),
        "STATE_SPANS": _spans(layout.state),
        "STATE_WORDS": word_count(layout.state),
        "UPLINK_SPANS": tuple(each for first, count, _ in uplinked for each in (first, count)),
        "UPLINK_LIMITS": tuple(each for *_, limits in uplinked for each in limits),
        "UPLINK_VALUES": sum(count for _, count, _ in uplinked),
    }
    lines = [
        '"""Where one mission\'s tuning and state lie. Written by sigmasat build."""\n',
        "from sigmasat.onboard.runtime.board import Board",
        "from sigmasat.onboard.runtime.uplink import Tuner\n",
        *(f"{name} = {value!r}" for name, value in constants.items()),
        "\n\nclass MissionTuner(Tuner):",
        "    def set(self, board: Board, index: int, value: float) -> bool:",
        "        if index < 0:\n            return False",
    ]
    for field, span in packed(each for each in layout.tuning if each.count):
        lines.append(f"        if index < {span.stop}:")
        lines += [f"            {_store(field, span.start)}", "            return True"]
    return Source("layout.py", "\n".join([*lines, "        return False\n"]))


def _spans(fields: Iterable[Field]) -> tuple[int, ...]:
    """The first word and the count, in turn, with neighbours joined."""
    spans: list[int] = []
    for field in (each for each in fields if each.count):
        if spans and spans[-2] + spans[-1] == field.word:
            spans[-1] += field.count
        else:
            spans += [field.word, field.count]
    return tuple(spans)


def _store(field: Field, first: int) -> str:
    at, place = f"index - {first}", field.path
    match field.shape:
        case (_, width):
            place += f"[({at}) // {width}][({at}) % {width}]"
        case (_,):
            place += f"[{at}]"
    return f"{place} = {'value' if field.is_float else 'int(value)'}"
