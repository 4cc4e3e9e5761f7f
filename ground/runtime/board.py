"""The twin: all of a mission's estimators, stepped together from rows of readings."""

import numpy as np

from sigmasat.ground.arrays import Floats
from sigmasat.ground.attitude.design import AttitudeDesign
from sigmasat.ground.attitude.estimator import AttitudeEstimator
from sigmasat.ground.design import Design, EstimatorDesign
from sigmasat.ground.rows import Estimates, Rows
from sigmasat.ground.runtime.clock import Clock
from sigmasat.ground.runtime.estimator import Estimator
from sigmasat.ground.runtime.scalar_estimator import ScalarEstimator
from sigmasat.shared.status import PREDICTED_ONLY, TIME_BACKWARD


class Twin:
    def __init__(self, design: Design) -> None:
        self._ticks_per_s = 1.0 / design.tick_s
        self._clock = Clock()
        self.estimators = [_estimator(design, each) for each in design.estimators]

    def process(self, rows: Rows) -> Estimates:
        steps_s = [self._clock.advance(each) / self._ticks_per_s for each in rows.ticks.tolist()]
        readings = rows.readings.tolist()
        for estimator in self.estimators:
            estimator.look_ahead(rows.readings)
        # An overflow is found by the step's own health check, as it is on the board.
        with np.errstate(all="ignore"):
            parts = [_track(estimator, steps_s, readings) for estimator in self.estimators]
        return Estimates(
            np.hstack([part.values for part in parts]),
            np.hstack([part.sigmas for part in parts]),
            np.hstack([part.statuses for part in parts]),
            np.hstack([part.innovations for part in parts]),
        )

    def covariance(self, estimator: int) -> Floats:
        factor = self.estimators[estimator].filter.factor()
        return factor @ factor.T


def _estimator(board: Design, design: EstimatorDesign) -> Estimator:
    kind = AttitudeEstimator if isinstance(design, AttitudeDesign) else ScalarEstimator
    return kind(board, design)


def _track(estimator: Estimator, steps_s: list[float], readings: list[list[float]]) -> Estimates:
    means, sigmas, derived, innovations, statuses = [], [], [], [], []
    for dt_s, row in zip(steps_s, readings, strict=True):
        if dt_s < 0:
            estimator.stand_down()
            estimator.forget_innovations()
        statuses.append(estimator.step(dt_s, row) if dt_s >= 0 else TIME_BACKWARD | PREDICTED_ONLY)
        innovations.append(estimator.innovations)
        means.append(estimator.filter.mean)
        sigmas.append(estimator.filter.sigma)
        derived.append(estimator.derived)
    values, spreads = estimator.filter.space.report(np.array(means).T, np.array(sigmas).T)
    hidden = 0 if estimator.design.shows_states else len(estimator.design.states)
    pairs = np.array(derived)
    return Estimates(
        np.hstack([values[hidden:].T, pairs[:, 0::2]]),
        np.hstack([spreads[hidden:].T, pairs[:, 1::2]]),
        np.array(statuses, dtype=np.int64)[:, None],
        np.array(innovations).reshape(len(statuses), -1, 2),
    )
