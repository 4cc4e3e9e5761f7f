"""Lays a thermal network out as the tables and tuning of onboard/subsystems/thermal/model.py."""

from collections.abc import Sequence

from sigmasat.ground.base.design import Coefficient, Part
from sigmasat.ground.subsystems.thermal.model import Link, Network
from sigmasat.ground.twin.maths.network import Elimination, plan_elimination

_MODULE = "subsystems.thermal.model"


def onboard_network(network: Network, linear_sensors: bool) -> Part:
    links = network.conduction_W_K + network.radiation_m2
    plan = plan_elimination(len(network.capacity_J_K), [(each.node, each.other) for each in links])
    tables = ("pivots", "first_edge", "earlier_node", "later_node", "fill_edge")
    return Part(
        _MODULE,
        "ThermalNetwork",
        {
            "capacity_J_K": _coefficients(network.capacity_J_K),
            "boundary_C": _coefficients(network.boundary_C),
            "conduction_W_K": _links(network.conduction_W_K, plan),
            "radiation_m2": _links(network.radiation_m2, plan),
            "load_node": network.load_node,
            "load_W": _coefficients(network.load_W),
            "sensor_node": network.sensor_node,
            "sensor_offset": network.sensor_offset,
            "linear_sensors": linear_sensors,
            "solver": Part("maths.network", "NetworkSolver", {n: getattr(plan, n) for n in tables}),
        },
        {"reference_C": network.reference_C, "substeps_per_s": network.substeps_per_s},
    )


def _coefficients(coefficients: Sequence[Coefficient]) -> Part:
    return Part(
        _MODULE,
        "Coefficients",
        {
            "parameter": tuple(each.parameter for each in coefficients),
            "by_input": tuple(each.input for each in coefficients),
        },
        {"factor": [each.factor for each in coefficients]},
    )


def _links(links: Sequence[Link], plan: Elimination) -> Part:
    """Each link starts at the node that is eliminated first."""
    ends = [
        (each.other, each.node)
        if (each.other, each.node) in plan.edge_of
        else (each.node, each.other)
        for each in links
    ]
    return Part(
        _MODULE,
        "Links",
        {
            "node": tuple(node for node, _ in ends),
            "other": tuple(other for _, other in ends),
            "edge": tuple(plan.edge_of.get(pair, -1) for pair in ends),
            "strength": _coefficients([each.strength for each in links]),
        },
    )
