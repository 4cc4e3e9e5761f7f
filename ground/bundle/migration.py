"""Reads the state that other flight code kept, in the layout of the installed code.

A field keeps its path for as long as it keeps its meaning, so states are matched by path.
"""

from collections.abc import Sequence
from functools import cached_property

import numpy as np

from sigmasat.ground.bundle import release_0_1_0
from sigmasat.ground.toolchain import identity
from sigmasat.ground.toolchain.layout import Field, packed, word_count
from sigmasat.ground.toolchain.program import Program
from sigmasat.ground.toolchain.replay import Replay


class Migration:
    """From a state of these fields. What the installed code has gained takes its first value."""

    def __init__(self, fields: Sequence[Field], installed: Program) -> None:
        self.size_bytes = 4 * word_count(fields)
        self._installed = installed
        now = {_meaning(field): span for field, span in packed(installed.layout.state)}
        self._moves = [(span, now.get(_meaning(field))) for field, span in packed(fields)]
        self._gains = len(now) > len(fields)

    @property
    def is_possible(self) -> bool:
        """Not if something that was kept has no place now."""
        return all(target for _, target in self._moves)

    def __call__(self, state: bytes) -> bytes:
        old = np.frombuffer(state, "<i4")
        new = self._first_state.copy() if self._gains else np.empty_like(old)
        for source, target in self._moves:
            new[target] = old[source]
        return new.tobytes()

    @cached_property
    def _first_state(self) -> np.ndarray:
        return np.frombuffer(Replay(self._installed).state(), "<i4")


def migration_for(code_id: int, installed: Program) -> Migration | None:
    """For a build of this mission of which there is no record. None if its layout is unknown."""
    if identity.has_state(code_id, installed.layout.state):
        return Migration(installed.layout.state, installed)
    if identity.is_of_first_release(code_id):
        return Migration(release_0_1_0.state_fields(installed.layout), installed)
    return None


def state_sizes_bytes(program: Program) -> set[int]:
    """Those that this mission's state has had in any release."""
    layouts = (program.layout.state, release_0_1_0.state_fields(program.layout))
    return {4 * word_count(fields) for fields in layouts}


def _meaning(field: Field) -> tuple[str, bool, tuple[int, ...]]:
    return field.path, field.is_float, field.shape
