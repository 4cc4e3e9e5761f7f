"""The flight code built for this computer and loaded with cffi. It gives the board's bits."""

from functools import cache
from pathlib import Path
from typing import Any

import numpy as np
from cffi import FFI

from sigmasat.ground.toolchain.compiler import compile_for_host
from sigmasat.ground.toolchain.machine import Machine
from sigmasat.ground.toolchain.program import Program
from sigmasat.ground.toolchain.subset.translator import ENTRY_SIGNATURE
from sigmasat.shared.calls import STEP

_RUN_SIGNATURE = (
    "void sigmasat_run(void *, int32_t, int32_t, void *, "
    "void *, int32_t, int32_t, void *, int32_t, void *)"
)


@cache
def load_library(path: Path) -> tuple[Any, Any]:
    ffi = FFI()
    ffi.cdef(f"{ENTRY_SIGNATURE}; {_RUN_SIGNATURE};")
    return ffi, ffi.dlopen(str(path))


class Replay(Machine):
    def __init__(self, program: Program) -> None:
        ffi, library = load_library(compile_for_host(program.code.c_source))
        self._entry, self._run_rows, self._pointer = (
            library.sigmasat_call,
            library.sigmasat_run,
            ffi.from_buffer,
        )
        self._words = ffi.new("int32_t[]", program.layout.size_bytes // 4)
        self._bytes: Any = ffi.buffer(self._words)
        super().__init__(program)

    def call(self, call: int, first: int, second: int) -> int:
        result: int = self._entry(self._words, call, first, second)
        return result

    def read(self, offset: int, count: int) -> bytes:
        data: bytes = self._bytes[offset : offset + count]
        return data

    def write(self, offset: int, data: bytes) -> None:
        self._bytes[offset : offset + len(data)] = data

    def _run(self, ticks: np.ndarray, readings: np.ndarray, results: np.ndarray) -> None:
        spans, pointer = np.array(self._results, np.int32), self._pointer
        self._run_rows(
            *(self._words, STEP, len(ticks), pointer(ticks)),
            *(pointer(readings), self._readings.word, self._readings.count),
            *(pointer(spans), len(spans), pointer(results)),
        )
