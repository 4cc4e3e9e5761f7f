"""Unpacks what release 0.1.0 stored. 0.1.0/make_samples.py says what each file is."""

import tarfile
from pathlib import Path

from tests.support import on_micropython

HERE = Path(__file__).parent
PASS_FROM, PASS_STEPS = 240, 120
SOURCE_ONLY = ("series", "coulomb", "ensemble", "funcube", "flux", "wheel", "imu")
MISSIONS = ("battery", "cubesat", *SOURCE_ONLY)
FLIGHTS = [("battery", "x64"), ("cubesat", "x64"), ("battery", "source")]
FLIGHTS += [(name, "source") for name in SOURCE_ONLY]

# Defines fly(flight, first, last), over the stored telemetry, which returns a pass.
FLY = """
import io
from sigmasat import Checkpoints, Flight, mission

def fly(flight, first, last):
    rows, radio = open({telemetry!r}), io.BytesIO()
    header = rows.readline().strip().split(",")
    radio.write(flight.health_packet())
    flight.write_state_packet(radio)
    for step in range(1, last + 1):
        row = dict(zip(header, rows.readline().strip().split(",")))
        if step > first:
            row["utc_day"], row["utc_s"] = 9575, 43200 + float(row["time_s"])
            for k, column in enumerate(mission.READINGS):
                if row.get(column):
                    flight.readings[k] = float(row[column])
            flight.step(round(float(row["time_s"]) / mission.TICK_S))
            radio.write(flight.inputs_packet())
            radio.write(flight.telemetry())
    return radio.getvalue()
"""


def unpacked(folder):
    for path in (HERE / "0.1.0").glob("*.tar.xz"):
        with tarfile.open(path) as archive:
            archive.extractall(folder, filter="data")
    return folder


def fly_on(board, sample, script):
    """Runs a script on MicroPython in a build's folder, with fly() over a sample's telemetry."""
    return on_micropython(board, FLY.format(telemetry=str(sample / "telemetry.csv")) + script)
