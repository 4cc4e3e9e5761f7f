"""Where a mission's tuning and state lie in memory, and the module that tells the flight code.

The module holds only numbers and the project's own names, so no user's text can become code.
"""

import re
from collections.abc import Iterable
from dataclasses import dataclass

from sigmasat.ground.toolchain.subset.values import (
    WORD_BYTES,
    Array,
    Record,
    Scalar,
    Type,
    kept_paths,
    leaves,
)
from sigmasat.shared.constants import HUGE

MODULE = "sigmasat.layout"
TUNING = ".tuning."

# What an uplink may change, by the end of its path, and the range that the board insists on.
_NOT_NEGATIVE, _ANY = (0.0, HUGE), (-HUGE, HUGE)
_UPLINKED = {
    r"^board\.tuning\.mission_hash": (0.0, 65535.0),
    r"^board\.tuning\.(per_count|at_zero_count)": _ANY,
    r"space\.tuning\.drift": _NOT_NEGATIVE,
    r"sensors\.tuning\.variance": (1e-25, HUGE),
    r"sensors\.tuning\.(low|high)": _ANY,
    r"tuning\.(stuck_after|recover_after)": (0.0, 1e6),
    r"tuning\.(gate_squared|gate_sigma)": (1.0, 1e12),
    r"tuning\.(gap_s|model_variance_V2s|load_variance_s|drift_W_m2|turn_sigma)": _NOT_NEGATIVE,
    r"vectors\[\d+\]\.tuning\.(sigma|per_full_sun|disturbance_memory_s)": (1e-16, HUGE),
    r"vectors\[\d+\]\.tuning\.(offset|calibration|constant|delay_s|disturbance_gain)": _ANY,
    r"orbit\.tuning\.eccentricity": (0.0, 0.999),
    r"orbit\.tuning\.semi_major_axis": (0.9, 3.0),
    r"orbit\.tuning\.inclination_rad": (0.0, 3.1416),
    r"references\..*": (-1e9, 1e9),
}


@dataclass(frozen=True)
class Field:
    path: str
    kind: Type
    word: int  # from the start of memory, where the board is

    @property
    def count(self) -> int:
        return _count_of(self.kind)

    @property
    def is_float(self) -> bool:
        kind = self.kind
        while isinstance(kind, Array):
            kind = kind.element
        return kind is Scalar.FLOAT

    @property
    def uplink_range(self) -> tuple[float, float] | None:
        return next((r for end, r in _UPLINKED.items() if re.search(f"{end}$", self.path)), None)


def tuning_fields(memory: Record) -> list[Field]:
    """Whatever lies under a field called `tuning`. Its values are numbered in this order."""
    return [each for each in _fields(memory) if TUNING in each.path]


def state_fields(memory: Record) -> list[Field]:
    """What one step leaves for the next: whatever is declared with kept()."""
    kept = set(kept_paths(memory))
    return [
        each
        for each in _fields(memory)
        if each.path in kept and TUNING not in each.path and each.count
    ]


def uplinked_spans(memory: Record) -> list[tuple[int, int, tuple[float, float]]]:
    """The first tuning index, the count and the range of each field that an uplink carries."""
    spans, first = [], 0
    for field in tuning_fields(memory):
        if field.count and field.uplink_range:
            spans.append((first, field.count, field.uplink_range))
        first += field.count
    return spans


def layout_source(memory: Record | None, code_id: int) -> str:
    """With no memory yet, a draft that is enough to work the memory out."""
    tuning = tuning_fields(memory) if memory else []
    state = state_fields(memory) if memory else []
    uplinked = uplinked_spans(memory) if memory else []
    constants = {
        "CODE_ID": code_id,
        "TUNING_SPANS": _spans(tuning),
        "TUNING_WORDS": sum(each.count for each in tuning),
        "STATE_SPANS": _spans(state),
        "STATE_WORDS": sum(each.count for each in state),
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
    first = 0
    for field in (each for each in tuning if each.count):
        lines.append(f"        if index < {first + field.count}:")
        lines += [f"            {_store(field, first)}", "            return True"]
        first += field.count
    return "\n".join([*lines, "        return False\n"])


def _fields(memory: Record) -> list[Field]:
    return [Field(path, kind, offset // WORD_BYTES) for path, kind, offset in leaves(memory)]


def _count_of(kind: Type) -> int:
    return kind.length * _count_of(kind.element) if isinstance(kind, Array) else 1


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
    match field.kind:
        case Array(Array(_, width), _):
            place += f"[({at}) // {width}][({at}) % {width}]"
        case Array():
            place += f"[{at}]"
    return f"{place} = {'value' if field.is_float else 'int(value)'}"
