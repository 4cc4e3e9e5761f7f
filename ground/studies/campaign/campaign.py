"""Runs a campaign, resumes one, or repeats one of its runs."""

import tempfile
from collections.abc import Callable
from contextlib import ExitStack, closing, suppress
from dataclasses import asdict
from pathlib import Path

import tomlkit

from sigmasat.ground.base.errors import InputError
from sigmasat.ground.base.files import PathLike, refuse_overwrite, replacing
from sigmasat.ground.mission.load import Mission, load_mission
from sigmasat.ground.studies.campaign import cluster, local, store
from sigmasat.ground.studies.campaign.dispersion import seed_of
from sigmasat.ground.studies.campaign.job import MISSION_FILE, Job, job_of
from sigmasat.ground.studies.campaign.summary import CampaignReport, summarise
from sigmasat.ground.studies.campaign.trial import Record, Trials
from sigmasat.ground.studies.simulate.simulate import simulation_of, write_exactly

_MOST_RUNS = 1_000_000
_MOST_WORKERS = 1024
_RUNS_REPEATED = 2


def campaign(
    mission: Mission,
    output: PathLike,
    *,
    runs: int | None = None,
    only: int | None = None,
    engine: str = "flight",
    workers: int | None = None,
    scheduler: str | None = None,
    progress: Callable[[int, int], None] | None = None,
) -> CampaignReport:
    """Brings the folder `output` up to `runs` runs, or repeats the one whose seed is `only`."""
    _check_arguments(runs, only, workers, scheduler)
    folder, job = Path(output), job_of(mission, engine)
    is_begun = store.is_begun(folder, job.identity())
    versions = store.other_versions(folder, job.identity()) if is_begun else ""
    with ExitStack() as stack:
        is_remote = scheduler is not None and only is None
        client = stack.enter_context(cluster.connected(str(scheduler))) if is_remote else None
        trials = Trials(job, Path(stack.enter_context(tempfile.TemporaryDirectory())))
        trials.check(mission.path)
        if only is not None:
            if versions:
                with store.opened(folder, job.identity()) as kept:
                    _check_repeats(trials, kept.records, folder, versions)
            return _repeat(mission, job, only, folder / f"seed-{only}")
        assert runs is not None
        kept = stack.enter_context(store.opened(folder, job.identity()))
        base_seed = simulation_of(mission).seed
        seeds = [seed_of(base_seed, k + 1) for k in range(len(kept.records), runs)]
        if seeds and versions:
            _check_repeats(trials, kept.records, folder, versions)
        count = min(workers or local.usable_cores(), len(seeds))
        if client:
            records = cluster.on_cluster(client, job, seeds)
        elif count > 1:
            records = local.on_processes(job, seeds, count)
        else:
            records = (trials.run(seed) for seed in seeds)
        for record in stack.enter_context(closing(records)):
            kept.add(record)
            if progress:
                progress(len(kept.records), runs)
        report = summarise(kept.records[:runs])
        store.write_json(folder / store.SUMMARY_FILE, asdict(report))
        return report


def _check_repeats(trials: Trials, records: list[Record], folder: Path, versions: str) -> None:
    """Other software may add to a campaign only if it gives the same results."""
    for record in sorted(records, key=lambda each: not each["errors"])[:_RUNS_REPEATED]:
        if {"run": record["run"], **trials.run(record["seed"])} != record:
            raise InputError(
                f"{folder}: it was run with {versions}, and run {record['run']} now comes out "
                f"differently: --runs {len(records)} reports on it, and more need another folder"
            )


def _repeat(mission: Mission, job: Job, seed: int, folder: Path) -> CampaignReport:
    refuse_overwrite(folder / MISSION_FILE, *mission.files())
    store.make_folder(folder)
    trials = Trials(job, folder)
    record = trials.run(seed)
    keys = {key: value for key, value in trials.keys(seed).items() if key != "campaign"}
    with replacing(folder / MISSION_FILE) as draft:
        draft.write_text(tomlkit.dumps(keys), encoding="utf-8")
    store.write_json(folder / "run.json", record)
    # An invalid mission has no telemetry, and its record says why.
    with suppress(*([] if record["errors"] else [InputError])):
        write_exactly(load_mission(folder / MISSION_FILE), folder / "telemetry.csv")
    return summarise([record])


def _check_arguments(
    runs: int | None, only: int | None, workers: int | None, scheduler: str | None
) -> None:
    if runs is None and only is None:
        raise InputError("give --runs, or the seed of one run with --only")
    if workers is not None and scheduler is not None:
        raise InputError("--workers counts local processes: give it or --scheduler, not both")
    for name, value, least, most in (
        ("runs", runs, 1, _MOST_RUNS),
        ("only", only, 0, 2**63 - 1),
        ("workers", workers, 1, _MOST_WORKERS),
    ):
        if value is not None and not (isinstance(value, int) and least <= value <= most):
            raise InputError(f"--{name}: must be a whole number from {least} to {most:,}")
