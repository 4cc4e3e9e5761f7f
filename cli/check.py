"""The commands for a downlink."""

from pathlib import Path
from types import SimpleNamespace
from typing import Annotated

import typer

import sigmasat
from sigmasat.cli import printing
from sigmasat.cli.options import (
    EXIT_FAILED,
    Json,
    MissionPath,
    Output,
    Plot,
    Report,
    Settings,
    load,
)

_MOST_SPANS = 40


def check(
    mission: MissionPath,
    downlink: Annotated[Path, typer.Argument(help="Packets, or a table of inputs and estimates.")],
    tier: Annotated[str, typer.Option(help="The board's: native or source.")] = "native",
    plot: Plot = None,
    report: Report = None,
    as_json: Json = False,
    settings: Settings = None,
) -> None:
    """Cross-check a recorded downlink against the replay and the twin."""
    found = sigmasat.check(load(mission, settings), downlink, tier=tier, plot=plot, report=report)
    if as_json:
        printing.show(found, as_json)
    else:
        facts = {k: v for k, v in vars(found).items() if k not in ("spans", "trace")}
        printing.show(SimpleNamespace(**facts), as_json)
        for span in found.spans[:_MOST_SPANS]:
            print(span)
        if len(found.spans) > _MOST_SPANS:
            print(f"and {len(found.spans) - _MOST_SPANS} more spans, which --json lists")
    if not found.passed:
        raise typer.Exit(EXIT_FAILED)


def dictionary(mission: MissionPath, output: Output, settings: Settings = None) -> None:
    """Write the XTCE dictionary of the mission's packets and commands."""
    sigmasat.dictionary(load(mission, settings), output)


def register(app: typer.Typer) -> None:
    for command in (check, dictionary):
        app.command()(command)
