"""What the plain-covariance Kalman filters share. They are references, for the ground only."""

import numpy as np

from sigmasat.ground.base.arrays import Floats
from sigmasat.ground.base.design import EstimatorDesign
from sigmasat.ground.base.model import Step
from sigmasat.ground.twin.filters.filter import Filter

# A correlation matrix's eigenvalue may be this far below 0 by rounding alone.
_ROUNDING = 1e-9


class PlainFilter(Filter):
    def __init__(self, design: EstimatorDesign) -> None:
        super().__init__(design)
        self.covariance = np.eye(self.space.size)

    def start(self) -> None:
        self.mean, root = self.space.prior()
        self.covariance = root @ root.T

    def widen(self, changes: Floats) -> None:
        self.covariance = self.covariance + self._of_states(changes)

    def factor(self) -> Floats:
        """Upper-triangular if it can be, so that sigma points are the square-root filter's."""
        try:
            return np.linalg.cholesky(self.covariance[::-1, ::-1]).astype(float)[::-1, ::-1]
        except np.linalg.LinAlgError:
            scale = self._scales()
            variances, axes = np.linalg.eigh(self.covariance / np.outer(scale, scale))
            if not variances[0] > -_ROUNDING:
                raise  # the step rolls back
            root: Floats = scale[:, None] * axes * np.sqrt(np.maximum(variances, 0.0))
            return root

    def _scales(self) -> Floats:
        """Each entry's sigma, or 1 if it has none."""
        variances = np.diag(self.covariance)
        return np.sqrt(np.where(variances > 0.0, variances, 1.0))

    def _set_covariance(self, covariance: Floats) -> None:
        self.covariance = (covariance + covariance.T) / 2.0

    def _process_covariance(self, step: Step) -> Floats:
        drift = np.diag(self._drift_sigma(step) ** 2)
        sources = self._noise_sources(step)
        return drift if sources is None else drift + self._of_states(sources)

    def _of_states(self, changes: Floats) -> Floats:
        covariance = np.zeros_like(self.covariance)
        covariance[: self.space.states, : self.space.states] = changes @ changes.T
        return covariance
