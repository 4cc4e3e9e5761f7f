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
LOOSE_RAD = 0.52  # an axis less certain than this must be fixed anew
ERROR_FADING = 0.0625  # per square radian: an error that means nothing any more hardly grows

# How much of the attitude has been fixed.
NOTHING = 0
ONE_VECTOR = 1
ALL = 2

# From one vector, a filter can settle on a wrong turn about it, and blame the gyro's bias. It is
# trusted after this many new views: of another vector, or of one that now lies along another axis.
CONFIRMING_VIEWS = 12
ALONG_AXIS_SHARE = 0.64  # of a vector's square

# UTC arrives as whole days since 2000-01-01 and seconds in the day, which may have a leap second.
LAST_DAY = 36525.0
LONGEST_DAY_S = 86401.0
SUNLIT_SIGMA = 0.5  # for the edge of the shadow, which the atmosphere blurs
