"""Reads sys.implementation._mpy, which says what native code a firmware loads."""

MPY_VERSION = 6
MPY_SUBVERSION = 3

# In the order of MicroPython's own numbers.
ARCHITECTURE_NAMES = (
    "no native code",
    "x86",
    "x64",
    "armv6",
    "armv6m",
    "armv7m",
    "armv7em",
    "armv7emsp",
    "armv7emdp",
    "xtensa",
    "xtensawin",
    "rv32imc",
    "rv64imc",
)


def architecture_of(mpy: int) -> str:
    number = (mpy >> 10) & 15
    return ARCHITECTURE_NAMES[number] if number < len(ARCHITECTURE_NAMES) else "unknown"


def describe_mpy(mpy: int) -> str:
    return architecture_of(mpy) + " with .mpy " + str(mpy & 255) + "." + str((mpy >> 8) & 3)


def mpy_for(architecture: str) -> int:
    """What a firmware reports if it loads our native code for this architecture."""
    return ARCHITECTURE_NAMES.index(architecture) << 10 | MPY_SUBVERSION << 8 | MPY_VERSION
