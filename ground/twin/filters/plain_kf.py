"""The linear Kalman filter on the covariance itself."""

from sigmasat.ground.twin.filters.plain_ekf import PlainEkf


class PlainKf(PlainEkf):
    """On a linear model differences are exact at any reach, and a long one rounds least."""

    reach_sigma = 1.0
