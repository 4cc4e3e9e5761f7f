"""What both sides of the flux estimator agree on."""

# A flux spline's segment may overrun by this factor, so that rounding never decides a knot.
KNOT_SLACK = 1.000123
