"""A mission's flight program: its source modules, its C, its memory layout and its tuning."""

import hashlib
import struct
from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from sigmasat.ground.design import Design
from sigmasat.ground.errors import BuildError
from sigmasat.ground.toolchain import assembly
from sigmasat.ground.toolchain.parts import core_part
from sigmasat.ground.toolchain.subset.library import Library, Source
from sigmasat.ground.toolchain.subset.translator import memory_of, translate
from sigmasat.ground.toolchain.subset.values import Array, Record, leaves, size_bytes
from sigmasat.shared.constants import HUGE
from sigmasat.shared.protocol import MISSION_HASH_WORDS

_HASH_FIELD = "board.tuning.mission_hash"
_CODE_ID_BITS = 29


@dataclass(frozen=True)
class Buffer:
    offset_bytes: int
    length: int  # in entries
    size_bytes: int


@dataclass(frozen=True)
class Program:
    design: Design
    sources: dict[str, Source]  # by module name
    c_source: str
    memory: Record
    code_id: int  # changes with the code and the sizes
    mission_hash: bytes  # changes with those, the tuning and the names
    tuning: tuple[float, ...]

    @property
    def memory_bytes(self) -> int:
        return size_bytes(self.memory)

    def buffer(self, path: str) -> Buffer:
        kind, offset = next((k, at) for name, k, at in leaves(self.memory) if name == path)
        assert isinstance(kind, Array)
        return Buffer(offset, kind.length, size_bytes(kind))


def make_program(design: Design, stand_ins: Mapping[str, Source] | None = None) -> Program:
    """`stand_ins` are modules to use in place of the installed ones."""
    core = core_part(design)

    def library_with(text: str) -> Library:
        return Library({**(stand_ins or {}), assembly.MODULE: Source("assembly.py", text)})

    construction = assembly.construction_source(core)
    draft = library_with(construction)
    layout = memory_of(draft, assembly.MODULE)
    code_hash = hashlib.sha256(repr([each.text for each in draft.sources.values()]).encode())
    code_id = int.from_bytes(code_hash.digest()) % (1 << _CODE_ID_BITS)
    library = library_with(construction + assembly.entry_source(layout, code_id))
    translation = translate(library, assembly.MODULE)

    values = assembly.tuning_values(core)
    code_hash.update(repr((_flattened(layout, values), design.columns, design.outputs)).encode())
    mission_hash = code_hash.digest()[: 2 * MISSION_HASH_WORDS]
    values[_HASH_FIELD] = struct.unpack(f">{MISSION_HASH_WORDS}H", mission_hash)
    tuning = _flattened(layout, values)
    return Program(
        design,
        library.sources,
        translation.c_source,
        translation.memory,
        code_id,
        mission_hash,
        tuning,
    )


def _flattened(layout: Record, values: Mapping[str, ArrayLike]) -> tuple[float, ...]:
    fields = assembly.tuning_fields(layout)
    expected = {path: assembly.count_of(kind) for path, kind in fields}
    given = {path: np.size(value) for path, value in values.items()}
    if given != expected:
        differing = ", ".join(sorted({path for path, _ in given.items() ^ expected.items()}))
        raise BuildError(f"the mission's tuning does not match the onboard fields: {differing}")
    flat = np.concatenate([np.ravel(values[path]) for path, _ in fields])
    return tuple(np.clip(flat, -HUGE, HUGE).astype(np.float32).tolist())
