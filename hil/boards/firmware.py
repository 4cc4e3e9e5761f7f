"""What a board's firmware is, and which tier it can run."""

from dataclasses import dataclass

from sigmasat.ground.base.errors import BoardError, InputError
from sigmasat.ground.toolchain.architectures import ARCHITECTURES, Architecture
from sigmasat.shared.mpy import architecture_of, describe_mpy, mpy_for


@dataclass(frozen=True)
class Firmware:
    runtime: str
    mpy: int  # sys.implementation._mpy, or 0
    heap_bytes: int


def check_tier(tier: str | None) -> None:
    if tier not in (None, "native", "source"):
        raise InputError(f"unknown tier {tier!r}: choose native or source")


def native_architecture(firmware: Firmware) -> Architecture | None:
    """The build that this firmware loads, if there is one."""
    name = architecture_of(firmware.mpy)
    if name == "unknown" or mpy_for(name) != firmware.mpy & 0x3FFF:
        return None
    return ARCHITECTURES.get("armv7m" if name == "armv7em" else name)


def architecture_for(port: str, firmware: Firmware, tier: str | None) -> Architecture | None:
    """None for the source tier, which is also the fallback if no tier is asked for."""
    architecture = None if tier == "source" else native_architecture(firmware)
    if architecture or tier != "native":
        return architecture
    raise BoardError(
        f"{port}: the board has {describe_mpy(firmware.mpy)}; the native tier needs .mpy 6.3 "
        f"(MicroPython 1.23 or later) on {', '.join(ARCHITECTURES)}: use --tier source"
    )
