"""The files that go on a board, by their paths there."""

import ast
import binascii
import struct
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from sigmasat.ground.base.errors import InputError
from sigmasat.ground.bundle.inheritance import Inheritance
from sigmasat.ground.link.packets import HEALTH_LAYOUT, PacketCodec
from sigmasat.ground.toolchain.architectures import Architecture
from sigmasat.ground.toolchain.compiler import compile_for_board
from sigmasat.ground.toolchain.mpy import native_module
from sigmasat.ground.toolchain.program import Program
from sigmasat.ground.toolchain.subset.library import installed_source
from sigmasat.shared.mpy import mpy_for
from sigmasat.shared.protocol import BARE_BYTES, CRC_BYTES
from sigmasat.shared.stored import TUNING_HEADER, TUNING_MAGIC, TUNING_VERSION

BUNDLE = "sigmasat"
FACTS_FILE, TUNING_FILE = f"{BUNDLE}/mission.py", f"{BUNDLE}/tuning.bin"
_NATIVE_FILE = f"{BUNDLE}/native.mpy"
_RUNTIME = (
    *(f"onboard.runtime.{each}" for each in ("checkpoints", "flight", "loading", "serve", "tiers")),
    *(f"shared.{each}" for each in ("calls", "crc", "mpy", "protocol", "status", "stored")),
)
_PACKAGE = """from sigmasat.onboard.runtime.checkpoints import Checkpoints as Checkpoints
from sigmasat.onboard.runtime.flight import Flight as Flight
"""


def bundle_files(
    program: Program, architecture: Architecture | None, inheritance: Inheritance | None = None
) -> dict[str, bytes]:
    """The native tier for an architecture, or the source tier for None."""
    modules = {}
    needed = (*_RUNTIME, "onboard.runtime.inheritance") if inheritance else _RUNTIME
    for name in (f"sigmasat.{each}" for each in needed):
        source = installed_source(name)
        assert source is not None
        modules[name] = source.text
    if inheritance:
        conversions = ((word, *each) for word, each in sorted(inheritance.conversions.items()))
        tables = {"COPIES": tuple(inheritance.copies()), "CONVERSIONS": tuple(conversions)}
        modules["sigmasat.inherited"] = _module("Where an older checkpoint's words go.", tables)
    if architecture is None:
        modules |= {name: source.text for name, source in program.code.sources.items()}
    # Folders need no __init__.py, on MicroPython or on CPython.
    code = {name.replace(".", "/") + ".py": text.encode() for name, text in modules.items()}
    if architecture:
        machine_code = compile_for_board(program.code.c_source, architecture)
        code[_NATIVE_FILE] = native_module(machine_code, architecture)
    return with_manifest(program, architecture, code, inheritance)


def with_manifest(
    program: Program,
    architecture: Architecture | None,
    code: dict[str, bytes],
    inheritance: Inheritance | None = None,
) -> dict[str, bytes]:
    """Adds the tuning, and mission.py, which has the CRC of each file of code."""
    facts = _facts(program, architecture, code)
    facts["REPLACES"] = (inheritance.mission_hash, inheritance.image_bytes) if inheritance else None
    return code | {
        "sigmasat/__init__.py": _PACKAGE.encode(),
        FACTS_FILE: _facts_file(facts),
        TUNING_FILE: tuning_file(program),
    }


def adapted(
    recorded: dict[str, bytes], program: Program, architecture: Architecture | None
) -> dict[str, bytes]:
    """A record's files with the program's tuning, and its C compiled for the CPU if given."""
    files = recorded | {TUNING_FILE: tuning_file(program)}
    if architecture:
        machine_code = compile_for_board(program.code.c_source, architecture)
        native = files[_NATIVE_FILE] = native_module(machine_code, architecture)
        facts = read_facts(Path(FACTS_FILE), files[FACTS_FILE])
        crcs = dict(facts["CODE_CRCS"]) | {"native.mpy": code_crc(native)}
        facts |= {"MPY": mpy_for(architecture.name), "CODE_CRCS": tuple(crcs.items())}
        files[FACTS_FILE] = _facts_file(facts)
    return files


