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
