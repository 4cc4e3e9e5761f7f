"""Works out how a new bundle takes over the state in an older bundle's checkpoint.

An estimator is carried over whole or not at all. Whatever is not starts from its prior.
"""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from itertools import product

import numpy as np

from sigmasat.ground.base.design import EstimatorDesign
from sigmasat.ground.base.errors import InputError
from sigmasat.ground.toolchain.layout import Field, packed, word_count
from sigmasat.ground.toolchain.program import Program

# The fields of a filter that have an axis over its entries: which axes, and which has their unit.
_OVER_ENTRIES = {
    "filter.mean": (0,),
    "filter.carry": (0,),
    "filter.sigma": (0,),
    "filter.root": (0, 1),
    "filter.anomalies": (0,),
}
_OF_TIME = ("ticks", "tick_offset", "clock.")
_OF_THE_LAST_STEP = ("estimates", "statuses")


@dataclass
class Inheritance:
    mission_hash: bytes  # of the older bundle, as its checkpoints name it
    image_bytes: int  # of its checkpoints
    estimators: list[str] = field(default_factory=list)  # that are carried over
    warnings: list[str] = field(default_factory=list)
    # By the word of the new image: the word of the old one, and the scale and shift of a float.
    words: dict[int, int] = field(default_factory=dict)
    conversions: dict[int, tuple[float, float]] = field(default_factory=dict)

    def copies(self) -> list[tuple[int, int, int]]:
        """The first old word, the first new word and the count, with neighbours joined."""
        runs: list[tuple[int, int, int]] = []
        for new, old in sorted(self.words.items()):
            if runs and (old - runs[-1][2], new - runs[-1][2]) == runs[-1][:2]:
                runs[-1] = (*runs[-1][:2], runs[-1][2] + 1)
            else:
                runs.append((old, new, 1))
        return runs


class _Lost(Exception):
    """Why an estimator's old state would mean something else in the new bundle."""


@dataclass(frozen=True)
class _Entry:
    """One of a filter's: its value is origin + unit * x, or origin * exp(x) if it has no unit."""

    origin: float
    unit: float | None


class _Image:
    """The words of one program's image below one object, and its tuning there."""

    def __init__(self, program: Program, prefix: str) -> None:
        self._program, self._prefix = program, prefix
        self.fields: dict[str, tuple[Field, np.ndarray]] = {}
        for each, span in packed(program.layout.tuning + program.layout.state):
            if each.role == "state" and each.path.startswith(prefix):
                words = np.arange(span.start, span.stop).reshape(each.shape)
                self.fields[each.path.removeprefix(prefix)] = each, words

    def entries(self, design: EstimatorDesign) -> dict[str, _Entry]:
        """From the tuning that flies, which a later release might work out differently."""
        reference, nominal, unit = map(self._space, ("reference", "nominal", "unit"))
        # A lean space keeps neither.
        reference, unit = reference or [0.0] * len(design.states), unit or [1.0] * len(nominal)
        slots = [k for k, each in enumerate(design.parameters) if each.estimated]
        entries = {each.name: _Entry(reference[k], 1.0) for k, each in enumerate(design.states)}
        for k, (slot, each) in enumerate(zip(slots, design.estimated, strict=True)):
            entries[each.name] = _Entry(nominal[slot], None if each.logarithmic else unit[k])
        return entries

    def _space(self, name: str) -> Sequence[float]:
        path, program = f"{self._prefix}filter.space.tuning.{name}", self._program
        spans = (at for x, at in packed(program.layout.tuning) if x.path == path)
        return program.tuning[next(spans, slice(0))]


def inheritance(old: Program, old_hash: bytes, new: Program, where: str) -> Inheritance:
    """`old_hash` is that of the old bundle as it was built, whatever has been uplinked since."""
    found = Inheritance(old_hash, 4 * word_count(old.layout.tuning + old.layout.state))
    earlier = {each.name: k for k, each in enumerate(old.design.estimators)}
    for k, design in enumerate(new.design.estimators):
        try:
            if design.name not in earlier:
                raise _Lost("the old bundle has none")
            _take_estimator(found, old, earlier[design.name], new, k)
        except _Lost as cause:
            found.warnings.append(f"{design.name} will start from its prior: {cause}")
    if not found.estimators:
        lines = [f"{where}: nothing can be carried over from its checkpoints", *found.warnings]
        raise InputError("\n".join(lines))
    skipped: tuple[str, ...] = (*_OF_THE_LAST_STEP, "estimators[")
    if old.design.tick_s != new.design.tick_s:
        skipped += _OF_TIME
        found.warnings.append("tick_s has changed, so the time across the update will not count")
    found.words |= dict(_alike(_Image(old, "board."), _Image(new, "board."), skipped))
    return found


