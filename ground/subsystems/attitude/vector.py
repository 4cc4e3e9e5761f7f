"""One vector sensor: from readings to a calibrated vector in the body, and its reference."""

import numpy as np

from sigmasat.ground.base.arrays import Floats
from sigmasat.ground.subsystems.attitude.design import VectorDesign
from sigmasat.shared.status import READING_MISSING, READING_REJECTED
from sigmasat.shared.subsystems.attitude import (
    COLUMNS,
    DARK_DIODE_WEIGHT,
    DIODE_RAMP,
    LARGEST_READING,
    LEAST_SUNLIGHT,
    SUN,
)


class Vector:
    def __init__(self, design: VectorDesign, columns: tuple[str, ...]) -> None:
        self.design = design
        self._places = [columns.index(name) for name in design.columns + design.reference_columns]
        self._valid = columns.index(design.valid_column) if design.valid_column else None
        self.rejections = 0  # in a row
        self.disturbance = 0.0  # the recent mean square of the error in its length
        self.present = False
        self.has_body = False
        self.body: Floats = np.zeros(3)
        self.reference: Floats = np.zeros(3)

    def take(self, readings: list[float], modelled: dict[int, Floats]) -> int:
        """Sets `present`, `body` and `reference`. Returns status flags."""
        design = self.design
        self.present = self.has_body = False
        if self._valid is not None and readings[self._valid] == 0.0:
            return 0
        given = np.array([readings[place] for place in self._places])
        if not (np.abs(given) < LARGEST_READING).all():
            return READING_MISSING
        raw = given[: len(design.columns)]
        if len(design.diode_normals):
            raw = self._from_diodes(raw * design.per_full_sun)
            if np.linalg.norm(raw) < LEAST_SUNLIGHT:
                return 0
        elif not raw.any():
            return READING_REJECTED
        self.body, self.has_body = design.calibration @ (raw - design.offset), True
        self.reference = (
            given[-3:] if design.source == COLUMNS else modelled.get(design.source, design.constant)
        )
        if not self.body.any() or not self.reference.any():
            return READING_REJECTED
        if design.source == SUN or len(design.diode_normals):
            self.body = self.body / np.linalg.norm(self.body)
        self.present = True
        return 0

    def variances(self) -> Floats:
        """What disturbs the length, which shows, is taken to disturb the direction too."""
        return self.design.sigma**2 + self.design.disturbance_gain**2 * self.disturbance

    def _from_diodes(self, cosines: Floats) -> Floats:
        """Least squares, in which a dark diode only holds down what no lit one sees."""
        weights = np.sqrt(DARK_DIODE_WEIGHT + np.clip(cosines / DIODE_RAMP, 0.0, 1.0) ** 2)
        solution = np.linalg.lstsq(self.design.diode_normals * weights[:, None], cosines * weights)
        return np.asarray(solution[0], dtype=np.float64)
