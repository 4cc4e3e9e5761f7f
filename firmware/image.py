"""Builds the firmware in port/ from a MicroPython source tree."""

import fcntl
import hashlib
import os
import shutil
import subprocess
from dataclasses import dataclass
from pathlib import Path

from sigmasat.ground.base.errors import BuildError

_ROOT = Path(__file__).resolve().parent.parent
_ARM = ("arm-none-eabi-gcc", "qemu-system-arm")
TOOLS = {"m4f": _ARM, "m0": _ARM, "rv32": ("riscv64-unknown-elf-gcc", "qemu-system-riscv32")}


@dataclass(frozen=True)
class Image:
    cpu: str = "m4f"
    float_bits: int = 32
    like_circuitpython: bool = False  # without the features that CircuitPython lacks
    module: Path | None = None  # a folder that `sigmasat build` wrote, to build its C module in


def source_tree() -> Path:
    return Path(os.environ.get("MICROPYTHON") or _ROOT / "build/micropython").resolve()


def why_unavailable(cpus: tuple[str, ...] = tuple(TOOLS)) -> str | None:
    missing = [tool for cpu in cpus for tool in TOOLS[cpu] if not shutil.which(tool)]
    if not (source_tree() / "py/py.mk").is_file():
        missing.append(f"MicroPython's source in {source_tree()}")
    advice = "run firmware/install.sh"
    return (
        f"the firmware board needs {', '.join(dict.fromkeys(missing))}: {advice}"
        if missing
        else None
    )


def built(image: Image, copy: Path) -> Path:
    """Brings the image up to date, and copies it, since one build serves every C module."""
    if cause := why_unavailable((image.cpu,)):
        raise BuildError(cause)
    float_bits = 30 if image.like_circuitpython else image.float_bits
    like = "circuitpython" if image.like_circuitpython else "micropython"
    tree = hashlib.sha256(bytes(source_tree())).hexdigest()[:8]
    name = f"{image.cpu}-{float_bits}-{like}{'-module' * bool(image.module)}-{tree}"
    folder = _ROOT / "build/firmware" / name
    folder.mkdir(parents=True, exist_ok=True)
    settings = {"TOP": source_tree(), "BUILD": folder, "CPU": image.cpu, "LIKE": like}
    with (folder / "lock").open("w") as lock:
        fcntl.flock(lock, fcntl.LOCK_EX)
        if image.module:
            settings["USER_C_MODULES"] = _copied_module(image.module, folder / "user")
        command = ["make", "-s", f"-j{os.cpu_count()}", "-C", str(_ROOT / "firmware/port")]
        command += [f"{key}={value}" for key, value in settings.items()]
        # An outer make would pass on its own variables and jobs.
        environment = {k: v for k, v in os.environ.items() if not k.startswith(("MAKE", "MFLAGS"))}
        done = subprocess.run(
            [*command, f"FLOAT_BITS={float_bits}", str(folder / "firmware.elf")],
            env=environment,
            capture_output=True,
            text=True,
            check=False,
        )
        if done.returncode:
            raise BuildError(f"the firmware did not build:\n{done.stderr[-4000:]}")
        return Path(shutil.copy(folder / "firmware.elf", copy))


def _copied_module(build: Path, target: Path) -> Path:
    if not (build / "sigmasat_module").is_dir():
        raise BuildError(f"{build}: it has no sigmasat_module: give the folder that build wrote")
    for source in (build / "sigmasat.c", *(build / "sigmasat_module").iterdir()):
        path = target / source.relative_to(build)
        path.parent.mkdir(parents=True, exist_ok=True)
        if not path.exists() or path.read_bytes() != source.read_bytes():
            path.write_bytes(source.read_bytes())
    return target
