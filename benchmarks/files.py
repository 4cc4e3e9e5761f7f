"""How `run` grows with the length of a simulated battery log."""

import subprocess
import sys
import tempfile
from collections.abc import Iterator
from pathlib import Path

import sigmasat
from benchmarks.measuring import native_step_s
from sigmasat.ground.mission.readings import read_telemetry
from validation.figures import Figure, at_most, reported

_MISSION = Path(__file__).parent.parent / "examples" / "battery.toml"
# A process of its own, for its peak memory. The first run pays for the imports.
_SCRIPT = """
import sys, time, sigmasat
mission = sigmasat.load_mission(sys.argv[1])
for path in sys.argv[2:4]:
    start_s = time.process_time()
    sigmasat.run(mission, path, sys.argv[4], engine="flight")
# Not getrusage, whose peak includes the parent's.
peak_kB = open("/proc/self/status").read().split("VmHWM:")[1].split()[0]
print(time.process_time() - start_s, int(peak_kB) / 1e3)
"""


def figures() -> Iterator[Figure]:
    mission = sigmasat.load_mission(_MISSION)
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        sigmasat.simulate(mission, folder / "hour.csv")
        step_s = native_step_s(mission, next(read_telemetry(mission.design, folder / "hour.csv")))
        warm, *logs = (_repeated(folder / "hour.csv", rows) for rows in (20_000, 10**5, 10**6))
        (short_s, short_MB), (long_s, long_MB) = (
            min(_cost(warm, each) for _ in range(3)) for each in logs
        )
    yield reported("100,000 rows, processor time", short_s, "s")
    yield reported("A million rows, processor time", long_s, "s")
    yield at_most("Time for ten times the rows", long_s / short_s, 12.0, "times")
    yield reported("A million rows, peak memory", long_MB, "MB")
    yield at_most("Memory for ten times the rows", long_MB / short_MB, 1.2, "times")
    yield at_most("A million rows, over their filter steps", long_s / 1e6 / step_s, 3.0, "times")


def _repeated(path: Path, rows: int) -> Path:
    """The log's readings over and over, a second apart."""
    header, *lines = path.read_text(encoding="utf-8").splitlines()
    readings = [line.partition(",")[2] for line in lines]
    longer = path.with_name(f"{rows}.csv")
    with longer.open("w", encoding="utf-8") as file:
        file.write(header + "\n")
        file.writelines(f"{k},{readings[k % len(readings)]}\n" for k in range(rows))
    return longer


def _cost(warm: Path, log: Path) -> list[float]:
    words = [sys.executable, "-c", _SCRIPT, _MISSION, warm, log, log.with_name("out.csv")]
    done = subprocess.run(list(map(str, words)), capture_output=True, text=True, check=True)
    return [float(each) for each in done.stdout.split()]
