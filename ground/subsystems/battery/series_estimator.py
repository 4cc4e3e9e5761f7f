"""The series Kalman filter: one linear filter finds the circuit, and the next the OCV."""

from dataclasses import dataclass
from typing import cast

import numpy as np

from sigmasat.ground.base.arrays import Floats
from sigmasat.ground.base.design import EstimatorDesign
from sigmasat.ground.base.kept import Kept
from sigmasat.ground.subsystems.battery.series_identifier import Identifier, IdentifierDesign
from sigmasat.ground.subsystems.battery.series_model import Circuit
from sigmasat.ground.twin.runtime.estimator import Estimator
from sigmasat.ground.twin.runtime.sensors import Sensors
from sigmasat.shared.constants import HUGE
from sigmasat.shared.status import (
    PREDICTED_ONLY,
    RECOVERED,
    ROLLED_BACK,
)


@dataclass(frozen=True, kw_only=True)
class SeriesDesign(EstimatorDesign):
    """The usual fields are those of the second stage."""

    identifier: IdentifierDesign
    table_V: Floats  # strictly increasing offsets from the OCV's reference
    table_soc: Floats
    soc_per_V: float  # beyond the table


class SeriesEstimator(Estimator):
    design: SeriesDesign

    def stand_down(self) -> None:
        self._identifier.rows = []

    def adopt(self, kept: Kept, estimates: list[float]) -> None:
        super().adopt(kept, estimates)
        self._sensors.adopt(kept.below("sensors"))
        self._identifier.adopt(kept.below("identifier"), cast(Circuit, self.filter.model).values)

    def _start_parts(self) -> None:
        self._sensors = Sensors(self.board, self.design, self.monitor)
        self._identifier = Identifier(self.design.identifier)
        self.filter.start()

    def _begin(self) -> None:
        cast(Circuit, self.filter.model).values = self._identifier.values
        super()._begin()

    def _fuse(self, readings: list[float]) -> int:
        """The first stage comes last, so that it never sees a reading that the gate rejects."""
        step, voltage_V = self.inputs.step, readings[self._sensors.places[0]]
        status, self.innovations = self._sensors.fuse(self.filter, readings, step)
        if status & (PREDICTED_ONLY | RECOVERED):
            self._identifier.rows = []
            return status
        return status | self._identifier.learn(step.dt_s, step.inputs[0], voltage_V)

    def _finish(self) -> int:
        if sum(map(abs, self._identifier.found)) < HUGE:
            return 0
        self._identifier = Identifier(self.design.identifier)
        return ROLLED_BACK

    def _report(self, is_step: bool) -> None:
        design = self.design
        ocv_V = float(self.filter.mean[0])
        sigma_V = float(np.hypot(self.filter.sigma[0], design.states[0].least_sigma))
        volts = ocv_V + sigma_V * np.array([-1.0, 0.0, 1.0])
        beyond_V = volts - np.clip(volts, design.table_V[0], design.table_V[-1])
        socs = np.interp(volts, design.table_V, design.table_soc) + beyond_V * design.soc_per_V
        below, soc, above = socs.tolist()
        self.derived = [min(max(soc, 0.0), 1.0), (above - below) / 2.0]
        self.derived += [ocv_V + design.states[0].reference, sigma_V, *self._identifier.found]
