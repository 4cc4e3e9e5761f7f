"""What a board's firmware is, which bundle it takes, and whether its heap can hold that."""

from dataclasses import dataclass

from sigmasat.ground.base.errors import BoardError, InputError
from sigmasat.ground.bundle.heap import HeapNeed, too_large
from sigmasat.ground.toolchain.architectures import ARCHITECTURES, MODULE, SOURCE, Target
from sigmasat.hil.boards.repl import Repl
from sigmasat.shared.mpy import architecture_of, describe_mpy, mpy_for

_DESCRIBE = """
def _describe():
    import gc, sys
    try:
        from sigmasat_native import CODE_ID
    except ImportError:
        CODE_ID = None
    own, half = sys.implementation, 0.5
    gc.collect()
    print(repr((
        own.name, tuple(own.version[:3]), sys.platform, getattr(own, "_mpy", 0), CODE_ID,
        half * 3 is half * 3, 8 if sys.maxsize >> 32 else 4, gc.mem_free(),
    )))
_describe()
del _describe
"""
# Only a trial tells: a heap can be in pieces, or grow when it is full.
_HOLDS = """
def _holds(blocks, pieces):
    import gc
    gc.collect()
    try:
        held = [bytearray(size) for size in blocks]
        for _ in range(pieces):
            held = [held, bytearray({piece_bytes} - 48)]
        return True
    except MemoryError:
        return False
print(_holds({blocks}, {pieces}))
del _holds
"""
_PIECE_BYTES = 512


@dataclass(frozen=True)
class Firmware:
    runtime: str
    mpy: int  # sys.implementation._mpy, or 0
    free_heap_bytes: int
    is_circuitpython: bool = False
    module_code_id: int | None = None  # of the C module that is built into it
    has_unboxed_floats: bool = False  # 30-bit ones, which need no heap
    word_bytes: int = 4

    @property
    def native_arch(self) -> str | None:
        """The build that it loads, if there is one."""
        name = architecture_of(self.mpy)
        if name == "unknown" or mpy_for(name) != self.mpy & 0x3FFF:
            return None
        name = "armv7m" if name == "armv7em" else name
        return name if name in ARCHITECTURES else None

    def is_heap_free(self, target: Target) -> bool:
        return target.tier != SOURCE or self.has_unboxed_floats


def firmware_of(repl: Repl) -> Firmware:
    name, version, platform, mpy, code_id, is_unboxed, word, free = repl.result(_DESCRIBE)
    runtime = f"{name} {'.'.join(map(str, version))} on {platform}"
    return Firmware(runtime, mpy, free, name == "circuitpython", code_id, is_unboxed, word)


def check_tier(tier: str | None) -> None:
    if tier not in (None, "native", SOURCE):
        raise InputError(f"unknown tier {tier!r}: choose native or source")


def target_for(
    port: str, firmware: Firmware, tier: str | None, code_id: int, warnings: list[str]
) -> Target:
    """The firmware's own C module, or else machine code, or else source if no tier is asked for."""
    if tier == SOURCE:
        return Target(SOURCE, firmware.is_circuitpython)
    if firmware.module_code_id == code_id:
        return Target(MODULE, firmware.is_circuitpython)
    if firmware.module_code_id is not None:
        warnings.append("the firmware's C module is of other code or sizes, so it is not used")
    if firmware.native_arch or tier is None:
        return Target(firmware.native_arch or SOURCE, firmware.is_circuitpython)
    raise BoardError(
        f"{port}: the board has {describe_mpy(firmware.mpy)}; the native tier needs .mpy 6.3 "
        f"(MicroPython 1.23 or later) on {', '.join(ARCHITECTURES)}, or this mission's C module "
        "in the firmware: use --tier source"
    )


def check_heap(repl: Repl, firmware: Firmware, need: HeapNeed) -> None:
    pieces = -(-need.small_bytes(firmware.word_bytes) // _PIECE_BYTES)
    if not repl.result(_HOLDS.format(blocks=need.blocks, pieces=pieces, piece_bytes=_PIECE_BYTES)):
        has = f"the board on {repl.port} has {firmware.free_heap_bytes:,} free"
        if firmware.free_heap_bytes >= need.total_bytes(firmware.word_bytes):
            has += ", but in pieces: see what its boot.py allocates"
        raise too_large(need, firmware.word_bytes, has)
