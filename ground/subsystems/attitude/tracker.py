"""A star tracker: a whole attitude, fused about each of its own three axes."""

import math

import numpy as np
from scipy.spatial.transform import Rotation

from sigmasat.ground.base.arrays import Floats
from sigmasat.ground.base.model import Step
from sigmasat.ground.subsystems.attitude.model import Attitude
from sigmasat.ground.subsystems.attitude.sensor_designs import TrackerDesign
from sigmasat.ground.subsystems.attitude.sky import Sky
from sigmasat.ground.twin.filters.filter import Filter
from sigmasat.ground.twin.runtime.monitor import Monitor
from sigmasat.shared.status import PREDICTED_ONLY, READING_MISSING, READING_REJECTED, RECOVERED
from sigmasat.shared.subsystems import attitude as limits


class Tracker:
    def __init__(
        self, design: TrackerDesign, columns: tuple[str, ...], estimate: Filter, first_channel: int
    ) -> None:
        self._design, self._filter, self._first_channel = design, estimate, first_channel
        self._places = [columns.index(name) for name in design.columns]
        self._valid = columns.index(design.valid_column) if design.valid_column else None
        self._settings = estimate.design.filter
        self.measured: Rotation | None = None  # of the body
        self.sigma_rad = 2.0 * float(design.sigma_rad.max())  # of a start from it
        self.start()

    def start(self) -> None:
        self.rejections = 0  # in a row
        self.is_far = False  # from the attitude, when it was last rejected

    @property
    def agrees(self) -> bool:
        return self.measured is not None and not self.rejections

    @property
    def is_lost(self) -> bool:
        is_doubted = self.rejections >= self._settings.recover_after
        return self.measured is not None and self.is_far and is_doubted

    def take(self, readings: list[float], sky: Sky | None) -> int:
        given, self.measured = np.array([readings[place] for place in self._places]), None
        if self._valid is not None and readings[self._valid] == 0.0:
            return 0
        if not (np.abs(given) < limits.LARGEST_READING).all():
            return READING_MISSING
        if abs(math.hypot(*given) - 1.0) > limits.QUATERNION_SLACK:
            return READING_REJECTED
        measured = Rotation.from_quat(given, scalar_first=True) * self._design.mounting.inv()
        if self._design.is_in_other_frame:
            if not sky:
                return READING_REJECTED
            measured = Rotation.from_matrix(sky.from_other_frame) * measured
        self.measured = measured
        return 0

    def fuse(self, model: Attitude, monitor: Monitor, step: Step, innovations: Floats) -> int:
        if self.measured is None:
            return PREDICTED_ONLY
        estimate, first, status = self._filter, self._first_channel, 0
        *vector, scalar = (self.measured * model.rotation.inv()).as_quat(canonical=True)
        error_rad = 2.0 * np.array(vector) / max(scalar, limits.LEAST_SCALAR)
        axes = (model.rotation * self._design.mounting).as_matrix().T

        def expect(i: int) -> float:
            model.reference = axes[i]
            variance = self._design.sigma_rad[i] ** 2 * monitor.records[first + i].noise_scale
            estimate.expect(limits.TURN, variance, step)
            return float(axes[i] @ error_rad) - estimate.expected

        own = innovations[first : first + 3]
        for i in range(3):
            own[i] = expect(i), math.sqrt(estimate.innovation_variance)
        if (np.abs(own[:, 0]) > self._settings.gate_sigma * own[:, 1]).any():
            self.rejections += 1
            self.is_far = math.hypot(*error_rad) > limits.TRACKER_REACH_RAD
            if self.is_far or self.rejections < self._settings.recover_after:
                return PREDICTED_ONLY | READING_REJECTED
            # So near, the coarser sensors have not spoilt what was learnt.
            estimate.widen(np.eye(estimate.space.states, 3) * math.hypot(*error_rad))
            status = RECOVERED
        self.rejections = 0
        for i in range(3):
            estimate.correct(expect(i))
        return status
