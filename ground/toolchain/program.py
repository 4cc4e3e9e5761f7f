"""A mission's flight program: its source modules, its C, its memory layout and its tuning."""

import hashlib
import struct
from collections.abc import Mapping
from dataclasses import dataclass
from functools import lru_cache

import numpy as np
from numpy.typing import ArrayLike

from sigmasat.ground.design import Design, Part
from sigmasat.ground.errors import BuildError
from sigmasat.ground.toolchain import assembly, layout
from sigmasat.ground.toolchain.parts import core_part
from sigmasat.ground.toolchain.subset.library import Library, Source, installed_source
from sigmasat.ground.toolchain.subset.translator import Translation, memory_of, translate
from sigmasat.ground.toolchain.subset.values import Array, Record, leaves, size_bytes
from sigmasat.shared.constants import HUGE
from sigmasat.shared.protocol import FIXED_HASH_WORDS, MISSION_HASH_WORDS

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
    fixed_hash: bytes  # changes with whatever an uplink cannot change
    tuning: tuple[float, ...]

    @property
    def memory_bytes(self) -> int:
        return size_bytes(self.memory)

    def buffer(self, path: str) -> Buffer:
        kind, offset = next((k, at) for name, k, at in leaves(self.memory) if name == path)
        assert isinstance(kind, Array)
        return Buffer(offset, kind.length, size_bytes(kind))


@dataclass(frozen=True)
class _Code:
    sources: dict[str, Source]
    installed: dict[str, Source]  # those of them that were read from the package
    translation: Translation
    texts: bytes  # what the code's id is the hash of
    code_id: int


def make_program(design: Design, stand_ins: Mapping[str, Source] | None = None) -> Program:
    """`stand_ins` are modules to use in place of the installed ones."""
    return program_of(design, core_part(design), stand_ins)


def program_of(
    design: Design, core: Part, stand_ins: Mapping[str, Source] | None = None
) -> Program:
    given = tuple({**assembly.own_sources(core), **(stand_ins or {})}.items())
    code = _translated(given)
    if any(installed_source(name) != source for name, source in code.installed.items()):
        _translated.cache_clear()  # a file was edited while this process ran
        code = _translated(given)
    memory, values = code.translation.memory, assembly.tuning_values(core)
    flat = _flattened(memory, values)
    fixed: list[float] = []
    for field in layout.tuning_fields(memory):
        fixed += [] if field.uplink_range else flat[: field.count]
        flat = flat[field.count :]
    digest = hashlib.sha256(code.texts + repr((fixed, design.columns, design.outputs)).encode())
    fixed_hash = digest.digest()[: 2 * FIXED_HASH_WORDS]
    digest.update(repr(_flattened(memory, values)).encode())
    mission_hash = digest.digest()[: 2 * MISSION_HASH_WORDS]
    values["board.tuning.fixed_hash"] = struct.unpack(f">{FIXED_HASH_WORDS}H", fixed_hash)
    values["board.tuning.mission_hash"] = struct.unpack(f">{MISSION_HASH_WORDS}H", mission_hash)
    identity = (code.code_id, mission_hash, fixed_hash)
    return Program(
        design,
        dict(code.sources),
        code.translation.c_source,
        memory,
        *identity,
        _flattened(memory, values),
    )


@lru_cache(maxsize=16)
def _translated(given: tuple[tuple[str, Source], ...]) -> _Code:
    """Tuning is data, so missions that differ only in it share one translation."""
    extra = dict(given)
    draft = Library(extra)
    memory = memory_of(draft, assembly.MODULE)
    texts = repr([each.text for each in draft.sources.values()]).encode()
    code_id = int.from_bytes(hashlib.sha256(texts).digest()) % (1 << _CODE_ID_BITS)
    library = Library(
        {**extra, layout.MODULE: Source("layout.py", layout.layout_source(memory, code_id))}
    )
    translation = translate(library, assembly.MODULE)
    installed = {name: each for name, each in library.sources.items() if name not in extra}
    return _Code(library.sources, installed, translation, texts, code_id)


def _flattened(memory: Record, values: Mapping[str, ArrayLike]) -> tuple[float, ...]:
    fields = layout.tuning_fields(memory)
    expected = {field.path: field.count for field in fields}
    given = {path: np.size(value) for path, value in values.items()}
    if given != expected:
        differing = ", ".join(sorted({path for path, _ in given.items() ^ expected.items()}))
        raise BuildError(f"the mission's tuning does not match the onboard fields: {differing}")
    flat = np.concatenate([np.ravel(values[field.path]) for field in fields])
    return tuple(np.clip(flat, -HUGE, HUGE).astype(np.float32).tolist())
