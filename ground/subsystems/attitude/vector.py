"""One vector sensor: from readings to a calibrated vector in the body, and its reference."""

import numpy as np

from sigmasat.ground.base.arrays import Floats
from sigmasat.ground.base.model import Step
from sigmasat.ground.subsystems.attitude.model import Attitude
from sigmasat.ground.subsystems.attitude.sensor_designs import VectorDesign
from sigmasat.ground.subsystems.attitude.sky import Sky
from sigmasat.ground.subsystems.attitude.smoothing import Smoothing
from sigmasat.ground.subsystems.attitude.terms import term_errors, term_variances
from sigmasat.ground.twin.filters.filter import Filter
from sigmasat.shared.status import READING_MISSING, READING_REJECTED
from sigmasat.shared.subsystems.attitude import (
    COLUMNS,
    DARK_DIODE_WEIGHT,
    DIODE_RAMP,
    FIELD,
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
        self.factors: Floats = np.zeros(0)  # of its terms
        self.error: Floats = np.zeros(3)  # in `body`, as far as it has been estimated
        self.error_variance = 0.0  # of its worst axis
        self.smoothing = Smoothing(design.stage_s)

    def take(self, readings: list[float], sky: Sky | None) -> int:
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
        self.reference = self._reference(given[-3:], sky)
        if not self.body.any() or not self.reference.any():
            return READING_REJECTED
        if design.source == SUN or len(design.diode_normals):
            self.body = self.body / np.linalg.norm(self.body)
        self.present = True
        return 0

    def find_error(self, estimate: Filter, model: Attitude, step: Step, is_fixed: bool) -> None:
        design = self.design
        # The reading's own noise would be taken for soft iron.
        is_known = is_fixed and self.present and design.has_soft_iron
        itself = model.rotation.apply(self.reference, inverse=True) if is_known else self.body
        currents = (step.inputs[k] for k in design.current_inputs)
        self.factors = np.array(
            [*[1.0] * design.has_hard_iron, *itself[: 3 * design.has_soft_iron], *currents]
        )
        self.error = term_errors(model.parameters, design.first_term, self.factors)
        variances = term_variances(model.parameter_sigma, design.first_term, self.factors)
        if (first := design.offset_state) is not None:
            self.error = self.error + estimate.mean[first : first + 3]
            variances = variances + estimate.sigma[first : first + 3] ** 2
        self.error_variance = float(variances.max())

    def variances(self) -> Floats:
        """What disturbs the length, which shows, is taken to disturb the direction too."""
        return self.design.sigma**2 + self.design.disturbance_gain**2 * self.disturbance

    def _reference(self, given: Floats, sky: Sky | None) -> Floats:
        """Zero if it needs the sky, and that is not known."""
        source = self.design.source
        if source in (FIELD, SUN):
            return np.zeros(3) if not sky else sky.sun if source == SUN else sky.field_nT
        reference = given if source == COLUMNS else self.design.constant
        if self.design.is_in_other_frame:
            return sky.from_other_frame @ reference if sky else np.zeros(3)
        return reference

    def _from_diodes(self, cosines: Floats) -> Floats:
        """Least squares, in which a dark diode only holds down what no lit one sees."""
        weights = np.sqrt(DARK_DIODE_WEIGHT + np.clip(cosines / DIODE_RAMP, 0.0, 1.0) ** 2)
        solution = np.linalg.lstsq(self.design.diode_normals * weights[:, None], cosines * weights)
        return np.asarray(solution[0], dtype=np.float64)
