"""Readings whose sign is in another column, or in their top bit."""

import json
import re
from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from sigmasat.ground.base.arrays import Floats
from sigmasat.ground.base.design import Reading
from sigmasat.ground.base.errors import InputError
from sigmasat.ground.mission.telemetry_keys import column_key
from sigmasat.ground.tables.reader import Block, TableReader
from sigmasat.ground.tables.units import unit_named

# What battery testers write for a row's direction.
_DISCHARGE = re.compile(r"d|-|(.*[\W_])?(dis|dch|dsg|dsch).*", re.IGNORECASE)
_CHARGE = re.compile(r"c|\+|(.*[\W_])?(cha|chg|chrg).*", re.IGNORECASE)
_REST = re.compile(r"[ro]|rest|pause?|idle", re.IGNORECASE)
_LEAST_ROWS = 5  # of each direction: one row may lag behind its label
_WORD_BITS = (16, 24, 32)


def negative_rows(reading: Reading, said: Sequence[str]) -> NDArray[np.bool_]:
    negative = {*map(_folded, reading.negative_when)}
    verdicts = {each: _folded(each) in negative for each in set(said)}
    return np.array([verdicts[each] for each in said], bool)


def _folded(text: str) -> str:
    return text.strip().casefold().removesuffix(".0")


def converted(reading: Reading, values: Floats, negative: NDArray[np.bool_] | None) -> Floats:
    if bits := reading.signed_bits:
        is_wrapped = (values >= 2.0 ** (bits - 1)) & (values < 2.0**bits)
        values = np.where(is_wrapped, values - 2.0**bits, values)
    if negative is not None:
        values = np.where(negative, -1.0, 1.0) * np.abs(values) * np.sign(reading.scale)
    if reading.scale == 1.0 and reading.offset == 0.0:
        return values
    with np.errstate(over="ignore"):
        return values * reading.scale + reading.offset


class Signs:
    """Converts one column of a file, and notices a sign that the mission does not know of."""

    def __init__(self, reading: Reading, table: TableReader, place: int) -> None:
        self._reading, self._table, self._name = reading, table, table.header[place]
        self._key = column_key(reading.column)
        unit = unit_named(reading.unit or "")
        self.labels: list[int] = []  # the places of the columns that it needs as text
        if reading.sign_source:
            self.labels = [
                table.require(reading.sign_source, f"; {self._key}.sign_source names it")
            ]
        elif unit and unit.quantity == "current" and not (reading.offset or reading.signed_bits):
            self.labels = _direction_columns(table, place)
        self._has_negative = False
        self._flows = {k: np.zeros((2, 2)) for k in self.labels}  # by label and by sign, the rows
        self._discharges: set[str] = set()
        self._counts: set[float] | None = None if reading.signed_bits else set()

    def read(self, values: Floats, block: Block) -> Floats:
        negative = None
        if self._reading.sign_source:
            said = block.labels[self.labels[0]]
            negative = negative_rows(self._reading, said)
            self._has_negative |= bool(negative.any())
            if "" not in self._reading.negative_when:  # a size without its sign is no reading
                values = np.where([bool(x.strip()) for x in said] | (values == 0), values, np.nan)
        else:
            for place in self.labels:
                self._watch_direction(values, place, block)
        self._watch_counts(values[~np.isnan(values)])
        return converted(self._reading, values, negative)

    def warnings(self) -> list[str]:
        path, reading = self._table.path, self._reading
        if reading.sign_source and not self._has_negative:
            cause = f"{reading.sign_source} is never {' or '.join(reading.negative_when)}"
            return [f"{path}: {cause}, so no reading is negative: check {self._key}.negative_when"]
        counts = np.array([*(self._counts or ())])
        for bits in _WORD_BITS:
            low, high = counts < 2.0 ** (bits - 2), counts >= 0.75 * 2.0**bits
            if low.any() and high.sum() > 1 and (low | high).all() and counts.max() < 2.0**bits:
                cause = f"{self._name} is either near 0 or near {2**bits}, as negative counts wrap"
                return [f"{path}: {cause}: if they do, set {self._key}.signed_bits = {bits}"]
        return []

    def _watch_counts(self, values: Floats) -> None:
        if self._counts is None or not len(values):
            return
        if not ((values >= 0.0) & (values < 2.0**32) & (values == np.rint(values))).all():
            self._counts = None
            return
        # The extremes of each octave's halves are enough to tell where the counts lie.
        values = np.unique(np.r_[values, [*self._counts]])
        fraction, octave = np.frexp(values)
        edges = np.diff(2 * octave + (fraction >= 0.75)) != 0
        self._counts = set(values[np.r_[True, edges] | np.r_[edges, True]].tolist())

    def _watch_direction(self, values: Floats, place: int, block: Block) -> None:
        said, flows = np.char.strip(block.labels[place]), self._flows[place]
        for word in np.unique(said).tolist():
            is_discharge = bool(_DISCHARGE.fullmatch(word))
            if is_discharge or _CHARGE.fullmatch(word):
                own = values[said == word]
                flows[int(is_discharge)] += [(own > 0.0).sum(), (own < 0.0).sum()]
                self._discharges |= {word} if is_discharge else set()
        if (flows.sum(axis=1) >= _LEAST_ROWS).all() and not flows.sum(axis=0).all():
            name, words = self._table.header[place], json.dumps(sorted(self._discharges))
            raise InputError(
                f"{self._table.path}: {self._name} has one sign, while {name} tells charge from "
                f'discharge: set {self._key}.sign_source = "{name}" and '
                f"{self._key}.negative_when = {words}"
            )


def _direction_columns(table: TableReader, current: int) -> list[int]:
    if len({x.startswith("-") for x in table.first_cells(current) if x.strip("-0.,")}) > 1:
        return []
    return [
        place
        for place in range(len(table.header))
        if any(
            kind.fullmatch(word)
            for word in set(table.first_cells(place)[:200])
            for kind in (_DISCHARGE, _CHARGE, _REST)
        )
    ]
