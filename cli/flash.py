"""The command that installs a bundle on a board."""

import sys
from pathlib import Path
from typing import Annotated

import typer

import sigmasat
from sigmasat.cli import printing
from sigmasat.cli.options import (
    Baud,
    Drive,
    Flying,
    Json,
    MissionPath,
    Replaces,
    Settings,
    Tier,
    Watchdog,
    load,
)


def flash(
    mission: MissionPath,
    port: Annotated[str, typer.Option(help="The board's serial port.")],
    baud: Baud = 115200,
    tier: Tier = None,
    main: Annotated[
        Path | None, typer.Option(help="Also install this as main.py, or code.py.")
    ] = None,
    force: Annotated[bool, typer.Option("--force", help="Replace another main.py.")] = False,
    as_json: Json = False,
    settings: Settings = None,
    output: Annotated[
        Path | None,
        typer.Option("-o", "--output", help="The record's folder. Default: among your data."),
    ] = None,
    replaces: Replaces = None,
    flying: Flying = None,
    in_place: Annotated[
        bool, typer.Option("--in-place", help="If two bundles do not fit, remove the old first.")
    ] = False,
    watchdog: Watchdog = False,
    drive: Drive = None,
) -> None:
    """Build for a board, copy, verify, self-test, record, and only then activate."""
    report = sigmasat.flash(
        load(mission, settings),
        port,
        baud=baud,
        tier=tier,
        main=main,
        force=force,
        progress=lambda stage: print(f"flash: {stage}", file=sys.stderr),
        output=output,
        replaces=replaces,
        in_place=in_place,
        watchdog=watchdog,
        drive=drive,
        flying=load(flying, None) if flying else None,
    )
    printing.show(report, as_json)


def register(app: typer.Typer) -> None:
    app.command()(flash)
