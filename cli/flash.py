"""The command that installs a bundle on a board."""

import sys
from pathlib import Path
from typing import Annotated

import typer

import sigmasat
from sigmasat.cli import printing
from sigmasat.cli.options import Json, MissionPath, Settings, load


def flash(
    mission: MissionPath,
    port: Annotated[str, typer.Option(help="The board's serial port.")],
    baud: Annotated[int, typer.Option(min=1, help="The port's speed.")] = 115200,
    tier: Annotated[
        str | None, typer.Option(help="native or source. Default: native if it can.")
    ] = None,
    main: Annotated[Path | None, typer.Option(help="Also install this as main.py.")] = None,
    force: Annotated[bool, typer.Option("--force", help="Replace another main.py.")] = False,
    as_json: Json = False,
    settings: Settings = None,
) -> None:
    """Build for a board, copy, verify, self-test, and only then activate."""
    report = sigmasat.flash(
        load(mission, settings),
        port,
        baud=baud,
        tier=tier,
        main=main,
        force=force,
        progress=lambda stage: print(f"flash: {stage}", file=sys.stderr),
    )
    printing.show(report, as_json)


def register(app: typer.Typer) -> None:
    app.command()(flash)
