"""What the twin's square-root Kalman filters share: an upper-triangular root."""

import numpy as np

from sigmasat.ground.base.arrays import Floats
from sigmasat.ground.base.design import EstimatorDesign
from sigmasat.ground.base.kept import Kept
from sigmasat.ground.base.model import Step
from sigmasat.ground.twin.filters.filter import Filter
from sigmasat.ground.twin.maths.triangular import triangularise


class SquareRootFilter(Filter):
    def __init__(self, design: EstimatorDesign) -> None:
        super().__init__(design)
        self._identity = np.eye(self.space.size)
        self.root = self._identity
        self._last_drift = (self.sigma, self._identity)

    def start(self) -> None:
        self.mean, self.root = self.space.prior()

    def adopt(self, kept: Kept) -> None:
        super().adopt(kept)
        self.root = kept.root(self.space.size)

    def widen(self, changes: Floats) -> None:
        self.root = triangularise(self.root, self._identity[:, : self.space.states] @ changes)

    def factor(self) -> Floats:
        return self.root

    def _process_noise(self, step: Step) -> Floats:
        """A root of what the step adds to the covariance."""
        drift = self._drift_root(self._drift_sigma(step))
        sources = self._noise_sources(step)
        if sources is None:
            return drift
        return np.hstack([drift, self._identity[:, : self.space.states] @ sources])

    def _drift_root(self, sigma: Floats) -> Floats:
        if sigma is not self._last_drift[0]:
            self._last_drift = (sigma, np.diag(sigma))
        return self._last_drift[1]
