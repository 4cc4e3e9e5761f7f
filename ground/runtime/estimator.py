"""One estimator of the twin. A step commits or rolls back, and returns status flags."""

import numpy as np

from sigmasat.ground.design import Design, EstimatorDesign
from sigmasat.ground.filters.filter import Filter
from sigmasat.ground.filters.ukf import Ukf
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
        self.filter: Filter = Ukf(design)
        self.start()

    def start(self) -> None:
        design = self.design
        self.inputs = Inputs(design, self._input_places)
        self._gates = [SensorGate(k, each, design.filter) for k, each in enumerate(design.sensors)]
        self._faults = 0  # in a row
        self._owed_s = 0.0  # the time of steps that were rolled back
        self.filter.start()
        self.filter.summarise()

    def step(self, dt_s: float, readings: list[float]) -> int:
        status = self.inputs.take(dt_s + self._owed_s, readings)
        snapshot = vars(self.filter).copy()
        try:
            outcome = self._attempt(readings)
        except (ArithmeticError, ValueError):  # LinAlgError is a ValueError
            outcome = ROLLED_BACK
        if outcome != ROLLED_BACK:
            self._faults, self._owed_s = 0, 0.0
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
        status = PREDICTED_ONLY | (self.filter.predict(step) if step.dt_s > 0.0 else 0)
        for gate, place in zip(self._gates, self._sensor_places, strict=True):
            outcome = gate.offer(self.filter, readings[place], step)
            status |= outcome
            if not outcome & (READING_MISSING | READING_REJECTED):
                status &= ~PREDICTED_ONLY
        # The mean before the bounds, which would hide an infinity.
        mean = self.filter.mean
        status |= self.filter.summarise()
        size = np.dot(mean, mean) + np.dot(self.filter.sigma, self.filter.sigma)
        return status if size < HUGE else ROLLED_BACK
