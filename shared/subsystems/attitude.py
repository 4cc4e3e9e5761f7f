"""What the two attitude estimators must agree on."""

# Where a vector's reference comes from.
FIELD = 0
SUN = 1
CONSTANT = 2
COLUMNS = 3

BIAS = 3  # its first state, after the attitude's error
ALBEDO = 0  # its parameter, if there are photodiodes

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

# What the model can be asked to observe, after the three axes of a vector.
DIODE = 3
TURN = 4  # about one axis
GYRO_ERROR = 5  # the first of three

TURN_MASK = 0xFFFFF  # of the count of steps, by which parameters take turns to drift

# A vector that has been set aside is sound after all, if it keeps its angle to another this well.
SOUND_INVARIANT = 1.5
WILD_LENGTHS = 30.0  # a reading this much longer than its reference is not smoothed in

# The gyro's terms follow its reading only to within this many sigmas of its noise.
# Otherwise a steady gyro's noise would be taken for a wrong scale.
STEADY_SIGMAS = 4.0
BRIDGED_STEPS = 10  # a gyro axis that is missing for no longer keeps what is known of its bias
# A gyro's temperature may be unread for so long. After that it may be moving at this rate.
UNREAD_WARMTH_S = 120.0
WARMING_K_S = 0.02
WARMING_S = 600.0  # and keep on for this long
AGREEING_STEPS = 32  # after which a gyro axis is taken back
MOST_EULER_TURN_RAD = 1.0  # one step of Euler's equation says nothing beyond this
T_PER_NT = 1e-9
GRADIENT_KM3_S2 = 3.0 * 398600.4418

# A photodiode's own error, beside its noise: as shares of full sun, and of the Earth's light on it.
DIODE_ERROR = 0.01
ALBEDO_ERROR = 0.5
BEND_ROWS = 15.0  # for which what its slopes leave out at a coarse attitude stays the same
GRAZING_COSINE = 0.02  # and three sigmas of the attitude: so near the edge of its view it is unused
MOST_GRAZING_DOUBT = 0.2  # or a coarse attitude would shut out the readings that could mend it
TWILIGHT_COSINE = 0.01  # nor so near the Earth's limb
LEAST_WEIGHT = 0.01
WELL_LIT = 0.2  # only such a reading shows that a photodiode works
DIODES_IN_A_STEP = 2  # the rest wait their turn, which loses little as their errors last
LOST_DIODES = 2

LEAST_SCALAR = 0.001  # of a quaternion, which keeps half a turn finite
QUATERNION_SLACK = 0.05  # in its length
TRACKER_REACH_RAD = 0.17  # further off than this, a star tracker starts the filter again

# The search for the turn about one vector.
LASTING_S = 30.0  # for which an error that is not noise is taken to last
RAMP_S = 100.0  # the same for a change in the gyro's error
# With a gyro whose error moves, one vector says too little unless the body turns faster than this.
SEARCH_TURNING_RAD_S = 0.01
SEARCH_LIT_STEPS = 30  # or photodiodes have been heard for so long
SEARCH_FOUND_RAD = 0.12
SEARCH_SAME_RAD = 0.26
SEARCH_LOST_RAD = 1.5
SEARCH_LEAD = 40.0  # in twice the logarithm of the likelihood
SEARCH_MOST_COST = 100.0
SEARCH_MOST_SQUARE = 25.0
SEARCH_SEED_SIGMAS = 4.0  # past this, the second reading shows that the first was wild
SEARCH_MISFIT = 4.0
SEARCH_MARGIN = 1.5  # of the sigmas that it hands on
