"""How both sides divide a step of a user's model."""

MOST_SUBSTEPS = 64
# A substep may overrun by this factor, so that rounding never decides how many there are.
SUBSTEP_SLACK = 1.000123
