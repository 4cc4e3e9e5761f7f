"""Reads a telemetry file's time, in seconds, from its one or two columns."""

import re
from collections.abc import Sequence
from contextlib import suppress

import numpy as np

from sigmasat.ground.base.arrays import Floats, Ints
from sigmasat.ground.base.design import Design
from sigmasat.ground.base.errors import InputError
from sigmasat.ground.base.utc import DAY_S
from sigmasat.ground.tables.reader import Block, TableReader
from sigmasat.ground.tables.time_check import LATEST_UNIX_S
from sigmasat.ground.tables.timestamps import TimeTexts, is_date
from sigmasat.ground.tables.units import UNITS, spelling, unit_named, unit_of_name

_COUNTER_BITS = (16, 24, 30, 31, 32)
_MOST_STEPS_OVER_WRAP = 5.0
_MIDNIGHT = re.compile(r"[T ]0?0:00(:00)?$")  # a workbook's dates have it


class TimeColumn:
    """`numeric` and `labels` are the places that it needs. Its number comes first in a block."""

    def __init__(self, design: Design, table: TableReader, warnings: list[str]) -> None:
        self._design, self._table, form = design, table, design.file
        source = form.time_source or design.time_column
        self._place = table.require(source, "; telemetry.time_source can name it")
        self.name, first = table.header[self._place], table.first_cells(self._place) or [""]
        self._date = None
        if form.date_source:
            self._date = table.require(form.date_source, "; telemetry.date_source names it")
            first = _joined(table.first_cells(self._date), first) or [""]
        places = [self._place, *([] if self._date is None else [self._date])]
        heading = [text for k in places for text in (table.header[k], table.in_units_row(k))]
        heading += [x for x in map(" ".join, table.titles) if re.search("(?i)time.?zone", x)]
        self._texts = TimeTexts(form, first, " | ".join(heading))
        self.is_dated = self._texts.is_dated
        # Without its colon, a count of seconds could pass for hours and minutes.
        is_clear = self.is_dated and (form.time_format or ":" in first[0])
        if self._date is not None and first[0] and not is_clear:
            raise InputError(
                f"{table.path}: the date and the time make {first[0][:40]!r}: save them as "
                "2026-03-01 and 12:00:00, or set telemetry.time_format to fit them both"
            )
        if form.time_zone and not self.is_dated:
            cause = f"{self.name} holds no dates, so telemetry.time_zone is not applied"
            warnings.append(f"{table.path}: {cause}")
        self._unjoined = None if self.is_dated or self._texts.are_numbers else self._date_beside()
        self.numeric = [self._place] if self._texts.are_numbers else []
        self.labels = [] if self.numeric else places
        self.labels += [] if self._unjoined is None else [self._unjoined]
        self._unit_s = self._stated_unit_s(warnings) if self.numeric else 1.0
        self._first_date, self._recent, self._wrapped = "", np.empty(0), 0.0
        self._findings: dict[str, int] = {}  # each with its first line

    def seconds(self, block: Block) -> Floats:
        if self.numeric:
            return in_seconds(self._unwrapped(block.numbers[:, 0], block.lines), self._unit_s)
        texts = block.labels[self._place]
        if self._date is not None:
            texts = _joined(block.labels[self._date], texts)
        if self._unjoined is not None:
            self._watch_date(
                self._table.header[self._unjoined], block.labels[self._unjoined], block
            )
        return self._texts.seconds(texts, block.lines, str(self._table.path), self.name)

    def warnings(self) -> list[str]:
        path, findings = self._table.path, dict(self._findings)
        for line in self._texts.midnights[:1]:
            findings[f"{self.name} is taken to pass midnight, first here"] = line
        warnings = [f"{path}:{line}: {cause}" for cause, line in findings.items()]
        if stated := self._texts.zone.overrules:
            cause = f"{self.name} is said to be in {stated}, which telemetry.time_zone overrules"
            warnings.append(f"{path}: {cause}")
        return warnings

    def _date_beside(self) -> int | None:
        cells = self._table.first[0][1] if self._table.first else []
        dates = [_MIDNIGHT.sub("", each.strip()) for each in cells[: len(self._table.header)]]
        return next((k for k, x in enumerate(dates) if is_date(x) and ":" not in x), None)

    def _watch_date(self, name: str, dates: list[str], block: Block) -> None:
        self._first_date = self._first_date or dates[0]
        row = next((k for k, x in enumerate(dates) if x and x != self._first_date), None)
        if row is not None:
            cause = f"{name} changes here, and {self.name} alone does not count the days"
            advice = f'set telemetry.date_source = "{name}"'
            self._findings.setdefault(f"{cause}: {advice}", int(block.lines[row]))

    def _unwrapped(self, counts: Floats, lines: Ints) -> Floats:
        """A counter has wrapped if its period makes a step back into a usual step."""
        known = np.r_[self._recent, counts].clip(-1e300, 1e300)
        steps, start = np.diff(known), len(self._recent)
        added, self._recent = np.full(len(counts), self._wrapped), known[-64:]
        periods = [2.0**bits for bits in _COUNTER_BITS]
        periods += [round(days * DAY_S / self._unit_s) for days in (1, 7)]
        for row in np.flatnonzero(steps < -0.9 * min(periods)).tolist():
            before = steps[max(row - 32, 0) : row]
            if row + 1 < start or not (before > 0.0).any():
                continue
            most = _MOST_STEPS_OVER_WRAP * float(np.median(before[before > 0.0]))
            for period in periods:
                is_usual = 0.0 < steps[row] + period <= min(most, 0.1 * period)
                if is_usual and known[row] < period and known[row + 1] >= 0.0:
                    added[row + 1 - start :] += period
                    self._wrapped += period
                    cause = f"{self.name} is taken to wrap round at {period:.0f}, first here"
                    self._findings.setdefault(cause, int(lines[row + 1 - start]))
                    break
        return np.asarray(counts + added)

    def _stated_unit_s(self, warnings: list[str]) -> float:
        form, path = self._design.file, self._table.path
        text, given = self._table.unit(self._place), form.time_unit
        stated = unit_named(text or "")
        if not stated or stated.quantity != "time":
            return UNITS[given or "s"].factor
        expected = given or unit_of_name(str(form.time_source or self._design.time_column))
        if not expected or unit_named(expected) == stated:
            return stated.factor
        told = f"{path}: {self.name} is in {text!r}, and the mission takes it in {expected}"
        if given and self._cannot_be(stated.factor):
            warnings.append(f"{told}, since its values cannot be in {text}")
            return UNITS[given].factor
        advice = f'set telemetry.time_unit = "{spelling(stated)}"'
        raise InputError(f"{told}: {advice}, or rename the column if its header is wrong")

    def _cannot_be(self, unit_s: float) -> bool:
        """Whether the first rows would be refused in this unit."""
        with suppress(InputError):
            rows = [each for each in self._table.first if len(each[1]) > self._place]
            time_s = in_seconds(self._table.numbers(rows, self._place), unit_s)
            if len(time_s) > 1 and np.isfinite(time_s).all():
                is_too_fine = np.median(np.diff(time_s)) < 0.5 * self._design.tick_s
                return bool(is_too_fine or abs(time_s[0]) > LATEST_UNIX_S)
        return False


def _joined(dates: Sequence[str], clocks: Sequence[str]) -> list[str]:
    pairs = zip(dates, clocks, strict=False)
    return [f"{_MIDNIGHT.sub('', date.strip())} {clock.strip() or '?'}" for date, clock in pairs]


def in_seconds(times: Floats, unit_s: float) -> Floats:
    # Dividing by 1000 rounds correctly, and multiplying by 0.001 does not.
    with np.errstate(over="ignore"):
        return times * unit_s if unit_s >= 1.0 else times / round(1.0 / unit_s)
