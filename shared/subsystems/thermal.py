"""The bounds on the work of one step of a thermal network."""

THERMAL_MAX_SUBSTEPS = 16
THERMAL_MAX_NEWTON_STEPS = 12
