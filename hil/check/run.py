"""Checks a recorded downlink against the replay and the twin."""

from dataclasses import replace
from pathlib import Path

from sigmasat.ground.base.errors import InputError
from sigmasat.ground.base.files import PathLike, refuse_overwrite
from sigmasat.ground.bundle.flown import Flown, flown, mission_of
from sigmasat.ground.bundle.folder import read_record
from sigmasat.ground.bundle.record import Record
from sigmasat.ground.mission.load import Mission
from sigmasat.ground.report.history import History
from sigmasat.ground.report.markup import check_report_path
from sigmasat.ground.report.plots import check_plot_path, plot_estimates
from sigmasat.hil.check.boots import sort_into_boots
from sigmasat.hil.check.builds import ADVICE, Builds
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
    mission: Mission | None,
    downlink: PathLike,
    *,
    tier: str | None = None,
    plot: PathLike | None = None,
    report: PathLike | None = None,
    bundle: PathLike | None = None,
) -> CheckReport:
    """Passes only if something was verified and nothing disagreed.

    The replay is that of the build in the folder `bundle`, or else the installed flight code.
    `tier` is the board's: by default the build's, or else native.
    """
    path, record = Path(downlink), None if bundle is None else read_record(bundle)
    if tier not in (None, "native", "source"):
        raise InputError(f"tier is {tier!r}: it must be native or source")
    mission = mission_of(record, mission)
    inputs = [path, *mission.files(), *(record.files if record else ())]
    check_plot_path(plot)
    check_report_path(report, *inputs)
    if plot:
        refuse_overwrite(Path(plot), *inputs)
    board, received = _read(mission, record, path)
    builds = Builds(board, received)
    builds.check_record(str(path))
    is_native = (tier or (record.target.tier if record else "native")) == "native"
    is_exact = is_native and not received.rounding and (bool(record) or not builds.has_other)
    found, history = _follow(board, received, builds, is_exact, bool(report))
    if found.first_mismatch and board.may_be_as_built and not received.hashes:
        # Nothing says whether the board has taken an uplink.
        board = flown(mission, record, as_built=True)
        as_built = _follow(board, received, Builds(board, received), is_exact, bool(report))
        found, history = as_built if as_built[0].passed else (found, history)
    if received.unread_states and received.items and not (record or found.steps_verified):
        cause = f"it is from {builds.other}, whose states only its record can read"
        raise InputError(f"{path}: {cause}: {ADVICE}")
    _advise(found, received, builds, is_exact, bool(record))
    if plot and found.trace.series:
        plot_estimates(Path(plot), board.program.design, found.trace, f"{path.name}: the replay")
    elif plot:
        found.warnings.append(f"{plot} was not written, as no step could be replayed")
    if report and history:
        write_check_page(Path(report), f"{mission.path.name} on {path.name}", history, found)
    return found


def _read(mission: Mission, record: Record | None, path: Path) -> tuple[Flown, Downlink]:
    try:
        with path.open("rb") as file:
            data = file.read(MOST_BYTES + 1)
    except OSError as error:
        raise InputError(f"{path}: cannot read it: {error.strerror}") from None
    if len(data) > MOST_BYTES:
        raise InputError(f"{path}: a downlink may have at most {MOST_BYTES >> 20} MiB: split it")
    usual = flown(mission, record)
    if packets := read_packets(usual, data):
        if packets.is_protocol_1 and not record:
            return flown(replace(mission, design=mission.design.rigid()), None), packets
        return _by_hash(usual, packets.hashes), packets
    try:
        near, table = read_table(mission, path)
    except InputError as error:
        raise InputError(f"{error}\n{path}: it was read as a table, having no packets") from None
    return usual if record else flown(near, None), table


def _by_hash(usual: Flown, hashes: set[bytes]) -> Flown:
    """With the record's own tuning, or the mission's orbit elements, that give the board's hash."""
    if usual.record and usual.may_be_as_built and hashes == {usual.record.mission_hash}:
        return flown(usual.mission, usual.record, as_built=True)
    epochs_unix_s = usual.mission.epochs_unix_s()
    if len(epochs_unix_s) > 1 and hashes and usual.program.mission_hash not in hashes:
        for unix_s in epochs_unix_s[::-1][:_MOST_ELEMENT_SETS]:
            board = flown(usual.mission.near(unix_s), usual.record)
            if board.program.mission_hash in hashes:
                return board
    return usual


def _follow(
    board: Flown, received: Downlink, builds: Builds, is_exact: bool, keeps_history: bool
) -> tuple[CheckReport, History | None]:
    design, boots = board.program.design, sort_into_boots(received.items)
    found = CheckReport(
        judged="bit for bit" if is_exact else f"within {TOLERANCE_SIGMA} sigma",
        replayed=str(board.record or "the installed flight code"),
        boots=len(boots),
        estimates=sum(len(copies) for boot in boots for copies in boot.estimates.values()),
        states=sum(len(copies) for boot in boots for copies in boot.states.values()),
        hash_matches=builds.hash_matches,
        skipped_bytes=received.skipped_bytes,
        warnings=[*received.warnings, *builds.warnings()],
    )
    history = History(design) if keeps_history else None
    follower = Follower(board, received, Judge(design, is_exact, received.rounding), found, history)
    for number, boot in enumerate(boots, start=1):
        follower.follow(number, boot)
    found.concerns = follower.diagnosis.concerns() if follower.diagnosis.flags.rows else []
    found.steps = sum(span.steps for span in found.spans)
    found.steps_verified = sum(span.steps for span in found.spans if span.outcome == VERIFIED)
    found.share_verified = found.steps_verified / max(found.steps, 1)
    found.passed = found.steps_verified > 0 and found.first_mismatch is None
    return found, history


def _advise(
    report: CheckReport, received: Downlink, builds: Builds, is_exact: bool, has_record: bool
) -> None:
    first = report.first_mismatch
    if first is None:
        report.warnings += [] if report.steps_verified else ["nothing could be verified"]
        return
    # The tolerance tightens after the settling steps, so a late start may show only then.
    if (first.step <= SETTLING_STEPS + 1 or not report.steps_verified) and not received.is_numbered:
        report.warnings.append(
            "a table must start at the board's first step: if this one starts later, "
            "a sound board differs like this"
        )
    is_slight = first.sigma_gap is not None and first.sigma_gap < TOLERANCE_SIGMA
    if is_slight and is_exact and report.hash_matches is not False:
        report.warnings.append(
            "the first difference is slight: a source-tier board needs --tier source"
        )
    if doubt := builds.doubt(is_slight and is_exact):
        report.undecided = True
        report.warnings.append(doubt)
    elif received.rounding and not has_record:
        report.warnings.append(f"if another release built the board's bundle, {ADVICE}")
