"""Photodiodes, each a reading of its own: the Sun and the Earth's light, times its gain."""

import math

import numpy as np

from sigmasat.ground.base.arrays import Floats
from sigmasat.ground.base.model import Step
from sigmasat.ground.subsystems.attitude.calibrated import CalibratedAttitude
from sigmasat.ground.subsystems.attitude.model import ERROR
from sigmasat.ground.subsystems.attitude.sensor_designs import DiodesDesign
from sigmasat.ground.subsystems.attitude.sky import Sky
from sigmasat.ground.subsystems.orbit.earth_light import EarthLight, sun_strength
from sigmasat.ground.twin.filters.filter import Filter
from sigmasat.ground.twin.runtime.monitor import Monitor
from sigmasat.shared.monitor import ASIDE
from sigmasat.shared.status import PREDICTED_ONLY, READING_MISSING, READING_REJECTED, SET_ASIDE
from sigmasat.shared.subsystems import attitude as limits


class Diodes:
    def __init__(
        self, design: DiodesDesign, columns: tuple[str, ...], estimate: Filter, first_channel: int
    ) -> None:
        self._design, self._filter, self._first_channel = design, estimate, first_channel
        self._places = [columns.index(name) for name in design.columns]
        self._gains = slice(design.first_gain, design.first_gain + len(self._places))
        self._groups = math.ceil(len(self._places) / limits.DIODES_IN_A_STEP)
        self._settings = estimate.design.filter
        self._daylight = 0.0  # a weight, which is 0 until the Sun is clear of the Earth
        self.is_given = np.zeros(len(self._places), bool)
        self.start()

    def start(self) -> None:
        self.rejections = np.zeros(len(self._places))  # in a row
        self.lit_agreeing = np.zeros(self._groups)  # at each group's last turn

    @property
    def agrees(self) -> bool:
        return bool(self.lit_agreeing.any()) and not self._is_aside.any()

    @property
    def is_lost(self) -> bool:
        has_many_aside = int(self._is_aside.sum()) >= limits.LOST_DIODES
        return self._daylight > 0.0 and not self.lit_agreeing.any() and has_many_aside

    @property
    def _is_aside(self) -> np.ndarray:
        return self.rejections >= self._settings.recover_after

    def take(self, readings: list[float], sky: Sky | None) -> int:
        given, self._daylight = np.array([readings[place] for place in self._places]), 0.0
        if sky:
            self._sun, self._earth = sky.sun, EarthLight(sky.position_km, sky.sun)
            self._daylight = min(
                max(self._earth.sun_above_limb / limits.TWILIGHT_COSINE - 1.0, 0.0), 1.0
            )
            self._values = given * self._design.per_full_sun / sun_strength(sky.sun)
        is_read = np.abs(given) < limits.LARGEST_READING
        self.is_given = is_read & (self._daylight > limits.LEAST_WEIGHT)
        return 0 if is_read.all() else READING_MISSING

    def fuse(self, monitor: Monitor, step: Step, innovations: Floats) -> int:
        group, status = self._filter.model.turn % self._groups, PREDICTED_ONLY
        self.lit_agreeing[group] = 0
        if self.is_given.any():
            status = self._fuse_given(group, monitor, step, innovations)
        for k, is_aside in enumerate(self._is_aside, start=self._first_channel):
            monitor.records[k].is_aside = ASIDE if is_aside else 0
        return status | (SET_ASIDE if self._is_aside.any() else 0)

    def doubts(self, parameter_sigma: Floats, lasting: float) -> Floats:
        """For a search: the variance of each that is given, at any attitude."""
        earth = limits.ALBEDO_ERROR * self._filter.space.nominal[limits.ALBEDO] * self._earth.total
        errors = earth**2 + parameter_sigma[self._gains] ** 2 + limits.DIODE_ERROR**2
        variances: Floats = (self._design.sigma**2 + lasting * errors) / self._daylight**2
        return variances[self.is_given]

    def surprises(self, rotation: Floats) -> tuple[Floats, Floats]:
        """Their innovations at some attitude, and their slopes with a turn from there."""
        design, nominal = self._design, self._filter.space.nominal
        normals = design.normal @ rotation.T
        inside = (normals @ self._sun - design.least_cosine) / limits.GRAZING_COSINE
        lights = np.outer(np.clip(0.5 + inside, 0.0, 1.0), self._sun)
        lights += nominal[limits.ALBEDO] * self._earth.seen_by(normals, design.least_cosine)
        lights *= nominal[self._gains, None]
        innovations = self._values - np.vecdot(normals, lights)
        return innovations[self.is_given], np.cross(normals, lights)[self.is_given]

    def _fuse_given(self, group: int, monitor: Monitor, step: Step, innovations: Floats) -> int:
        design, estimate, model, status = (
            self._design,
            self._filter,
            self._filter.model,
            PREDICTED_ONLY,
        )
        assert isinstance(model, CalibratedAttitude)
        normals, sigma_rad = model.rotation.apply(design.normal), estimate.sigma[ERROR].max()
        inside = normals @ self._sun - design.least_cosine
        margin = limits.GRAZING_COSINE + min(3.0 * sigma_rad, limits.MOST_GRAZING_DOUBT)
        weights = self._daylight * np.clip(2.0 * np.abs(inside) / margin - 2.0, 0.0, 1.0)
        lights = self._earth.seen_by(normals, design.least_cosine)
        earth = (
            limits.ALBEDO_ERROR * estimate.space.nominal[limits.ALBEDO] * np.vecdot(normals, lights)
        )
        lasting = max(1.0 / step.dt_s, 1.0) if step.dt_s else 1.0
        variances = design.sigma**2 + lasting * (
            earth**2 + limits.DIODE_ERROR**2 + limits.BEND_ROWS * sigma_rad**4
        )
        is_usable = self.is_given & (weights > limits.LEAST_WEIGHT)
        for k in (x for x in range(group, len(weights), self._groups) if is_usable[x]):
            channel = self._first_channel + k
            model.reference, model.first_term = normals[k], design.first_gain + k
            model.sunlight, model.earthlight = self._sun * (inside[k] > 0.0), lights[k]
            variance = variances[k] / weights[k] ** 2 * monitor.records[channel].noise_scale
            status |= estimate.expect(limits.DIODE, variance, step)
            innovation = self._values[k] - estimate.expected
            innovations[channel] = innovation, math.sqrt(estimate.innovation_variance)
            is_inside = abs(innovation) <= self._settings.gate_sigma * innovations[channel, 1]
            is_lit = normals[k] @ model.sunlight > limits.WELL_LIT
            # A dead photodiode agrees in the dark, which does not clear it.
            if is_inside and (is_lit or not self._is_aside[k]):
                self.rejections[k] = 0
                self.lit_agreeing[group] += is_lit
                estimate.correct(innovation)
                status &= ~PREDICTED_ONLY
            else:
                self.rejections[k] += 1
                status |= READING_REJECTED
        return status
