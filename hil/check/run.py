"""Checks a recorded downlink against the replay and the twin."""

from pathlib import Path

from sigmasat.ground.base.errors import InputError
from sigmasat.ground.base.files import PathLike, refuse_overwrite
from sigmasat.ground.mission.load import Mission
from sigmasat.ground.report.history import History
from sigmasat.ground.report.markup import check_report_path
from sigmasat.ground.report.plots import check_plot_path, plot_estimates
from sigmasat.ground.toolchain.program import Program, make_program
from sigmasat.hil.check.boots import sort_into_boots
from sigmasat.hil.check.downlink import Downlink
from sigmasat.hil.check.follower import Follower
from sigmasat.hil.check.judge import Judge
from sigmasat.hil.check.page import write_check_page
from sigmasat.hil.check.recording import read_packets
from sigmasat.hil.check.report import VERIFIED, CheckReport
from sigmasat.hil.check.table import read_table
from sigmasat.hil.comparison import SETTLING_STEPS, TOLERANCE_SIGMA

MOST_BYTES = 256 * 2**20
_MOST_ELEMENT_SETS = 16  # each takes a build


def check(
    mission: Mission,
    downlink: PathLike,
    *,
    tier: str = "native",
    plot: PathLike | None = None,
    report: PathLike | None = None,
) -> CheckReport:
    """Passes only if something was verified and nothing disagreed. `tier` is the board's."""
    path = Path(downlink)
    if tier not in ("native", "source"):
        raise InputError(f"tier is {tier!r}: it must be native or source")
    check_plot_path(plot)
    check_report_path(report, path, *mission.files())
    if plot:
        refuse_overwrite(Path(plot), path, *mission.files())
    program, received = _read(mission, path)
    judge = Judge(program.design, tier == "native" and not received.rounding, received.rounding)
    boots = sort_into_boots(received.items)
    found = CheckReport(
        judged="bit for bit" if judge.is_exact else f"within {TOLERANCE_SIGMA} sigma",
        boots=len(boots),
        estimates=sum(len(copies) for boot in boots for copies in boot.estimates.values()),
        states=sum(len(copies) for boot in boots for copies in boot.states.values()),
        hash_matches=received.hashes == {program.mission_hash} if received.hashes else None,
        skipped_bytes=received.skipped_bytes,
        warnings=list(received.warnings),
    )
    history = History(program.design) if report else None
    follower = Follower(program, received, judge, found, history)
    for number, boot in enumerate(boots, start=1):
        follower.follow(number, boot)
    found.steps = sum(span.steps for span in found.spans)
    found.steps_verified = sum(span.steps for span in found.spans if span.outcome == VERIFIED)
    found.share_verified = found.steps_verified / max(found.steps, 1)
    found.passed = found.steps_verified > 0 and found.first_mismatch is None
    _advise(found, program, received, judge)
    if plot and found.trace.series:
        plot_estimates(Path(plot), program.design, found.trace, f"{path.name}: the replay")
    elif plot:
        found.warnings.append(f"{plot} was not written, as no step could be replayed")
    if report and history:
        write_check_page(Path(report), f"{mission.path.name} on {path.name}", history, found)
    return found


def _read(mission: Mission, path: Path) -> tuple[Program, Downlink]:
    try:
        with path.open("rb") as file:
            data = file.read(MOST_BYTES + 1)
    except OSError as error:
        raise InputError(f"{path}: cannot read it: {error.strerror}") from None
    if len(data) > MOST_BYTES:
        raise InputError(f"{path}: a downlink may have at most {MOST_BYTES >> 20} MiB: split it")
    program = make_program(mission.design)
    if packets := read_packets(program, data):
        return _flown(mission, program, packets.hashes), packets
    try:
        flown, table = read_table(mission, path)
    except InputError as error:
        raise InputError(f"{error}\n{path}: it was read as a table, having no packets") from None
    return make_program(flown.design), table


def _flown(mission: Mission, usual: Program, hashes: set[bytes]) -> Program:
    """With whichever of the mission's latest orbit elements gives the board's hash."""
    sets = mission.epochs_unix_s()
    if len(sets) > 1 and hashes and usual.mission_hash not in hashes:
        for epoch_unix_s in sets[::-1][:_MOST_ELEMENT_SETS]:
            program = make_program(mission.near(epoch_unix_s).design)
            if program.mission_hash in hashes:
                return program
    return usual


def _advise(report: CheckReport, program: Program, received: Downlink, judge: Judge) -> None:
    for other in sorted(received.hashes - {program.mission_hash})[:4]:
        report.warnings.append(
            f"the board's mission hash is {other.hex()} and this mission's is "
            f"{program.mission_hash.hex()}: their code or tuning differs"
        )
    first = report.first_mismatch
    if first is None and not report.steps_verified:
        report.warnings.append("nothing could be verified")
    # The tolerance tightens after the settling steps, so a late start may show only then.
    is_early = first and (first.step <= SETTLING_STEPS + 1 or not report.steps_verified)
    if is_early and not received.is_numbered:
        report.warnings.append(
            "a table must start at the board's first step: if this one starts later, "
            "a sound board differs like this"
        )
    is_slight = first and first.sigma_gap is not None and first.sigma_gap < TOLERANCE_SIGMA
    if is_slight and judge.is_exact and report.hash_matches is not False:
        report.warnings.append(
            "the first difference is slight: a source-tier board needs --tier source"
        )
