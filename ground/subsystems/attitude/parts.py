"""The onboard objects of an attitude estimator, with their tuning."""

from sigmasat.ground.base.design import ANY_COUNT, ANY_GATE, ANY_VALUE, CLOCK_COLUMNS, Design, Part
from sigmasat.ground.subsystems.attitude.design import AttitudeDesign, VectorDesign
from sigmasat.ground.subsystems.orbit.parts import references_part
from sigmasat.shared.constants import HUGE

_UPLINKED = {  # of a vector
    **dict.fromkeys(("sigma", "per_full_sun", "disturbance_memory_s"), (1e-16, HUGE)),
    **dict.fromkeys(("offset", "calibration", "constant", "delay_s"), ANY_VALUE),
    "disturbance_gain": ANY_VALUE,
}


def attitude_part(
    board: Design, design: AttitudeDesign, common: dict[str, Part], first: int
) -> Part:
    """`common` holds the filter, the inputs and the monitor."""
    fusion = Part(
        "subsystems.attitude.fusion",
        "Fusion",
        {
            "vectors": tuple(_vector(board, each) for each in design.vectors),
            "uses_triad": design.uses_triad,
        },
        {
            "gate_sigma": design.filter.gate_sigma,
            "recover_after": design.filter.recover_after,
            "initial_sigma_rad": design.initial_sigma_rad,
        },
        {"gate_sigma": ANY_GATE, "recover_after": ANY_COUNT},
    )
    own = {"sky": _sky(board, design), "fusion": fusion, "control": design.onboard_control}
    return Part(
        "subsystems.attitude.estimator", "AttitudeEstimator", {**common, **own, "first": first}
    )


def _sky(board: Design, design: AttitudeDesign) -> Part:
    if design.elements is None:
        return Part("subsystems.attitude.sky", "Sky", {"has_orbit": False})
    day, second = map(board.columns.index, CLOCK_COLUMNS)
    references = references_part(design.elements, design.igrf_degree)
    return Part(
        "subsystems.attitude.orbit_sky",
        "OrbitSky",
        {"references": references, "day": day, "second": second},
    )


def _vector(board: Design, vector: VectorDesign) -> Part:
    place = board.columns.index
    return Part(
        "subsystems.attitude.vector",
        "Vector",
        {
            "reading": tuple(map(place, vector.columns)),
            "diodes": len(vector.diode_normals),
            "valid": place(vector.valid_column) if vector.valid_column else -1,
            "source": vector.source,
            "reference_reading": tuple(map(place, vector.reference_columns)),
            "offset_state": -1 if vector.offset_state is None else vector.offset_state,
        },
        {"normal": vector.diode_normals, **{name: getattr(vector, name) for name in _UPLINKED}},
        _UPLINKED,
    )
