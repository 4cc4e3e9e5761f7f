"""Photodiodes, each a reading of its own: the Sun and the Earth's light, times its gain."""

from sigmasat.onboard.filters.filter import Filter
from sigmasat.onboard.maths.elementary import clamp
from sigmasat.onboard.maths.rotation import cross, times
from sigmasat.onboard.maths.vectors import add_scaled, copy, dot, fill
from sigmasat.onboard.primitives import (
    Final,
    Floats,
    Matrix,
    Table,
    floats,
    ints,
    kept,
    matrix,
    sqrt,
)
from sigmasat.onboard.runtime.monitor import Monitor
from sigmasat.onboard.subsystems.attitude.calibrated import CalibratedAttitude
from sigmasat.onboard.subsystems.attitude.instrument import Instrument
from sigmasat.onboard.subsystems.attitude.model import Attitude, largest_variance
from sigmasat.onboard.subsystems.attitude.sky import Sky
from sigmasat.onboard.subsystems.orbit.earth_light import EarthLight, sun_strength
from sigmasat.shared.monitor import ASIDE
from sigmasat.shared.status import PREDICTED_ONLY, READING_MISSING, READING_REJECTED, SET_ASIDE
from sigmasat.shared.subsystems.attitude import (
    ALBEDO,
    ALBEDO_ERROR,
    BEND_ROWS,
    DIODE,
    DIODE_ERROR,
    DIODES_IN_A_STEP,
    GRAZING_COSINE,
    LARGEST_READING,
    LEAST_WEIGHT,
    LOST_DIODES,
    MOST_GRAZING_DOUBT,
    TWILIGHT_COSINE,
    WELL_LIT,
)


class DiodeTuning:
    def __init__(self, count: int) -> None:
        self.normal = matrix(count, 3)
        self.per_full_sun = floats(count)
        self.least_cosine = floats(count)  # at the edge of its view
        self.sigma = floats(count)
        self.gate_sigma = 0.0
        self.recover_after = 0


