"""What the two attitude estimators must agree on."""

# Where a vector's reference comes from.
FIELD = 0
SUN = 1
CONSTANT = 2
COLUMNS = 3

LARGEST_READING = 1e9  # its fourth power still fits a float32

# A photodiode's weight rises over this share of full sun. Below half of it in all, it is night.
DIODE_RAMP = 0.1
DARK_DIODE_WEIGHT = 0.001
LEAST_SUNLIGHT = 0.5

PARALLEL_SINE = 0.1  # two vectors closer than this do not fix the turn about them
COARSE_RAD = 0.26  # an axis less certain than this is flagged
UNKNOWN_RAD = 1.0  # the sigma about an axis that nothing has fixed

# UTC arrives as whole days since 2000-01-01 and seconds in the day, which may have a leap second.
LAST_DAY = 36525.0
LONGEST_DAY_S = 86401.0
SUNLIT_SIGMA = 0.5  # for the edge of the shadow, which the atmosphere blurs
