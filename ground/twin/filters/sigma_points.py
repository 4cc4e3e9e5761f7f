"""The scaled unscented transform's points and weights."""

import math

import numpy as np

from sigmasat.ground.base.arrays import Floats
from sigmasat.ground.base.design import FilterSettings


def sigma_points(size: int, settings: FilterSettings, beta: float) -> tuple[Floats, Floats, Floats]:
    """Columns for a unit covariance, their weights in a mean, and their weights in a covariance."""
    spread_squared = settings.alpha**2 * (size + settings.kappa)
    axes = math.sqrt(spread_squared) * np.eye(size)
    mean_weights = np.r_[1.0 - size / spread_squared, [0.5 / spread_squared] * 2 * size]
    weights = mean_weights.copy()
    weights[0] += 1.0 - settings.alpha**2 + beta
    return np.hstack([np.zeros((size, 1)), axes, -axes]), mean_weights, weights
