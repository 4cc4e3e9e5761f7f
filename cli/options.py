"""Arguments that several commands take."""

from __future__ import annotations

from pathlib import Path
from typing import Annotated

import typer

import sigmasat

EXIT_FAILED = 1
EXIT_BAD_INPUT = 2

MissionPath = Annotated[Path, typer.Argument(help="A mission's TOML file.")]
Telemetry = Annotated[Path, typer.Argument(help="A file of readings.")]
Engine = Annotated[str, typer.Option(help="twin (float64) or flight (the board's code).")]
Output = Annotated[Path, typer.Option("-o", "--output", help="The file to write.")]
Plot = Annotated[Path | None, typer.Option(help="Also plot, to a .png, .svg or .pdf file.")]
Report = Annotated[Path | None, typer.Option(help="Also write a report, to an .html file.")]
MissionOutput = Annotated[Path | None, typer.Option("-o", "--output", help="Write the mission.")]
Baud = Annotated[int, typer.Option(min=1, help="The port's speed.")]
Tier = Annotated[str | None, typer.Option(help="native or source. Default: native if it can.")]
Json = Annotated[bool, typer.Option("--json", help="Print the report as JSON.")]
Settings = Annotated[
    list[str] | None,
    typer.Option("--set", metavar="KEY=VALUE", help="Change a dotted key of the mission."),
]


def load(path: Path, settings: list[str] | None) -> sigmasat.Mission:
    from sigmasat.ground.mission.overrides import parse_assignments

    return sigmasat.load_mission(path, parse_assignments(settings or []))
