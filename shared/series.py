"""What both sides of the series Kalman filter agree on."""

# Steps count as equal within this share. It is odd so that rounding never decides.
PERIOD_SLACK = 0.2137

# The pole a2 of a circuit whose branch settles, neither at once nor never.
LEAST_POLE = 0.02
MOST_POLE = 0.99

# Coefficients stop drifting at this multiple of their first sigma, so a quiet year does no harm.
MOST_SIGMA_GROWTH = 2.0