def tuning_file(program: Program) -> bytes:
    count = len(program.tuning)
    data = struct.pack(TUNING_HEADER, TUNING_MAGIC, TUNING_VERSION, program.code.code_id, count)
    data += struct.pack(f">{count}f", *program.tuning)
    return data + binascii.crc_hqx(data, 0xFFFF).to_bytes(2)


def read_tuning(path: Path, data: bytes, code_id: int) -> tuple[float, ...]:
    first = struct.calcsize(TUNING_HEADER)
    count = (len(data) - first - CRC_BYTES) // 4
    if count < 0 or binascii.crc_hqx(data, 0xFFFF):
        raise InputError(f"{path}: it is damaged")
    if struct.unpack_from(TUNING_HEADER, data) != (TUNING_MAGIC, TUNING_VERSION, code_id, count):
        raise InputError(f"{path}: it is from another build than the code beside it")
    return struct.unpack_from(f">{count}f", data, first)


def read_facts(path: Path, data: bytes) -> dict[str, Any]:
    """The constants of a bundle's mission.py, without running it."""
    try:
        lines = (each for each in ast.parse(data).body if isinstance(each, ast.Assign))
        return {ast.unparse(each.targets[0]): ast.literal_eval(each.value) for each in lines}
    except (SyntaxError, ValueError, TypeError, RecursionError):
        raise InputError(f"{path}: this is not as build wrote it") from None


def code_crc(data: bytes) -> int:
    return binascii.crc32(data) & 0x3FFFFFFF


def _facts(
    program: Program, architecture: Architecture | None, code: dict[str, bytes]
) -> dict[str, object]:
    design, image = program.design, program.layout.field("guard.image")
    codec = PacketCodec(design)
    layouts = (codec.reply_layout, codec.inputs_layout, HEALTH_LAYOUT)
    facts: dict[str, object] = {
        "TIER": "native" if architecture else "source",
        "HASH": program.mission_hash,
        "CODE_ID": program.code.code_id,
        "TICK_S": design.tick_s,
        "ESTIMATORS": tuple(estimator.name for estimator in design.estimators),
        "READINGS": design.columns,
        "ESTIMATES": design.outputs,
        "PACKET_BYTES": tuple(BARE_BYTES + each.itemsize for each in layouts),
        "IMAGE": (image.offset_bytes, image.size_bytes),
        "STATE_AT": 4 * len(program.tuning),
        "CODE_CRCS": tuple(
            (name.removeprefix("sigmasat/"), code_crc(data)) for name, data in code.items()
        ),
    }
    if architecture:
        facts |= {"MPY": mpy_for(architecture.name), "MEMORY_BYTES": program.layout.size_bytes}
        for name, path in (("READING_WORDS", "readings"), ("ESTIMATE_WORDS", "estimates")):
            buffer = program.layout.field(f"board.{path}")
            facts[name] = (buffer.word, buffer.word + buffer.count)
        for name in ("packet", "outbox"):
            buffer = program.layout.field(f"link.{name}")
            facts[name.upper()] = (buffer.offset_bytes, buffer.count)
    else:
        facts["IMAGE_FIELDS"] = tuple(
            (each.path.replace("[", ".").replace("]", ""), "<f" if each.is_float else "<i")
            for each in program.layout.tuning + program.layout.state
        )
    return facts


def _facts_file(facts: Mapping[str, object]) -> bytes:
    return _module("What this bundle holds.", facts).encode()


def _module(summary: str, constants: Mapping[str, object]) -> str:
    lines = (f"{name} = {value!a}\n" for name, value in constants.items())
    return f'"""{summary} Written by sigmasat build."""\n\n' + "".join(lines)
