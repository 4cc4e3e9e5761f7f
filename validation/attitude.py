"""Attitude on other people's data: a simulated satellite, a measured IMU, and a CubeSat."""

import tempfile
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any

import numpy as np
from scipy.spatial.transform import Rotation

import sigmasat
from sigmasat.ground.base.arrays import Floats
from validation.data import Columns, data_path, example, read_columns, rms
from validation.figures import Figure, at_least, at_most, reported

_SETTLING_S = 600.0
BROAD_RUNS = (
    "01_undisturbed_slow_rotation_A",
    "04_undisturbed_slow_rotation_with_breaks_A",
    "06_undisturbed_fast_rotation_A",
    "11_undisturbed_slow_translation_B",
    "28_disturbed_stationary_magnet_A",
)


def errors_rad(
    result: Mapping[str, Any], truth: Columns, prefix: str, scored: np.ndarray
) -> Floats:
    """About each axis of the reference frame."""
    ours, true = (
        Rotation.from_quat(np.transpose([each[f"{p}q{c}"][scored] for c in "xyzw"]))
        for each, p in ((result, ""), (truth, prefix))
    )
    errors: Floats = (true * ours.inv()).as_rotvec()
    return errors


def trmm_figures() -> Iterator[Figure]:
    columns = read_columns(data_path("attitude/simulated/trmm_textbook.csv"))
    scored = columns["time_s"] >= _SETTLING_S
    for name, kind in (("SR-UKF", "ukf"), ("MEKF", "ekf")):
        mission = example("trmm", {"attitude.filter.kind": kind})
        result = sigmasat.estimate(mission, columns, engine="flight")
        errors = errors_rad(result, columns, "true_", scored)
        sigmas = np.transpose([result[f"correction_{axis}_rad_sigma"][scored] for axis in "xyz"])
        total_deg = np.degrees(rms(np.linalg.norm(errors, axis=1)))
        yield at_most(f"TRMM, RMS error, {name}", total_deg, 0.015, "deg")
        inside = 100.0 * float((np.abs(errors) <= 3.0 * sigmas).mean())
        yield at_least(f"TRMM, axis errors within 3 sigma, {name}", inside, 95, "%")


def broad_rmse_deg(columns: Columns, mission: sigmasat.Mission) -> float:
    scored = (columns["movement"] == 1.0) & np.isfinite(columns["ref_qw"])
    errors = errors_rad(
        sigmasat.estimate(mission, columns, engine="flight"), columns, "ref_", scored
    )
    return float(np.degrees(rms(np.linalg.norm(errors, axis=1))))


def broad_figures() -> Iterator[Figure]:
    runs = [read_columns(data_path(f"attitude/imu/broad_{run}.csv")) for run in BROAD_RUNS]
    each_deg = [broad_rmse_deg(columns, example("imu")) for columns in runs]
    yield at_most("BROAD, mean total RMSE of five runs", float(np.mean(each_deg)), 3.0, "deg")
    yield reported("BROAD, worst run", max(each_deg), "deg")


def suchai_figures() -> Iterator[Figure]:
    for day in ("2023-08-24", "2023-12-11"):
        telemetry = data_path(f"attitude/orbit/suchai3_{day}.csv")
        mission = example("suchai", {"attitude.orbit.elements": telemetry.with_suffix(".tle")})
        with tempfile.TemporaryDirectory() as folder:
            calibrated, output = Path(folder, "calibrated.toml"), Path(folder, "out.csv")
            sigmasat.calibrate(mission, telemetry, calibrated)
            mission = sigmasat.load_mission(calibrated)
            report = sigmasat.run(mission, telemetry, output, engine="flight", innovations=True)
            result = read_columns(output)
        innovations = np.array([result[f"mag_{axis}_innovation"] for axis in "xyz"])
        sigmas = np.array([result[f"mag_{axis}_innovation_sigma"] for axis in "xyz"])
        rejected = 100.0 * report.flags["attitude"].get("READING_REJECTED", 0) / report.rows
        yield reported(f"SUCHAI-3 {day}, RMS innovation of each axis", rms(innovations), "nT")
        yield reported(f"SUCHAI-3 {day}, the same in its sigmas", rms(innovations / sigmas))
        yield reported(f"SUCHAI-3 {day}, rows rejected", rejected, "%")


def figures() -> Iterator[Figure]:
    yield from trmm_figures()
    yield from broad_figures()
    yield from suchai_figures()