def _take_estimator(found: Inheritance, old: Program, old_k: int, new: Program, k: int) -> None:
    was, now = old.design.estimators[old_k], new.design.estimators[k]
    source, target = (
        _Image(old, f"board.estimators[{old_k}]."),
        _Image(new, f"board.estimators[{k}]."),
    )
    for key in (each for each, value in was.basis.items() if now.basis.get(each) != value):
        raise _Lost(f"{now.name}.{key} has changed, and with it what the states mean")
    places, changes = _matched(source.entries(was), target.entries(now))
    words, conversions = {}, {}
    for name, (_, old_words) in source.fields.items():
        if not name.startswith("filter."):
            continue
        # A lean filter carries the rounding of its states alone.
        axes = _OVER_ENTRIES.get(name, ()) if old_words.shape[:1] == (len(places),) else ()
        picks = [places if axis in axes else range(n) for axis, n in enumerate(old_words.shape)]
        wanted = [
            len(target.entries(now)) if a in axes else n for a, n in enumerate(old_words.shape)
        ]
        if name not in target.fields or list(target.fields[name][1].shape) != wanted:
            raise _Lost("its filter or its model is of another kind or size")
        for index in product(*map(range, old_words.shape)):
            word = int(
                target.fields[name][1][tuple(p[i] for p, i in zip(picks, index, strict=True))]
            )
            words[word] = int(old_words[index])
            scale, shift = changes[index[axes[-1]]] if axes else (1.0, 0.0)
            shift = shift if name == "filter.mean" else 0.0
            if (scale, shift) != (1.0, 0.0):
                conversions[word] = scale, shift
    # These remember each column's last few readings, and are soon learnt again.
    skipped = [
        f"{group}."
        for group in ("inputs", "sensors")
        if [x.column for x in getattr(was, group)] != [x.column for x in getattr(now, group)]
    ]
    words |= dict(_alike(source, target, ("filter.", *skipped)))
    estimates = [
        _Image(each, "board.").fields["estimates"][1].reshape(-1, 2) for each in (old, new)
    ]
    for name in set(was.outputs) & set(now.outputs):
        pairs = (
            estimates[1][new.design.outputs.index(name)],
            estimates[0][old.design.outputs.index(name)],
        )
        words |= zip(*(each.tolist() for each in pairs), strict=True)
    statuses = [_Image(each, "board.").fields["statuses"][1].tolist() for each in (old, new)]
    words[statuses[1][k]] = statuses[0][old_k]
    found.estimators.append(now.name)
    found.words |= words
    found.conversions |= conversions


def _matched(
    old: dict[str, _Entry], new: dict[str, _Entry]
) -> tuple[list[int], list[tuple[float, float]]]:
    """For each old entry, its new place, and the scale and the shift that keep its value."""
    for name in (each for each in old if each not in new):
        # Its column of the root holds some of the others' uncertainty.
        raise _Lost(f"it no longer estimates {name}")
    places = [list(new).index(name) for name in old]
    if places != sorted(places):
        raise _Lost("its states or parameters are in another order")
    changes = []
    for name, was in old.items():
        now = new[name]
        if was.unit is None and now.unit is None:
            changes.append((1.0, math.log(was.origin / now.origin)))
        elif was.unit is None or now.unit is None:
            raise _Lost(f"{name} has another form")
        else:
            changes.append((was.unit / now.unit, (was.origin - now.origin) / now.unit))
    return places, changes


def _alike(source: _Image, target: _Image, skipped: tuple[str, ...]) -> Iterator[tuple[int, int]]:
    """Each new word with its old one, for the fields that have kept their name and shape."""
    for name, (was, old_words) in source.fields.items():
        if name in target.fields and not name.startswith(skipped):
            now, new_words = target.fields[name]
            if (was.is_float, was.shape) == (now.is_float, now.shape):
                yield from zip(new_words.ravel().tolist(), old_words.ravel().tolist(), strict=True)
