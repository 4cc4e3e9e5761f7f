"""Reads a file's `true_` columns, apart from its readings, so that they change no estimate."""

from collections.abc import Iterator

import numpy as np

from sigmasat.ground.base.arrays import Floats, Ints
from sigmasat.ground.base.design import TRUE_PREFIX, Design
from sigmasat.ground.base.errors import InputError
from sigmasat.ground.tables import TableReader
from sigmasat.ground.tables.units import unit_named, unit_of_name


class TruthColumns:
    def __init__(self, design: Design, table: TableReader, warnings: list[str]) -> None:
        self._warnings, self._outputs = warnings, len(design.outputs)
        matches = (_match(name, table.header) for name in design.outputs)
        found = {k: each for k, each in enumerate(matches) if each}
        self._places = list(found)
        sources, self._scales, self._offsets = np.reshape([*found.values()], (-1, 3)).T
        blocks = table.blocks(sources.astype(int).tolist(), []) if found else ()
        self._blocks: Iterator[Floats] = (np.c_[each.lines, each.numbers] for each in blocks)
        self._ahead = np.zeros((0, 1 + len(found)))  # each row's line, then its truths

    def at(self, lines: Ints) -> Floats | None:
        """A column for each output. Lines must be asked for in order."""
        if not self._places:
            return None
        try:
            while not len(self._ahead) or self._ahead[-1, 0] < lines[-1]:
                self._ahead = np.vstack([self._ahead, next(self._blocks)])
        except InputError as error:
            self._warnings.append(f"{error}: the truth is left out from about here on")
        except StopIteration:
            pass
        truth = np.full((len(lines), self._outputs), np.nan)
        _, rows, ahead = np.intersect1d(lines, self._ahead[:, 0], return_indices=True)
        truth[rows[:, None], self._places] = self._ahead[ahead, 1:] * self._scales + self._offsets
        self._ahead = self._ahead[self._ahead[:, 0] >= lines[-1]]
        return truth


def _match(output: str, header: list[str]) -> tuple[int, float, float] | None:
    """The place of an output's truth, and what converts it if its name ends in another unit."""
    if TRUE_PREFIX + output in header:
        return header.index(TRUE_PREFIX + output), 1.0, 0.0
    spelt = unit_of_name(output) or ""
    stem, wanted = TRUE_PREFIX + output[: len(output) - len(spelt)], unit_named(spelt)
    for place, name in enumerate(header):
        given = unit_named(name[len(stem) :]) if name.startswith(stem) else None
        if given and wanted and given.quantity == wanted.quantity:
            return place, *given.to(wanted)
    return None
