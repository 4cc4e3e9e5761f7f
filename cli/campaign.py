"""The command that runs Monte Carlo over dispersed missions."""

from __future__ import annotations

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

import sigmasat
from sigmasat.cli import printing
from sigmasat.cli.options import EXIT_FAILED, Engine, Json, MissionPath, Settings, load

if TYPE_CHECKING:
    from sigmasat.ground.studies.campaign.summary import CampaignReport

_MOST_LISTED = 20
_SHOWN = (("rms", "p50"), ("rms", "p95"), ("max", "p95"), ("max", "p100"))


def campaign(
    mission: MissionPath,
    output: Annotated[Path, typer.Option("-o", "--output", help="The folder to fill or resume.")],
    runs: Annotated[int | None, typer.Option(help="How many runs in all.")] = None,
    only: Annotated[
        int | None, typer.Option(metavar="SEED", help="Repeat one run, and write its files.")
    ] = None,
    engine: Engine = "flight",
    workers: Annotated[int | None, typer.Option(help="Processes. Default: one a core.")] = None,
    scheduler: Annotated[
        str | None, typer.Option(metavar="ADDRESS", help="Or: a Dask scheduler.")
    ] = None,
    as_json: Json = False,
    settings: Settings = None,
) -> None:
    """Simulate many dispersed missions, and report errors, consistency and failures."""
    with printing.progress_bar("campaign") as progress:
        report = sigmasat.campaign(
            load(mission, settings),
            output,
            runs=runs,
            only=only,
            engine=engine,
            workers=workers,
            scheduler=scheduler,
            progress=progress,
        )
    if as_json:
        printing.show(report, as_json)
    else:
        _print_table(report)
        for failure in report.failures[:_MOST_LISTED]:
            print(f"seed {failure.seed}: {'; '.join(failure.causes)}")
        if len(report.failures) > _MOST_LISTED:
            print(f"and {len(report.failures) - _MOST_LISTED} more, in {output / 'summary.json'}")
        if only is not None:
            print(f"Its files are in {output / f'seed-{only}'}")
        elif report.failures:
            print(f"To repeat one, add to this command: --only {report.failures[0].seed}")
    raise typer.Exit(0 if report.passed else EXIT_FAILED)


def _print_table(report: CampaignReport) -> None:
    counts = f"{len(report.failures)} of {report.runs} simulated runs failed"
    print(f"{'PASSED' if report.passed else 'FAILED'}: {counts}; {report.scored} were scored")
    width = max(map(len, ["error", *report.errors]))
    titles = "".join(f"{' '.join(each):>10}" for each in _SHOWN)
    print(f"{'error':{width}}{titles}  final NEES (95 % interval)")
    for name, errors in report.errors.items():
        line = f"{name:{width}}" + "".join(f"{errors[key][p]:10.3g}" for key, p in _SHOWN)
        if test := report.consistency.get(name):
            low, high = test.interval
            line += f"{test.nees[-1]:10.3g} ({low:.2f} to {high:.2f}) {test.verdict}"
        print(line)


def register(app: typer.Typer) -> None:
    app.command()(campaign)
