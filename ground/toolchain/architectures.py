"""The CPUs that the native tier is built for, by MicroPython's names."""

from dataclasses import dataclass
from typing import Literal

from sigmasat.ground.base.errors import InputError


@dataclass(frozen=True)
class Architecture:
    name: str
    family: Literal["x64", "thumb", "riscv"]
    target: str
    cpu: str


ARCHITECTURES = {
    each.name: each
    for each in (
        Architecture("x64", "x64", "x86_64-freestanding-none", "baseline"),
        Architecture("armv6m", "thumb", "thumb-freestanding-eabi", "cortex_m0plus"),
        Architecture("armv7m", "thumb", "thumb-freestanding-eabi", "cortex_m3"),
        Architecture("armv7emsp", "thumb", "thumb-freestanding-eabihf", "cortex_m4+vfp4d16sp"),
        Architecture("armv7emdp", "thumb", "thumb-freestanding-eabihf", "cortex_m7+fp_armv8d16"),
        Architecture("rv32imc", "riscv", "riscv32-freestanding-none", "generic_rv32+m+c"),
    )
}


def architecture_named(name: str) -> Architecture:
    if name not in ARCHITECTURES:
        known = ", ".join(ARCHITECTURES)
        raise InputError(f"unknown architecture {name!r}: choose {known}, or source")
    return ARCHITECTURES[name]
