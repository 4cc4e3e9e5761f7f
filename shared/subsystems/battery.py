"""What both sides of the battery's estimators agree on."""

# A cell model's error lasts about this long, so rows closer than this share one error.
BATTERY_ERROR_MEMORY_S = 60.0

# The rest is for the series Kalman filter.

# Steps count as equal within this share. It is odd so that rounding never decides.
PERIOD_SLACK = 0.2137

# Bounds on the pole a2. Diffusion drags a real cell's towards 1, where the branch becomes a
# second capacitor that cannot be told from the OCV.
LEAST_POLE = 0.02
LONGEST_TIME_CONSTANT_S = 100.0

# Coefficients stop drifting at this multiple of their first sigma, so a quiet year does no harm.
MOST_SIGMA_GROWTH = 2.0