class Diodes(Instrument):
    def __init__(self, reading: Table, first_gain: int, first_channel: int) -> None:
        self.reading: Final = reading
        self.first_gain: Final = first_gain
        self.first_channel: Final = first_channel
        self.tuning = DiodeTuning(len(reading))
        self.rejections = kept(ints(len(reading)))  # in a row
        self.groups: Final = (len(reading) + DIODES_IN_A_STEP - 1) // DIODES_IN_A_STEP
        self.lit_agreeing = kept(ints(self.groups))  # at each group's last turn
        self.earth = EarthLight()
        self.daylight = 0.0  # a weight, which is 0 until the Sun is clear of the Earth
        self.sun = floats(3)
        self.value = floats(len(reading))  # as a share of the sunlight now
        self.is_given = ints(len(reading))
        self.normal = floats(3)
        self.light = floats(3)

    def start(self) -> None:
        for k in range(len(self.reading)):
            self.rejections[k] = 0
            self.lit_agreeing[k % self.groups] = 0

    def take(self, readings: Floats, sky: Sky) -> int:
        self.daylight = 0.0
        if sky.is_known:
            copy(self.sun, sky.sun)
            self.earth.find(sky.position_km, sky.sun)
            self.daylight = clamp(self.earth.sun_above_limb / TWILIGHT_COSINE - 1.0, 0.0, 1.0)
        status = 0
        for k in range(len(self.reading)):
            value = readings[self.reading[k]]
            is_given = abs(value) < LARGEST_READING
            status |= 0 if is_given else READING_MISSING
            self.is_given[k] = 1 if is_given and self.daylight > LEAST_WEIGHT else 0
            if self.is_given[k]:
                self.value[k] = value * self.tuning.per_full_sun[k] / sun_strength(sky.sun)
        return status

    def fuse(
        self, estimate: Filter, model: Attitude, monitor: Monitor, dt_s: float, innovations: Floats
    ) -> int:
        view: CalibratedAttitude = model  # type: ignore[assignment]
        status = PREDICTED_ONLY
        group = model.turn() % self.groups
        self.lit_agreeing[group] = 0
        lasting = max(1.0 / dt_s, 1.0) if dt_s > 0.0 else 1.0
        for k in range(len(self.reading)):
            channel = self.first_channel + k
            variance = 0.0
            if self.is_given[k] and k % self.groups == group:
                variance = self._look(k, estimate, view, lasting)
            if variance > 0.0:
                status |= estimate.expect(DIODE, variance * monitor.noise_scale[channel])
                innovation = self.value[k] - estimate.expected
                sigma = sqrt(estimate.innovation_variance)
                innovations[2 * channel] = innovation
                innovations[2 * channel + 1] = sigma
                is_lit = dot(view.reference, view.sunlight) > WELL_LIT
                is_inside = abs(innovation) <= self.tuning.gate_sigma * sigma
                is_accepted = self._accepts(k, is_inside, is_lit)
                if is_accepted:
                    estimate.correct(innovation)
                    status &= ~PREDICTED_ONLY
                else:
                    status |= READING_REJECTED
            is_aside = self.rejections[k] >= self.tuning.recover_after
            monitor.is_aside[channel] = ASIDE if is_aside else 0
            status |= SET_ASIDE if is_aside else 0
        return status

    def agrees(self) -> bool:
        return self._lit() > 0 and self._aside() == 0

    def is_lost(self) -> bool:
        return self.daylight > 0.0 and self._lit() == 0 and self._aside() >= LOST_DIODES

    def count(self) -> int:
        return len(self.reading)

    def doubt(self, k: int, parameters: Floats, sigma: Floats, lasting: float) -> float:
        if not self.is_given[k]:
            return 0.0
        earth = ALBEDO_ERROR * parameters[ALBEDO] * self.earth.total
        gain = sigma[self.first_gain + k]
        errors = earth * earth + gain * gain + DIODE_ERROR * DIODE_ERROR
        variance = self.tuning.sigma[k] * self.tuning.sigma[k] + lasting * errors
        return variance / (self.daylight * self.daylight)

    def surprise(self, k: int, rotation: Matrix, parameters: Floats, gradient: Floats) -> float:
        times(self.normal, rotation, self.tuning.normal[k])
        self.earth.seen_by(self.normal, self.tuning.least_cosine[k], self.light)
        gain = parameters[self.first_gain + k]
        in_view = self._sun_in_view(k, self.normal, GRAZING_COSINE)
        for i in range(3):
            self.light[i] = gain * (parameters[ALBEDO] * self.light[i] + in_view * self.sun[i])
        cross(gradient, self.normal, self.light)
        return self.value[k] - dot(self.normal, self.light)

    def _sun_in_view(self, k: int, normal: Floats, margin: float) -> float:
        return clamp(0.5 + (dot(normal, self.sun) - self.tuning.least_cosine[k]) / margin, 0.0, 1.0)

    def _look(self, k: int, estimate: Filter, view: CalibratedAttitude, lasting: float) -> float:
        """Turns the model to one photodiode. Returns its variance, or 0 if it is of no use now."""
        tuning = self.tuning
        bend = largest_variance(estimate.sigma, 0)
        times(view.reference, view.rotation, tuning.normal[k])
        inside = dot(view.reference, self.sun) - tuning.least_cosine[k]
        margin = GRAZING_COSINE + min(3.0 * sqrt(bend), MOST_GRAZING_DOUBT)
        weight = self.daylight * clamp(2.0 * abs(inside) / margin - 2.0, 0.0, 1.0)
        if weight <= LEAST_WEIGHT:
            return 0.0
        view.first_parameter = self.first_gain + k
        fill(view.sunlight, 0.0)
        add_scaled(view.sunlight, 1.0 if inside > 0.0 else 0.0, self.sun)
        self.earth.seen_by(view.reference, tuning.least_cosine[k], view.earthlight)
        usual = estimate.space.tuning.nominal[ALBEDO]
        earth = ALBEDO_ERROR * usual * dot(view.reference, view.earthlight)
        errors = lasting * (earth * earth + DIODE_ERROR * DIODE_ERROR + BEND_ROWS * bend * bend)
        return (tuning.sigma[k] * tuning.sigma[k] + errors) / (weight * weight)

    def _accepts(self, k: int, is_inside: bool, is_lit: bool) -> bool:
        """A dead photodiode agrees in the dark, which does not clear it."""
        if not is_inside:
            self.rejections[k] = min(self.rejections[k] + 1, self.tuning.recover_after)
            return False
        if is_lit:
            self.lit_agreeing[k % self.groups] += 1
        elif self.rejections[k] >= self.tuning.recover_after:
            return False
        self.rejections[k] = 0
        return True

    def _lit(self) -> int:
        count = 0
        for group in range(self.groups):
            count += self.lit_agreeing[group]
        return count

    def _aside(self) -> int:
        count = 0
        for k in range(len(self.reading)):
            count += 1 if self.rejections[k] >= self.tuning.recover_after else 0
        return count
