"""The onboard objects that a design needs around its models, with their tuning."""

import math

from sigmasat.ground.design import Design, EstimatorDesign, Part
from sigmasat.ground.filters.space import StateSpace
from sigmasat.shared.protocol import MISSION_HASH_WORDS


def core_part(design: Design) -> Part:
    estimators, first = [], 0
    for estimator in design.estimators:
        estimators.append(_estimator(design, estimator, first))
        first += 2 * len(estimator.outputs)
    board = Part(
        "runtime.board",
        "Board",
        {
            "estimators": tuple(estimators),
            "readings": len(design.readings),
            "outputs": len(design.outputs),
        },
        {
            "mission_hash": [0] * MISSION_HASH_WORDS,  # set once the rest is known
            "ticks_per_s": 1.0 / design.tick_s,
            "per_count": [reading.per_count for reading in design.readings],
            "at_zero_count": [reading.at_zero_count for reading in design.readings],
        },
    )
    return Part("runtime.core", "Core", {"board": board})


def _estimator(board: Design, design: EstimatorDesign, first: int) -> Part:
    inputs = Part(
        "runtime.inputs",
        "Inputs",
        {
            "reading": board.places(design.inputs),
            "optional": tuple(int(each.optional) for each in design.inputs),
        },
        {
            **{n: [getattr(each, n) for each in design.inputs] for n in ("initial", "low", "high")},
            "gap_s": design.filter.gap_s,
        },
    )
    copied = ("reference", "low", "high", "stuck_after")
    sensors = Part(
        "runtime.sensors",
        "Sensors",
        {"reading": board.places(design.sensors)},
        {
            **{name: [getattr(each, name) for each in design.sensors] for name in copied},
            "variance": [each.sigma**2 for each in design.sensors],
            "gate_squared": design.filter.gate_sigma**2,
            "recover_after": design.filter.recover_after,
        },
    )
    arguments = {"filter": _ukf(design), "inputs": inputs, "sensors": sensors}
    return Part("runtime.estimator", "Estimator", {**arguments, "first": first})


def _space(space: StateSpace) -> Part:
    tuned = ("nominal", "reference", "initial", "initial_sigma", "initial_coupling", "drift")
    return Part(
        "filters.space",
        "StateSpace",
        {
            "states": space.states,
            "parameters": len(space.nominal),
            "slot": tuple(space.slots),
            "logarithmic": tuple(int(each) for each in space.logarithmic),
        },
        {name: getattr(space, name) for name in (*tuned, "max_sigma", "low", "high", "reopen")},
    )


def _ukf(design: EstimatorDesign) -> Part:
    """Folds the centre point's weight into the other points, as docs/methods.md derives."""
    space, settings = StateSpace(design), design.filter
    spread_squared = settings.alpha**2 * (space.size + settings.kappa)
    left = 1.0 - space.size * (settings.alpha**2 - settings.beta) / spread_squared
    left = round(left, 12)  # the usual weights make it exactly 0, bar rounding
    return Part(
        "filters.ukf",
        "Ukf",
        {"model": design.onboard_model, "space": _space(space)},
        {
            "spread": math.sqrt(spread_squared),
            "recentre": (1.0 - math.sqrt(max(left, 0.0))) / space.size,
            "downdate": math.sqrt(max(-left, 0.0) / space.size),
        },
    )
