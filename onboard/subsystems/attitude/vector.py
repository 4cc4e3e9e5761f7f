"""One vector sensor: from readings to a calibrated vector in the body, and its reference."""

from sigmasat.onboard.filters.filter import Filter
from sigmasat.onboard.filters.model import Step
from sigmasat.onboard.maths.elementary import clamp
from sigmasat.onboard.maths.rotation import cross, length, normalise, unturn
from sigmasat.onboard.maths.vectors import add_scaled, copy, dot, fill
from sigmasat.onboard.primitives import Final, Floats, Table, floats, kept, matrix
from sigmasat.onboard.subsystems.attitude.model import NO_OFFSET, Attitude
from sigmasat.onboard.subsystems.attitude.sky import Sky
from sigmasat.onboard.subsystems.attitude.smoothing import Smoothing
from sigmasat.onboard.subsystems.attitude.terms import VectorTerms, term_error, term_variance
from sigmasat.shared.status import READING_MISSING, READING_REJECTED
from sigmasat.shared.subsystems.attitude import (
    CONSTANT,
    DARK_DIODE_WEIGHT,
    DIODE_RAMP,
    FIELD,
    LARGEST_READING,
    LEAST_SUNLIGHT,
    SUN,
)


class VectorTuning:
    def __init__(self, diodes: int) -> None:
        self.normal = matrix(diodes, 3)
        self.per_full_sun = floats(diodes)
        self.offset = floats(3)
        self.calibration = matrix(3, 3)
        self.constant = floats(3)
        self.sigma = floats(3)  # along each axis of the reference frame
        self.delay_s = 0.0
        self.disturbance_gain = 0.0
        self.disturbance_memory_s = 0.0


class Vector:
    def __init__(
        self,
        reading: Table,
        diodes: int,
        valid: int,
        source: int,
        reference_reading: Table,
        offset_state: int,
        terms: VectorTerms,
        smoothing: Smoothing,
        is_in_other_frame: bool,
    ) -> None:
        self.reading: Final = reading
        self.diodes: Final = diodes
        self.valid: Final = valid  # a reading that is 0 when there is no vector, or -1
        self.source: Final = source
        self.reference_reading: Final = reference_reading
        self.offset_state: Final = offset_state
        self.is_in_other_frame: Final = is_in_other_frame
        self.tuning = VectorTuning(diodes)
        self.terms = terms
        self.smoothing = smoothing
        self.error = floats(3)  # in `body`, as far as it has been estimated
        self.error_variance = 0.0  # of its worst axis
        self.is_doubted = False  # it has a reading, and its last ones were all rejected
        self.present = False  # both `body` and `reference` are good
        self.has_body = False
        self.rejections = kept(0)  # in a row
        self.disturbance = kept(0.0)  # the recent mean square of the error in its length
        self.raw = floats(3)
        self.body = floats(3)
        self.reference = floats(3)
        self.normal_equations = matrix(3 if diodes else 0, 3)

    def take(self, readings: Floats, sky: Sky) -> int:
        """Sets `present`, `body` and `reference`. Returns status flags."""
        self.present = False
        self.has_body = False
        if self.valid >= 0 and readings[self.valid] == 0.0:
            return 0
        if not _are_given(readings, self.reading) or not _are_given(
            readings, self.reference_reading
        ):
            return READING_MISSING
        if self.diodes > 0:
            self._solve_diodes(readings)
            if length(self.raw) < LEAST_SUNLIGHT:
                return 0
        else:
            for i in range(3):
                self.raw[i] = readings[self.reading[i]]
            # A sensor that is off reads zero, whatever its offset.
            if dot(self.raw, self.raw) == 0.0:
                return READING_REJECTED
        add_scaled(self.raw, -1.0, self.tuning.offset)
        for i in range(3):
            self.body[i] = dot(self.tuning.calibration[i], self.raw)
        if self.source == SUN or self.diodes > 0:
            normalise(self.body)
        self.has_body = True
        self._take_reference(readings, sky)
        if dot(self.reference, self.reference) == 0.0 or dot(self.body, self.body) == 0.0:
            return READING_REJECTED
        self.present = True
        return 0

    def find_error(self, estimate: Filter, model: Attitude, step: Step, is_fixed: bool) -> None:
        terms = self.terms
        terms.find(self.body, self.reference, model.rotation, is_fixed and self.present, step)
        self.error_variance = 0.0
        for i in range(3):
            first = terms.first + i
            count = len(terms.factors)
            self.error[i] = term_error(estimate.space.parameters, first, terms.factors, count)
            variance = term_variance(model.parameter_sigma, first, terms.factors)
            if self.offset_state != NO_OFFSET:
                self.error[i] += estimate.mean[self.offset_state + i]
                sigma = estimate.sigma[self.offset_state + i]
                variance += sigma * sigma
            self.error_variance = max(self.error_variance, variance)

    def catch_up(self, rate_rad_s: Floats) -> None:
        """Turns a late reading on by what the body has turned since, to first order."""
        cross(self.raw, self.body, rate_rad_s)
        add_scaled(self.body, self.tuning.delay_s, self.raw)

    def note_length_error(self, error: float, dt_s: float) -> None:
        share = dt_s / (dt_s + self.tuning.disturbance_memory_s)
        self.disturbance += share * (error * error - self.disturbance)

    def variance(self, axis: int) -> float:
        """What disturbs the length, which shows, is taken to disturb the direction too."""
        sigma = self.tuning.sigma[axis]
        gain = self.tuning.disturbance_gain
        return sigma * sigma + gain * gain * self.disturbance

    def _take_reference(self, readings: Floats, sky: Sky) -> None:
        if self.source == FIELD:
            copy(self.reference, sky.field_nT)
        elif self.source == SUN:
            copy(self.reference, sky.sun)
        elif self.source == CONSTANT:
            copy(self.reference, self.tuning.constant)
        else:
            for i in range(3):
                self.reference[i] = readings[self.reference_reading[i]]
        if self.is_in_other_frame and sky.is_known:
            unturn(self.reference, sky.to_other_frame)
        elif self.is_in_other_frame:
            fill(self.reference, 0.0)

    def _solve_diodes(self, readings: Floats) -> None:
        """Least squares, in which a dark diode only holds down what no lit one sees."""
        rows = self.normal_equations
        for i in range(3):
            fill(rows[i], 0.0)
        fill(self.body, 0.0)
        for k in range(self.diodes):
            normal = self.tuning.normal[k]
            cosine = readings[self.reading[k]] * self.tuning.per_full_sun[k]
            lit = clamp(cosine / DIODE_RAMP, 0.0, 1.0)
            weight = DARK_DIODE_WEIGHT + lit * lit
            add_scaled(self.body, weight * cosine, normal)
            for i in range(3):
                add_scaled(rows[i], weight * normal[i], normal)
        for i in range(3):
            cross(self.reference, rows[(i + 1) % 3], rows[(i + 2) % 3])
            self.raw[i] = dot(self.reference, self.body) / dot(self.reference, rows[i])


def _are_given(readings: Floats, places: Table) -> bool:
    for k in range(len(places)):
        if not abs(readings[places[k]]) < LARGEST_READING:
            return False
    return True
