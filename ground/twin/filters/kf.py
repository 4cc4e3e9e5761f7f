"""The square-root linear Kalman filter."""

from sigmasat.ground.twin.filters.ekf import Ekf


class Kf(Ekf):
    """On a linear model differences are exact at any reach, and a long one rounds least."""

    reach_sigma = 1.0
