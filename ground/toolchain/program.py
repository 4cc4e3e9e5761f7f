"""A mission's flight program: its source modules, its C, its memory layout and its tuning."""

import hashlib
import struct
from collections.abc import Mapping
from dataclasses import dataclass
from functools import lru_cache

import numpy as np
from numpy.typing import ArrayLike

from sigmasat.ground.design import Design
from sigmasat.ground.errors import BuildError
from sigmasat.ground.toolchain import assembly
from sigmasat.ground.toolchain.parts import core_part
from sigmasat.ground.toolchain.subset.library import Library, Source, installed_source
from sigmasat.ground.toolchain.subset.translator import Translation, memory_of, translate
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


@dataclass(frozen=True)
class _Code:
    sources: dict[str, Source]
    installed: dict[str, Source]  # those of them that were read from the package
    translation: Translation
    texts: bytes  # what the code's id is the hash of
    code_id: int


def make_program(design: Design, stand_ins: Mapping[str, Source] | None = None) -> Program:
    """`stand_ins` are modules to use in place of the installed ones."""
    core = core_part(design)
    given = tuple({**assembly.own_sources(core), **(stand_ins or {})}.items())
    code = _translated(given)
    if any(installed_source(name) != source for name, source in code.installed.items()):
        _translated.cache_clear()  # a file was edited while this process ran
        code = _translated(given)
    layout, code_hash = code.translation.memory, hashlib.sha256(code.texts)

    values = assembly.tuning_values(core)
    code_hash.update(repr((_flattened(layout, values), design.columns, design.outputs)).encode())
    mission_hash = code_hash.digest()[: 2 * MISSION_HASH_WORDS]
    values[_HASH_FIELD] = struct.unpack(f">{MISSION_HASH_WORDS}H", mission_hash)
    tuning = _flattened(layout, values)
    return Program(
        design,
        dict(code.sources),
        code.translation.c_source,
        layout,
        code.code_id,
        mission_hash,
        tuning,
    )


@lru_cache(maxsize=16)
def _translated(given: tuple[tuple[str, Source], ...]) -> _Code:
    """Tuning is data, so missions that differ only in it share one translation."""
    extra = dict(given)
    draft = Library(extra)
    layout = memory_of(draft, assembly.MODULE)
    texts = repr([each.text for each in draft.sources.values()]).encode()
    code_id = int.from_bytes(hashlib.sha256(texts).digest()) % (1 << _CODE_ID_BITS)
    text = extra[assembly.MODULE].text + assembly.entry_source(layout, code_id)
    library = Library({**extra, assembly.MODULE: Source("assembly.py", text)})
    translation = translate(library, assembly.MODULE)
    installed = {name: each for name, each in library.sources.items() if name not in extra}
    return _Code(library.sources, installed, translation, texts, code_id)


def _flattened(layout: Record, values: Mapping[str, ArrayLike]) -> tuple[float, ...]:
    fields = assembly.tuning_fields(layout)
    expected = {path: assembly.count_of(kind) for path, kind in fields}
    given = {path: np.size(value) for path, value in values.items()}
    if given != expected:
        differing = ", ".join(sorted({path for path, _ in given.items() ^ expected.items()}))
        raise BuildError(f"the mission's tuning does not match the onboard fields: {differing}")
    flat = np.concatenate([np.ravel(values[path]) for path, _ in fields])
    return tuple(np.clip(flat, -HUGE, HUGE).astype(np.float32).tolist())
