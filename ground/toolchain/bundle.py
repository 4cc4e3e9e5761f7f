"""The files that go on a board, by their paths there."""

import binascii
import struct

from sigmasat.ground.toolchain.architectures import Architecture
from sigmasat.ground.toolchain.compiler import compile_for_board
from sigmasat.ground.toolchain.mpy import native_module
from sigmasat.ground.toolchain.program import Program
from sigmasat.ground.toolchain.subset.library import installed_source
from sigmasat.shared.mpy import mpy_for
from sigmasat.shared.tuning import TUNING_HEADER, TUNING_MAGIC, TUNING_VERSION

_RUNTIME = (
    *("onboard.runtime.flight", "onboard.runtime.serve"),
    *("shared.calls", "shared.crc", "shared.mpy", "shared.protocol", "shared.tuning"),
)
_PACKAGE = "from sigmasat.onboard.runtime.flight import Flight as Flight\n"


def bundle_files(program: Program, architecture: Architecture | None) -> dict[str, bytes]:
    """The native tier for an architecture, or the source tier for None."""
    modules = {"sigmasat.__init__": _PACKAGE, "sigmasat.mission": _mission(program, architecture)}
    for name in (f"sigmasat.{each}" for each in _RUNTIME):
        source = installed_source(name)
        assert source is not None
        modules[name] = source.text
    if architecture is None:
        modules |= {name: source.text for name, source in program.sources.items()}
    # Folders need no __init__.py, on MicroPython or on CPython.
    files = {name.replace(".", "/") + ".py": text.encode() for name, text in modules.items()}
    files["sigmasat/tuning.bin"] = tuning_file(program)
    if architecture:
        code = compile_for_board(program.c_source, architecture)
        files["sigmasat/native.mpy"] = native_module(code, architecture)
    return files


def tuning_file(program: Program) -> bytes:
    count = len(program.tuning)
    data = struct.pack(TUNING_HEADER, TUNING_MAGIC, TUNING_VERSION, program.code_id, count)
    data += struct.pack(f">{count}f", *program.tuning)
    return data + binascii.crc_hqx(data, 0xFFFF).to_bytes(2)


def _mission(program: Program, architecture: Architecture | None) -> str:
    design = program.design
    facts: dict[str, object] = {
        "TIER": "native" if architecture else "source",
        "HASH": program.mission_hash.hex(),
        "CODE_ID": program.code_id,
        "TICK_S": design.tick_s,
        "ESTIMATORS": tuple(estimator.name for estimator in design.estimators),
        "READINGS": design.columns,
        "ESTIMATES": design.outputs,
    }
    if architecture:
        facts |= {"MPY": mpy_for(architecture.name), "MEMORY_BYTES": program.memory_bytes}
        for name, path in (("READING_WORDS", "readings"), ("ESTIMATE_WORDS", "estimates")):
            buffer = program.buffer(f"board.{path}")
            facts[name] = (buffer.offset_bytes // 4, buffer.offset_bytes // 4 + buffer.length)
        for name in ("packet", "outbox"):
            buffer = program.buffer(f"link.{name}")
            facts[name.upper()] = (buffer.offset_bytes, buffer.length)
    lines = (f"{name} = {value!a}\n" for name, value in facts.items())
    return '"""What this bundle holds. Written by sigmasat build."""\n\n' + "".join(lines)
