"""The record of a build: all that the ground needs to work with a board that flies it."""

from dataclasses import dataclass
from pathlib import Path

from sigmasat.ground.base.design import PacketNames
from sigmasat.ground.toolchain import identity
from sigmasat.ground.toolchain.architectures import Target
from sigmasat.ground.toolchain.program import Code


@dataclass(frozen=True)
class Record:
    folder: Path
    release: str  # of the sigmasat that built it
    target: Target
    names: PacketNames
    code: Code
    tuning: tuple[float, ...]
    board_files: dict[str, bytes]  # by their paths on a board
    mission_path: Path | None  # release 0.1.0 kept no mission
    files: tuple[Path, ...]  # all that it was read from

    @property
    def mission_hash(self) -> bytes:
        return identity.hashes_in(self.code.layout, self.tuning)[1]

    def __str__(self) -> str:
        return f"the build in {self.folder}, by sigmasat {self.release}"
