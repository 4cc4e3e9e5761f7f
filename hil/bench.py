"""Steps a board, the replay and the twin through the same telemetry."""

from collections.abc import Callable, Iterator
from contextlib import nullcontext
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from sigmasat.ground.arrays import Floats
from sigmasat.ground.attitude.magnetic_control import DIPOLE_NAMES
from sigmasat.ground.errors import BoardError, InputError
from sigmasat.ground.files import PathLike
from sigmasat.ground.mission.load import Mission
from sigmasat.ground.packets import Packet, PacketCodec, parse_frame
from sigmasat.ground.plots import Trace, check_plot_path, plot_estimates
from sigmasat.ground.rows import BLOCK_ROWS, Rows
from sigmasat.ground.runtime.board import Twin
from sigmasat.ground.simulation.simulate import simulated_rows, simulation_of, steers
from sigmasat.ground.telemetry import read_telemetry
from sigmasat.ground.toolchain.bundle import bundle_files
from sigmasat.ground.toolchain.program import Program
from sigmasat.ground.toolchain.replay import Replay
from sigmasat.ground.toolchain.sizing import program_within
from sigmasat.ground.tracking import FlagCounts
from sigmasat.hil.comparison import Comparison, Disagreement
from sigmasat.hil.local import local_board
from sigmasat.hil.repl import connect
from sigmasat.hil.session import Session, deployed, native_architecture, no_native_tier

Progress = Callable[[int, int], None]
_BATCH_ROWS = 64


@dataclass(frozen=True)
class HilReport:
    passed: bool
    steps: int
    runtime: str
    tier: str
    arch: str | None
    heap_bytes: int
    bit_exact: bool | None  # None in the source tier, whose arithmetic is the interpreter's
    max_sigma_gap: float
    first_disagreement: Disagreement | None
    flags: dict[str, dict[str, int]]


def run_hil(
    mission: Mission,
    telemetry: PathLike | None = None,
    *,
    port: str | None = None,
    baud: int = 115200,
    tier: str | None = None,
    plot: PathLike | None = None,
    progress: Progress | None = None,
) -> HilReport:
    """Checks a board, by default a local MicroPython, on telemetry that is by default simulated.

    The tier is native where the board can load it. `progress` gets the steps done and in all.
    """
    if tier not in (None, "native", "source"):
        raise InputError(f"unknown tier {tier!r}: choose native or source")
    check_plot_path(plot)
    # A file is read through first, so that a bad row does not end a long run.
    total = sum(map(len, _rows(mission, telemetry))) if telemetry else simulation_of(mission).rows
    next(_rows(mission, telemetry, 1))
    with local_board() if port is None else nullcontext(port) as path, connect(path, baud) as repl:
        firmware = repl.firmware()
        architecture = None if tier == "source" else native_architecture(firmware)
        if tier == "native" and architecture is None:
            raise no_native_tier(path, firmware)
        program = program_within(
            mission.design, architecture, firmware.heap_bytes, "the board's heap"
        )
        bench = _Bench(program, is_native=architecture is not None)
        with deployed(repl, bundle_files(program, architecture), program.mission_hash) as session:
            if telemetry is None and steers(mission.design):
                # Each row waits for the board's answer to the one before.
                blocks = simulated_rows(mission, 1, lambda *_: bench.last_dipole_Am2())
            else:
                blocks = _rows(mission, telemetry)
            for block in blocks:
                for first in range(0, len(block), _BATCH_ROWS):
                    bench.send(session, block[first : first + _BATCH_ROWS])
                    if bench.waiting >= min(_BATCH_ROWS, total - bench.comparison.steps):
                        bench.compare()
                        if progress:
                            progress(bench.comparison.steps, total)
            bench.compare()  # in case the file grew meanwhile
            heap_bytes = session.stop()
    comparison = bench.comparison
    report = HilReport(
        passed=comparison.first is None and not (architecture and heap_bytes),
        steps=comparison.steps,
        runtime=firmware.runtime,
        tier="native" if architecture else "source",
        arch=architecture.name if architecture else None,
        heap_bytes=heap_bytes,
        bit_exact=comparison.bit_exact,
        max_sigma_gap=comparison.max_sigma_gap,
        first_disagreement=comparison.first,
        flags=bench.flags.by_estimator(),
    )
    if plot:
        source = Path(telemetry).name if telemetry else "simulated telemetry"
        title = f"{mission.path.name} on {source}: {report.runtime}, {report.tier} tier: "
        verdict = "passed" if report.passed else "FAILED"
        plot_estimates(Path(plot), mission.design, bench.trace, title + verdict)
    return report


def _rows(
    mission: Mission, telemetry: PathLike | None, block_rows: int = BLOCK_ROWS
) -> Iterator[Rows]:
    if telemetry is None:
        return simulated_rows(mission, block_rows)
    return read_telemetry(mission.design, Path(telemetry))


def _joined(blocks: list[Rows]) -> Rows:
    truths = [each.truth for each in blocks if each.truth is not None]
    return Rows(
        np.concatenate([each.time_s for each in blocks]),
        np.concatenate([each.ticks for each in blocks]),
        np.concatenate([each.readings for each in blocks]),
        np.concatenate(truths) if truths else None,
    )


class _Bench:
    def __init__(self, program: Program, is_native: bool) -> None:
        design = program.design
        self._codec = PacketCodec(design)
        self._twin = Twin(design)
        self._replay = Replay(program) if is_native else None
        self.comparison = Comparison(design)
        self.flags = FlagCounts(design)
        self.trace = Trace()
        self._outputs = design.outputs
        self._blocks: list[Rows] = []
        self._commands: list[bytes] = []
        self._replies: list[Packet] = []
        self._last_reply: list[Packet] = []

    @property
    def waiting(self) -> int:
        """The steps that the board has answered, and that are not yet compared."""
        return len(self._replies)

    def send(self, session: Session, rows: Rows) -> None:
        commands = self._codec.step_commands(rows)
        try:
            self._replies.extend(map(session.exchange, commands))
        except BoardError as error:
            raise BoardError(f"{error}, at step {self.comparison.steps + self.waiting}") from None
        self._blocks.append(rows)
        self._commands += commands
        self._last_reply = self._replies[-1:]

    def last_dipole_Am2(self) -> Floats:
        places = [self._outputs.index(name) for name in DIPOLE_NAMES]
        return self._codec.estimates(self._last_reply).values[0, places]

    def compare(self) -> None:
        if not self.waiting:
            return
        rows, commands = _joined(self._blocks), self._commands
        board = self._codec.estimates(self._replies)
        self._blocks, self._commands, self._replies = [], [], []
        replayed = None
        if self._replay:
            packets = (parse_frame(self._replay.exchange(command)) for command in commands)
            replayed = self._codec.estimates([packet for packet in packets if packet])
        as_sent: Floats = rows.single_precision().astype(np.float64)
        twin = self._twin.process(replace(rows, readings=as_sent))
        self.trace.add(rows, board, gap=self.comparison.add(rows, board, twin, replayed))
        self.flags.add(board)
