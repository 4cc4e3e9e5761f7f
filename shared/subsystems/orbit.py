"""What the board and the twin mean by a lost orbit, stale elements and the Earth's shadow."""

EARTH_RADIUS_KM = 6378.135  # WGS 72, as in SGP4
SUN_RADIUS_RAD = 0.00465
STALE_DAYS = 30.0
MOST_DAYS = 65536.0  # either side of 2000; a time beyond that loses the orbit

# SGP4 multiplies the semi-major axis by the square of a polynomial in time. Past re-entry that
# polynomial crosses zero, and the satellite seems to fly again.
LEAST_DRAG_FACTOR = 0.5
MOST_DRAG_FACTOR = 1.5

# A lost satellite stands on the x axis and moves along y, so that arithmetic on it stays finite.
LOST_RADIUS_KM = 7000.0
LOST_SPEED_KM_S = 7.5

SLOT_S = 675.0  # 128 to a day: SGP4's fast angles count whole slots exactly

# The Earth's disc is taken as lights of equal solid angle: one in the middle, and rings of 4 and 8.
# For each: the share of the disc that is nearer the nadir, and its direction from the Sun's side.
LIGHT_SHARE = (0.0, 0.23, 0.23, 0.23, 0.23, 0.69, 0.69, 0.69, 0.69, 0.69, 0.69, 0.69, 0.69)
_S = 0.70710678
LIGHT_COSINE = (0.0, _S, -_S, -_S, _S, 1.0, _S, 0.0, -_S, -1.0, -_S, 0.0, _S)
LIGHT_SINE = (0.0, _S, _S, -_S, -_S, 0.0, _S, 1.0, _S, 0.0, -_S, -1.0, -_S)
LIGHT_WIDTH = 0.35  # in the cosine to a sensor: a light leaves its view over this much

# Sunlight, over its strength at 1 au, is 1 plus the Sun's direction times this.
TO_PERIHELION = (0.00746, -0.02987, -0.01295)
