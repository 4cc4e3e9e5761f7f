"""Steps a board, the replay and the twin through the same telemetry."""

import time
from collections.abc import Callable, Iterator, Mapping
from contextlib import ExitStack
from dataclasses import asdict, replace
from pathlib import Path

import numpy as np

from sigmasat.ground.base.arrays import Floats
from sigmasat.ground.base.errors import BoardError, InputError
from sigmasat.ground.base.files import PathLike, refuse_overwrite
from sigmasat.ground.base.rows import BLOCK_ROWS, Rows
from sigmasat.ground.bundle.board_files import bundle_files
from sigmasat.ground.link.packets import Packet, PacketCodec, parse_frame
from sigmasat.ground.mission.load import Mission
from sigmasat.ground.mission.readings import for_telemetry, read_telemetry
from sigmasat.ground.report.history import History
from sigmasat.ground.report.markup import check_report_path
from sigmasat.ground.report.plots import Trace, check_plot_path, plot_estimates
from sigmasat.ground.report.summary import FlagCounts
from sigmasat.ground.studies.simulate.simulate import simulated_rows, simulation_of
from sigmasat.ground.toolchain.program import Program
from sigmasat.ground.toolchain.replay import Replay
from sigmasat.ground.toolchain.sizing import program_within
from sigmasat.ground.twin.runtime.board import Twin
from sigmasat.hil.bench.faults import Faults, FaultySensors
from sigmasat.hil.bench.junit import reporting_errors, write_junit
from sigmasat.hil.bench.page import write_hil_page
from sigmasat.hil.bench.recording import Recorder, recording
from sigmasat.hil.bench.report import HilReport
from sigmasat.hil.bench.session import Session, deployed, forget
from sigmasat.hil.boards.firmware import architecture_for, check_tier
from sigmasat.hil.boards.local import local_board
from sigmasat.hil.boards.repl import Repl, connect
from sigmasat.hil.boards.slots import Flashed, flashed_bundle
from sigmasat.hil.comparison import Comparison

Progress = Callable[[int, int], None]
_BATCH_ROWS = 64


def run_hil(
    mission: Mission,
    telemetry: PathLike | None = None,
    *,
    port: str | None = None,
    baud: int = 115200,
    tier: str | None = None,
    faults: Mapping[str, float] | None = None,
    fault_seed: int = 0,
    record: PathLike | None = None,
    junit: PathLike | None = None,
    plot: PathLike | None = None,
    report: PathLike | None = None,
    progress: Progress | None = None,
) -> HilReport:
    """Checks a board, by default a local MicroPython, on telemetry that is by default simulated.

    The tier is native where the board can load it. `progress` gets the steps done and in all.
    """
    check_outputs([record, junit, plot, report], [mission.path, telemetry])
    start_s = time.monotonic()
    with reporting_errors(Path(junit) if junit else None, mission.path.name):
        check_plot_path(plot)
        check_report_path(report, *mission.files())
        chosen = Faults(faults, fault_seed)
        mission = for_telemetry(mission, telemetry) if telemetry else mission
        history = History(mission.design) if report else None
        found, trace = run_bench(
            mission, telemetry, port, baud, tier, chosen, record, progress, history
        )
        source = Path(telemetry).name if telemetry else "simulated telemetry"
        subject = f"{mission.path.name} on {source}: {found.runtime}, {found.tier} tier"
        if report and history:
            write_hil_page(Path(report), subject, history, found)
        if plot:
            verdict = "passed" if found.passed else "FAILED"
            plot_estimates(Path(plot), mission.design, trace, f"{subject}: {verdict}")
    if junit:
        write_junit(Path(junit), mission.path.name, found, time.monotonic() - start_s)
    return found


def check_outputs(outputs: list[PathLike | None], inputs: list[PathLike | None]) -> None:
    """Before a long run, not after it."""
    paths = [Path(each) for each in outputs if each]
    for k, path in enumerate(paths):
        refuse_overwrite(path, *(Path(each) for each in inputs if each))
        if path.resolve() in (other.resolve() for other in paths[:k]):
            raise InputError(f"{path}: two outputs have this name")
        if path.is_dir():
            raise InputError(f"{path}: this is a folder: name a file")
        if not path.parent.is_dir():
            raise InputError(f"{path}: cannot write it: there is no folder {path.parent}")


