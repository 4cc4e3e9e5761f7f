"""The commands for a downlink."""

from pathlib import Path
from types import SimpleNamespace
from typing import Annotated

import typer

import sigmasat
from sigmasat.cli import printing
from sigmasat.cli.options import (
    EXIT_FAILED,
    Bundle,
    Json,
    OptionalMission,
    Output,
    Plot,
    Report,
    Settings,
    load_flown,
    mission_and_file,
)

_MOST_SPANS = 40


def check(
    mission: OptionalMission = None,
    downlink: Annotated[
        Path | None, typer.Argument(help="Packets, or a table of inputs and estimates.")
    ] = None,
    tier: Annotated[
        str | None, typer.Option(help="native or source. Default: the bundle's, or native.")
    ] = None,
    plot: Plot = None,
    report: Report = None,
    as_json: Json = False,
    settings: Settings = None,
    bundle: Bundle = None,
) -> None:
    """Cross-check a recorded downlink against the replay and the twin."""
    mission, downlink = mission_and_file(mission, downlink, bundle)
    if downlink is None:
        raise sigmasat.InputError("give MISSION DOWNLINK, or DOWNLINK --bundle DIR")
    loaded = load_flown(mission, bundle, settings)
    found = sigmasat.check(loaded, downlink, tier=tier, plot=plot, report=report, bundle=bundle)
    if as_json:
        printing.show(found, as_json)
    else:
        facts = {k: v for k, v in vars(found).items() if k not in ("spans", "trace", "undecided")}
        printing.show(SimpleNamespace(**facts, verdict=found.verdict), as_json)
        for span in found.spans[:_MOST_SPANS]:
            print(span)
        if len(found.spans) > _MOST_SPANS:
            print(f"and {len(found.spans) - _MOST_SPANS} more spans, which --json lists")
    printing.end_with(found.concerns, found.steps_verified)
    if not found.passed:
        raise typer.Exit(EXIT_FAILED)


def dictionary(
    mission: OptionalMission = None,
    *,
    output: Output,
    settings: Settings = None,
    bundle: Bundle = None,
) -> None:
    """Write the XTCE dictionary of the mission's packets and commands."""
    sigmasat.dictionary(load_flown(mission, bundle, settings), output, bundle=bundle)


def register(app: typer.Typer) -> None:
    for command in (check, dictionary):
        app.command()(command)
