"""The onboard objects of an attitude estimator, with their tuning."""

from sigmasat.ground.attitude.design import AttitudeDesign, VectorDesign
from sigmasat.ground.design import CLOCK_COLUMNS, Design, Part
from sigmasat.ground.orbit.onboard import references_part


def attitude_part(
    board: Design, design: AttitudeDesign, common: dict[str, Part], first: int
) -> Part:
    """`common` holds the filter and the inputs."""
    fusion = Part(
        "attitude.fusion",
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
    )
    own = {"sky": _sky(board, design), "fusion": fusion, "control": design.onboard_control}
    return Part("attitude.estimator", "AttitudeEstimator", {**common, **own, "first": first})


def _sky(board: Design, design: AttitudeDesign) -> Part:
    if design.elements is None:
        return Part("attitude.sky", "Sky", {"has_orbit": False})
    day, second = map(board.columns.index, CLOCK_COLUMNS)
    references = references_part(design.elements, design.igrf_degree)
    return Part(
        "attitude.orbit_sky", "OrbitSky", {"references": references, "day": day, "second": second}
    )


def _vector(board: Design, vector: VectorDesign) -> Part:
    place = board.columns.index
    copied: tuple[str, ...] = (
        "per_full_sun",
        "offset",
        "calibration",
        "constant",
        "sigma",
        "delay_s",
    )
    copied += ("disturbance_gain", "disturbance_memory_s")
    return Part(
        "attitude.vector",
        "Vector",
        {
            "reading": tuple(map(place, vector.columns)),
            "diodes": len(vector.diode_normals),
            "valid": place(vector.valid_column) if vector.valid_column else -1,
            "source": vector.source,
            "reference_reading": tuple(map(place, vector.reference_columns)),
            "offset_state": -1 if vector.offset_state is None else vector.offset_state,
        },
        {"normal": vector.diode_normals, **{name: getattr(vector, name) for name in copied}},
    )
