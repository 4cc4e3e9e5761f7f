"""The smoother against its filter, on simulated truth."""

from collections.abc import Iterator
from typing import Any

import sigmasat
from validation.data import example, rms, simulated
from validation.figures import Figure, at_most

_DRIFTING = {"simulation.drift": True, "simulation.step_s": 4}
CASES: dict[str, tuple[str, dict[str, Any], str]] = {
    "Rod, withheld node, SR-UKF": ("rod", _DRIFTING, "T4_C"),
    "Rod, withheld node, 24 members": (
        "rod",
        _DRIFTING | {"thermal.filter.kind": "ensemble"},
        "T4_C",
    ),
    "Rod, withheld node, 5,000 members": (
        "rod",
        _DRIFTING | {"thermal.filter.kind": "enkf"},
        "T4_C",
    ),
    "Battery, state of charge": ("battery", {"simulation.step_s": 4}, "soc"),
    "Switched heat flux": ("rod_flux", {"simulation.step_s": 2}, "first_flux_W_m2"),
}


def figures() -> Iterator[Figure]:
    for what, (name, changes, output) in CASES.items():
        mission = example(name, changes)
        columns = simulated(mission)
        smoothed, filtered = (
            rms(
                sigmasat.estimate(mission, columns, smooth=smooth)[output]
                - columns[f"true_{output}"]
            )
            for smooth in (True, False)
        )
        yield at_most(what, smoothed / filtered, 1.0)
