"""The onboard objects of the usual estimator, with their tuning."""

from sigmasat.ground.base.design import (
    ANY_COUNT,
    ANY_GATE,
    ANY_VALUE,
    Design,
    EstimatorDesign,
    Part,
)
from sigmasat.shared.constants import HUGE


def scalar_part(
    board: Design, design: EstimatorDesign, common: dict[str, Part], first: int
) -> Part:
    """`common` holds the filter, the inputs and the monitor."""
    outputs = Part(
        "runtime.outputs",
        "Outputs",
        {
            "first": first,
            "shows_states": design.shows_states,
            "sensors": len(design.sensors),
            "derived": len(design.derived),
            "reported": len(design.reported),
            "states": len(design.states),
            "parameters": len(design.parameters),
        },
        {"reference": [each.reference for each in design.derived]},
    )
    parts = {**common, "sensors": sensors_part(board, design), "outputs": outputs}
    return Part("runtime.scalar_estimator", "ScalarEstimator", parts)


def sensors_part(board: Design, design: EstimatorDesign) -> Part:
    copied = ("reference", "low", "high", "stuck_after")
    return Part(
        "runtime.sensors",
        "Sensors",
        {"reading": board.places(design.sensors), "witnesses": design.witnesses},
        {
            **{name: [getattr(each, name) for each in design.sensors] for name in copied},
            "variance": [each.sigma**2 for each in design.sensors],
            "gate_squared": design.filter.gate_sigma**2,
            "recover_after": design.filter.recover_after,
        },
        {
            **dict.fromkeys(("low", "high"), ANY_VALUE),
            **dict.fromkeys(("stuck_after", "recover_after"), ANY_COUNT),
            "variance": (1e-25, HUGE),
            "gate_squared": ANY_GATE,
        },
    )
