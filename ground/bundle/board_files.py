"""The files that go on a board, by their paths there."""

import binascii
import struct

from sigmasat.ground.link.packets import HEALTH_LAYOUT, PacketCodec
from sigmasat.ground.toolchain.architectures import Architecture
from sigmasat.ground.toolchain.compiler import compile_for_board
from sigmasat.ground.toolchain.mpy import native_module
from sigmasat.ground.toolchain.program import Program
from sigmasat.ground.toolchain.subset.library import installed_source
from sigmasat.shared.mpy import mpy_for
from sigmasat.shared.protocol import BARE_BYTES
from sigmasat.shared.stored import TUNING_HEADER, TUNING_MAGIC, TUNING_VERSION

_RUNTIME = (
    *(f"onboard.runtime.{each}" for each in ("checkpoints", "flight", "loading", "serve", "tiers")),
    *(f"shared.{each}" for each in ("calls", "crc", "mpy", "protocol", "status", "stored")),
)
_PACKAGE = """from sigmasat.onboard.runtime.checkpoints import Checkpoints as Checkpoints
from sigmasat.onboard.runtime.flight import Flight as Flight
"""


def bundle_files(program: Program, architecture: Architecture | None) -> dict[str, bytes]:
    """The native tier for an architecture, or the source tier for None."""
    modules = {}
    for name in (f"sigmasat.{each}" for each in _RUNTIME):
        source = installed_source(name)
        assert source is not None
        modules[name] = source.text
    if architecture is None:
        modules |= {name: source.text for name, source in program.code.sources.items()}
    # Folders need no __init__.py, on MicroPython or on CPython.
    code = {name.replace(".", "/") + ".py": text.encode() for name, text in modules.items()}
    if architecture:
        machine_code = compile_for_board(program.code.c_source, architecture)
        code["sigmasat/native.mpy"] = native_module(machine_code, architecture)
    return with_manifest(program, architecture, code)


def with_manifest(
    program: Program, architecture: Architecture | None, code: dict[str, bytes]
) -> dict[str, bytes]:
    """Adds the tuning, and mission.py, which has the CRC of each file of code."""
    return code | {
        "sigmasat/__init__.py": _PACKAGE.encode(),
        "sigmasat/mission.py": _mission(program, architecture, code).encode(),
        "sigmasat/tuning.bin": tuning_file(program),
    }


def tuning_file(program: Program) -> bytes:
    count = len(program.tuning)
    data = struct.pack(TUNING_HEADER, TUNING_MAGIC, TUNING_VERSION, program.code.code_id, count)
    data += struct.pack(f">{count}f", *program.tuning)
    return data + binascii.crc_hqx(data, 0xFFFF).to_bytes(2)


def _mission(program: Program, architecture: Architecture | None, code: dict[str, bytes]) -> str:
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
            (name.removeprefix("sigmasat/"), binascii.crc32(data) & 0x3FFFFFFF)
            for name, data in code.items()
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
    lines = (f"{name} = {value!a}\n" for name, value in facts.items())
    return '"""What this bundle holds. Written by sigmasat build."""\n\n' + "".join(lines)
