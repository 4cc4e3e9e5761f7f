"""One estimator of the twin. A step commits or rolls back, and returns status flags."""

import copy

import numpy as np

from sigmasat.ground.design import Design, EstimatorDesign
from sigmasat.ground.filters.filter import Filter
from sigmasat.ground.filters.kinds import TWIN_FILTERS
from sigmasat.ground.runtime.inputs import Inputs
from sigmasat.ground.runtime.sensors import SensorGate
from sigmasat.shared.constants import FAULTS_TO_RESTART, HUGE
from sigmasat.shared.status import (
    PREDICTED_ONLY,
    READING_MISSING,
    READING_REJECTED,
    RESTARTED,
    ROLLED_BACK,
)


class Estimator:
    def __init__(self, board: Design, design: EstimatorDesign) -> None:
        self.design = design
        self._input_places = board.places(design.inputs)
        self._sensor_places = board.places(design.sensors)
        self.filter: Filter = TWIN_FILTERS[design.filter.kind](design)
        self.start()

    def start(self) -> None:
        design = self.design
        self.inputs = Inputs(design, self._input_places)
        self._gates = [SensorGate(k, each, design.filter) for k, each in enumerate(design.sensors)]
        self._faults = 0  # in a row
        self._owed_s = 0.0  # the time of steps that were rolled back
        self.filter.model = copy.copy(design.twin_model)
        self.filter.model.begin(self.inputs.step)
        self.filter.start()
        self.filter.summarise()
        self.derived = self._derive()

    def step(self, dt_s: float, readings: list[float]) -> int:
        status = self.inputs.take(dt_s + self._owed_s, readings)
        snapshot = vars(self.filter).copy()
        try:
            outcome = self._attempt(readings)
        except (ArithmeticError, ValueError):  # LinAlgError is a ValueError
            outcome = ROLLED_BACK
        if outcome != ROLLED_BACK:
            self._faults, self._owed_s = 0, 0.0
            self.filter.model.commit()
            return status | outcome
        vars(self.filter).update(snapshot)
        self._faults += 1
        self._owed_s += dt_s
        if self._faults >= FAULTS_TO_RESTART:
            self.start()
            status |= RESTARTED
        return status | PREDICTED_ONLY | ROLLED_BACK

    def _attempt(self, readings: list[float]) -> int:
        step = self.inputs.step
        status = PREDICTED_ONLY
        self.filter.model.begin(step)
        if step.dt_s > 0.0 and not self.filter.model.still:
            status |= self.filter.predict(step)
            self.inputs.widen_for_unseen(self.filter)
        for gate, place in zip(self._gates, self._sensor_places, strict=True):
            outcome = gate.offer(self.filter, readings[place], step)
            status |= outcome & ~PREDICTED_ONLY
            if not outcome & (PREDICTED_ONLY | READING_MISSING | READING_REJECTED):
                status &= ~PREDICTED_ONLY
        # The mean before the bounds, which would hide an infinity.
        mean = self.filter.mean
        status |= self.filter.summarise()
        derived = self._derive()
        size = np.dot(mean, mean) + np.dot(self.filter.sigma, self.filter.sigma)
        if not size + sum(map(abs, derived)) < HUGE:
            return ROLLED_BACK
        self.derived = derived
        return status

    def _derive(self) -> list[float]:
        """Each derived output's value, then its sigma."""
        derived = []
        for channel, output in enumerate(self.design.derived, start=len(self.design.sensors)):
            self.filter.expect(channel, 0.0, self.inputs.step)
            sigma = max(self.filter.innovation_variance, 0.0) ** 0.5
            derived += [self.filter.expected + output.reference, sigma]
        return derived