def run_bench(
    mission: Mission,
    telemetry: PathLike | None,
    port: str | None,
    baud: int,
    tier: str | None,
    faults: Faults,
    record: PathLike | None,
    progress: Progress | None,
    history: History | None,
) -> tuple[HilReport, Trace]:
    check_tier(tier)
    # A file is read through first, so that a bad row does not end a long run.
    warnings: list[str] = []
    if telemetry:
        total = sum(map(len, read_telemetry(mission.design, Path(telemetry), warnings=warnings)))
    else:
        total = simulation_of(mission).rows
    next(_rows(mission, telemetry, 1))
    with ExitStack() as stack:
        recorder = stack.enter_context(recording(Path(record), mission.design)) if record else None
        path = stack.enter_context(local_board()) if port is None else port
        repl = stack.enter_context(connect(path, baud))
        firmware = repl.firmware()
        architecture = architecture_for(path, firmware, tier)
        program = program_within(
            mission.design, architecture, firmware.heap_bytes, "the board's heap"
        )
        tier = "native" if architecture else "source"
        is_flashed = port is not None and _flashed(repl) == Flashed(program.mission_hash, tier)
        files = {} if is_flashed else bundle_files(program, architecture)
        bench = _Bench(program, architecture is not None, faults, recorder, history)
        session = stack.enter_context(deployed(repl, files, program.mission_hash, faults))
        if recorder and session.greeting:
            recorder.add(session.greeting)
        if telemetry is None and mission.design.commands:
            # Each row waits for the board's answer to the one before.
            blocks = simulated_rows(mission, 1, lambda *_: bench.last_commands())
        else:
            blocks = _rows(mission, telemetry)
        bench.run(session, blocks, total, progress)
    comparison, totals = bench.comparison, session.totals
    checks = _checks(comparison, session, architecture is not None)
    report = HilReport(
        passed=not any(checks.values()),
        steps=comparison.steps,
        runtime=firmware.runtime,
        tier=tier,
        arch=architecture.name if architecture else None,
        bundle="flashed" if is_flashed else "copied",
        heap_bytes=totals.heap_bytes,
        step_mean_us=totals.total_us / totals.timed_steps if totals.timed_steps else None,
        step_worst_us=totals.worst_us if totals.timed_steps else None,
        bit_exact=comparison.bit_exact,
        max_sigma_gap=comparison.max_sigma_gap,
        first_disagreement=comparison.first,
        flags=bench.flags.by_estimator(),
        link=asdict(session.link.counts) | {"resent_steps": session.resent_steps},
        health=dict(session.health),
        faults=dict(faults.injected),
        fault_seed=faults.seed if faults.rates else None,
        unexpected_resets=session.resets,
        checks=checks,
        warnings=tuple(warnings),
    )
    return report, bench.trace


def _flashed(repl: Repl) -> Flashed | None:
    forget(repl)
    return flashed_bundle(repl)


def _checks(comparison: Comparison, session: Session, is_native: bool) -> dict[str, str | None]:
    found = {against: str(first) for against, first in comparison.first_against.items()}
    checks = {"twin": found.get("twin"), "no_reset": "; ".join(map(str, session.resets)) or None}
    if is_native:
        heap_bytes = session.totals.heap_bytes
        checks["replay"] = found.get("replay")
        checks["no_heap"] = f"the serial loop allocated {heap_bytes} bytes" if heap_bytes else None
    if session.resent_steps:
        step = session.first_changed_step
        changed = f"step {step}, resent after a reset, gave other bits than before"
        checks["warm_restart"] = None if step is None else changed
    return checks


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
    def __init__(
        self,
        program: Program,
        is_native: bool,
        faults: Faults,
        recorder: Recorder | None,
        history: History | None,
    ) -> None:
        design = program.design
        self._sensors, self._recorder = FaultySensors(faults, design), recorder
        self._codec = PacketCodec(design)
        self._twin = Twin(design)
        self._replay = Replay(program) if is_native else None
        self.comparison = Comparison(design)
        self.flags = FlagCounts(design)
        self.trace, self._history = Trace(), history
        self._command_places = [design.outputs.index(name) for name in design.commands]
        self._blocks: list[Rows] = []
        self._commands: list[bytes] = []
        self._replies: list[Packet] = []
        self._last_reply: list[Packet] = []

    @property
    def waiting(self) -> int:
        """The steps that the board has answered, and that are not yet compared."""
        return len(self._replies)

    def run(
        self, session: Session, blocks: Iterator[Rows], total: int, progress: Progress | None
    ) -> None:
        for block in blocks:
            for first in range(0, len(block), _BATCH_ROWS):
                self.send(session, self._sensors.spoil(block[first : first + _BATCH_ROWS]))
                if self.waiting >= min(_BATCH_ROWS, total - self.comparison.steps):
                    self.compare()
                    if progress:
                        progress(self.comparison.steps, total)
        self.compare()  # in case the file grew meanwhile
        session.stop()

    def send(self, session: Session, rows: Rows) -> None:
        commands = self._codec.step_commands(rows)
        try:
            self._replies.extend(map(session.step, commands))
        except BoardError as error:
            raise BoardError(f"{error}, at step {self.comparison.steps + self.waiting}") from None
        self._blocks.append(rows)
        self._commands += commands
        self._last_reply = self._replies[-1:]

    def last_commands(self) -> Floats:
        return self._codec.estimates(self._last_reply).values[0, self._command_places]

    def compare(self) -> None:
        if not self.waiting:
            return
        rows, commands = _joined(self._blocks), self._commands
        board = self._codec.estimates(self._replies)
        if self._recorder:
            self._recorder.add_steps(rows, self._replies)
        self._blocks, self._commands, self._replies = [], [], []
        replayed = None
        if self._replay:
            packets = (parse_frame(self._replay.exchange(command)) for command in commands)
            replayed = self._codec.estimates([packet for packet in packets if packet])
        as_sent: Floats = rows.single_precision().astype(np.float64)
        twin = self._twin.process(replace(rows, readings=as_sent))
        gap = self.comparison.add(rows, board, twin, replayed)
        self.trace.add(rows, board, gap=gap)
        if self._history:
            self._history.add(rows, board, twin.innovations, gap)
        self.flags.add(board)
