"""The bounds on the work of one step of a thermal network."""

THERMAL_MAX_SUBSTEPS = 16
THERMAL_MAX_NEWTON_STEPS = 12
THERMAL_WARM_K = (
    300.0  # the least at which radiation is judged, when a step is tested for stiffness
)
THERMAL_SAFE_SHARE = 0.25  # of a time constant: the error of a shorter substep is not tested
