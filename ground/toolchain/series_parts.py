"""The onboard objects of the series Kalman filter, with their tuning."""

from sigmasat.ground.design import Design, Part
from sigmasat.ground.runtime.series_estimator import SeriesDesign
from sigmasat.ground.toolchain.curve_part import curve_part
from sigmasat.ground.toolchain.filter_parts import filter_part
from sigmasat.ground.toolchain.scalar_parts import sensors_part


def series_part(board: Design, design: SeriesDesign, common: dict[str, Part], first: int) -> Part:
    """`common` holds the second stage's filter and the inputs."""
    stage = design.identifier
    identifier = Part(
        "runtime.series_identifier",
        "Identifier",
        {"filter": filter_part(stage.regression)},
        {
            **stage.first_guess._asdict(),
            "least_ohm": stage.range_ohm[0],
            "most_ohm": stage.range_ohm[1],
            "least_per_F": stage.range_per_F[0],
            "most_per_F": stage.range_per_F[1],
            "noise_variance": stage.noise_sigma_V**2,
        },
    )
    curve = curve_part(design.table_V, design.table_soc, design.soc_per_V)
    own = {"sensors": sensors_part(board, design), "identifier": identifier, "soc_of_ocv": curve}
    return Part("runtime.series_estimator", "SeriesEstimator", {**common, **own, "first": first})
