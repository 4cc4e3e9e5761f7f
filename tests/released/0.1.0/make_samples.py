"""Made the archives beside it, under release 0.1.0 (commit 1f4f43c). All their data is simulated.

It uses only the commands and the flight API, as a user would. Each archive has a folder for each
mission:

    mission.toml and the files that it names
    telemetry.csv, estimates.csv    `simulate`, and every tenth row of `run --engine flight`
    dictionary.xml
    ARCH/                           what `build --arch ARCH` wrote
    ARCH.flight/                    what that bundle gave on MicroPython's unix port:
        checkpoint.0, checkpoint.1      the newer was saved after step PASS_FROM
        pass.bin                        the PASS_STEPS after it, with a state every 30
        uplinked_pass.bin               the PASS_STEPS after those, and after uplink.bin
    retuned.toml, uplink.bin        only where RETUNED has the mission
    campaign/                       the same
"""

import csv
import lzma
import shutil
import subprocess
import sys
import tarfile
import tempfile
from pathlib import Path

import tomlkit

import sigmasat

ROWS, PASS_FROM, PASS_STEPS = 500, 240, 120
# The example, the builds, and the changes to its keys.
ARCHIVES = {
    "battery": {"battery": ("battery", ("x64", "source", "armv7emsp"), {})},
    "cubesat": {"cubesat": ("cubesat", ("x64",), {})},
    "others": {
        "series": ("battery", ("source",), {"battery.method": "series"}),
        "coulomb": ("battery", ("source",), {"battery.method": "coulomb"}),
        "ensemble": ("rod", ("source",), {"thermal.filter.kind": "ensemble"}),
        "funcube": ("funcube", ("source",), {}),
        "flux": ("flux", ("source",), {}),
        "wheel": ("wheel", ("source",), {"custom.filter.kind": "ekf"}),
        "imu": ("imu", ("source",), {"simulation.step_s": 0.02}),
    },
}
RETUNED = {
    "battery": {"battery.voltage_sigma_V": 0.05, "battery.soc_drift_per_root_s": 1e-4},
    "cubesat": {"attitude.vectors.field.sigma": 400.0, "thermal.drift_K_per_root_s": 0.04},
}
FLY = """
from sigmasat import Checkpoints, Flight, mission

rows = open("../telemetry.csv")
header = rows.readline().strip().split(",")
flight = Flight()
checkpoints, steps = Checkpoints(flight, OUT + "checkpoint"), 0


def step():
    global steps
    row = dict(zip(header, rows.readline().strip().split(",")))
    time_s = float(row["time_s"])
    row["utc_day"], row["utc_s"] = 9575, 43200 + time_s
    for k, column in enumerate(mission.READINGS):
        if row.get(column):
            flight.readings[k] = float(row[column])
    flight.step(round(time_s / mission.TICK_S))
    steps += 1


def fly_a_pass(name):
    with open(OUT + name, "wb") as radio:
        radio.write(flight.health_packet())
        flight.write_state_packet(radio)
        for _ in range(PASS_STEPS):
            step()
            if steps % 4 == 0:
                radio.write(flight.inputs_packet())
            if steps % 5 == 0:
                radio.write(flight.telemetry())
            if steps % 30 == 0:
                flight.write_state_packet(radio)


for _ in range(PASS_FROM):
    step()
    if steps % (PASS_FROM // 2) == 0:
        checkpoints.save()
fly_a_pass("pass.bin")
if HAS_UPLINK:
    for byte in open("../uplink.bin", "rb").read():
        flight.receive(byte)
    fly_a_pass("uplinked_pass.bin")
"""


def write_mission(source, target, changes):
    document = tomlkit.parse(source.read_text())
    for dotted, value in changes.items():
        *tables, key = dotted.split(".")
        holder = document
        for name in tables:
            holder = holder.setdefault(name, {})
        holder[key] = value
    target.write_text(tomlkit.dumps(document))


def named_files(name, path):
    """Moves the OCV table and the orbit's elements out to files."""
    keys, changes = tomlkit.parse(path.read_text()).unwrap(), {}
    if name == "battery":
        rows = "".join(f"{soc},{volts}\n" for soc, volts in keys["battery"]["ocv"])
        path.with_name("ocv.csv").write_text("soc,ocv_V\n" + rows)
        changes["battery.ocv"] = "ocv.csv"
    if name == "cubesat":
        path.with_name("orbit.tle").write_text(keys["attitude"]["orbit"]["elements"])
        changes["attitude.orbit.elements"] = "orbit.tle"
    return changes


def make(folder, example, builds, changes):
    folder.mkdir()
    path = sigmasat.init(example, folder / "mission.toml")
    write_mission(path, path, changes | named_files(folder.name, path))
    step_s = tomlkit.parse(path.read_text())["simulation"]["step_s"]
    write_mission(path, path, {"simulation.duration_s": (ROWS - 1) * step_s})
    mission = sigmasat.load_mission(path)

    columns = sigmasat.simulate(mission)
    names = [name for name in columns if not name.startswith("true_")]
    with (folder / "telemetry.csv").open("w", newline="") as file:
        rows = zip(*([f"{each:.7g}" for each in columns[name]] for name in names), strict=True)
        csv.writer(file, lineterminator="\n").writerows([names, *rows])
    estimates = folder / "estimates.csv"
    sigmasat.run(mission, folder / "telemetry.csv", estimates, engine="flight")
    estimates.write_text("".join(estimates.read_text().splitlines(keepends=True)[::10]))
    sigmasat.dictionary(mission, folder / "dictionary.xml")

    has_uplink = folder.name in RETUNED
    if has_uplink:
        write_mission(path, folder / "retuned.toml", RETUNED[folder.name])
        retuned = sigmasat.load_mission(folder / "retuned.toml")
        sigmasat.uplink(retuned, folder / "uplink.bin", flying=mission)
        write_mission(path, folder / "campaign.toml", {"campaign.settling_s": 300})
        campaign = sigmasat.load_mission(folder / "campaign.toml")
        sigmasat.campaign(campaign, folder / "campaign", runs=3, workers=1)

    for arch in builds:
        sigmasat.build(mission, arch, folder / arch)
        if arch in ("x64", "source"):
            (folder / f"{arch}.flight").mkdir()
            given = f"OUT, HAS_UPLINK = '../{arch}.flight/', {has_uplink}\n"
            given += f"PASS_FROM, PASS_STEPS = {PASS_FROM}, {PASS_STEPS}\n"
            micropython = shutil.which("micropython", path=Path(sys.executable).parent)
            subprocess.run([micropython, "-c", given + FLY], cwd=folder / arch, check=True)


def anonymous(member):
    member.uid = member.gid = member.mtime = 0
    member.uname = member.gname = ""
    return member


def main():
    assert sigmasat.__version__ == "0.1.0"
    for archive, missions in ARCHIVES.items():
        target = Path(__file__).with_name(f"{archive}.tar.xz")
        with (
            tempfile.TemporaryDirectory() as scratch,
            tarfile.open(target, "w:xz", preset=9 | lzma.PRESET_EXTREME) as packed,
        ):
            for name, recipe in missions.items():
                make(Path(scratch, name), *recipe)
                packed.add(Path(scratch, name), name, filter=anonymous)


if __name__ == "__main__":
    main()
