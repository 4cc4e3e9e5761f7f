"""Measured CubeSats in orbit: the +X panel's temperature, with its sensor withheld."""

from collections.abc import Iterator, Sequence
from statistics import fmean

import numpy as np

import sigmasat
from sigmasat.ground.base.arrays import Floats
from validation.data import Columns, data_path, example, read_columns, rms
from validation.figures import Figure, at_least, at_most, reported

WITHHELD = "Tpx_C"
BIRDS_ORBITS = ["nepalisat_20201109", "nepalisat_20210410", "raavana_20210213", "raavana_20210311"]
BIRDS_PANELS = ["Tmx_C", "Tpy_C", "Tpz_C", "Tmz_C"]
BIRDS_PARAMETERS = ["sun_W_mA", "earth_x_W", "extra_y_W", "extra_z_W", "tilt_z_W"]
FUNCUBE_PANELS = ["Tmx_C", "Tpy_C", "Tmy_C"]
FUNCUBE_PARAMETERS = ["sun_W_mA", "earth_W", "spin_x_W_mA", "spin_y_W_mA"]


def birds_orbits() -> list[Columns]:
    return [read_columns(data_path(f"thermal/birds_{name}.csv")) for name in BIRDS_ORBITS]


def funcube_day() -> Columns:
    """Gaps in the record were filled by repeating a row, so those rows count as missing."""
    columns = read_columns(data_path("thermal/funcube1_20160204.csv"))
    stale = columns["stale_derived"] == 1
    blanked = {name: np.where(stale, np.nan, values) for name, values in columns.items()}
    return blanked | {"time_s": columns["time_s"]}


def estimates(name: str, records: Sequence[Columns], frozen: Sequence[str]) -> list[Columns]:
    changes = {f"thermal.parameters.{each}.estimate": False for each in frozen}
    mission = example(name, changes)
    given = [{name: each[name] for name in each if name != WITHHELD} for each in records]
    results = [sigmasat.estimate(mission, columns, engine="flight") for columns in given]
    return [{name: np.asarray(each[name], dtype=np.float64) for name in each} for each in results]


def settled(values: Floats) -> Floats:
    return values[len(values) // 4 :]


def errors_K(record: Columns, result: Columns) -> Floats:
    return settled(result[WITHHELD] - record[WITHHELD])


def mean_rms_K(records: Sequence[Columns], results: Sequence[Columns]) -> float:
    return fmean(rms(errors_K(*pair)) for pair in zip(records, results, strict=True))


def within_3_sigma_percent(records: Sequence[Columns], results: Sequence[Columns]) -> float:
    shares = []
    for record, result in zip(records, results, strict=True):
        sigmas = np.abs(errors_K(record, result)) / settled(result[f"{WITHHELD}_sigma"])
        shares.append(np.mean(sigmas[~np.isnan(settled(record[WITHHELD]))] <= 3.0))
    return 100.0 * fmean(shares)


def panel_means(records: Sequence[Columns], panels: Sequence[str]) -> list[Columns]:
    return [{WITHHELD: np.mean([each[name] for name in panels], axis=0)} for each in records]


def birds_figures() -> Iterator[Figure]:
    orbits = birds_orbits()
    adaptive = estimates("birds", orbits, frozen=[])
    adaptive_K = mean_rms_K(orbits, adaptive)
    frozen_K = mean_rms_K(orbits, estimates("birds", orbits, frozen=BIRDS_PARAMETERS))
    others_K = mean_rms_K(orbits, panel_means(orbits, BIRDS_PANELS))
    covered = within_3_sigma_percent(orbits, adaptive)
    what = "BIRDS-3, mean RMS error at the withheld +X panel"
    yield at_most(f"{what}, SR-UKF", adaptive_K, 4.5, "K")
    yield reported(f"{what}, parameters frozen", frozen_K, "K")
    yield reported(f"{what}, mean of the other panels", others_K, "K")
    yield at_most("BIRDS-3, SR-UKF's error over the frozen model's", adaptive_K / frozen_K, 1.0)
    yield at_least("BIRDS-3, errors within 3 sigma", covered, 90.0, "%")


def funcube_figures() -> Iterator[Figure]:
    day = [funcube_day()]
    adaptive = estimates("funcube", day, frozen=[])
    frozen = estimates("funcube", day, frozen=FUNCUBE_PARAMETERS)
    others = panel_means(day, FUNCUBE_PANELS)
    what = "FUNcube-1, RMS error at the withheld +X panel"
    yield reported(f"{what}, SR-UKF", mean_rms_K(day, adaptive), "K")
    yield reported(f"{what}, parameters frozen", mean_rms_K(day, frozen), "K")
    yield reported(f"{what}, mean of the other side panels", mean_rms_K(day, others), "K")
    yield reported("FUNcube-1, errors within 3 sigma", within_3_sigma_percent(day, adaptive), "%")


def figures() -> Iterator[Figure]:
    yield from birds_figures()
    yield from funcube_figures()
