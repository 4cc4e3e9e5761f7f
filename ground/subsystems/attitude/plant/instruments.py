"""Simulated attitude sensors, with the errors that the mission's own keys describe."""

import math
from abc import ABC, abstractmethod
from collections.abc import Iterable, Mapping
from typing import NamedTuple

import numpy as np
from scipy.spatial.transform import Rotation

from sigmasat.ground.base.arrays import Floats
from sigmasat.ground.simulation.lighting import EARTH_RADIUS_KM, SOLAR_W_M2, flux_W_m2
from sigmasat.ground.simulation.signals import generator
from sigmasat.ground.subsystems.attitude.parameters import (
    Prior,
    gain_priors,
    gyro_priors,
    vector_priors,
)
from sigmasat.ground.subsystems.attitude.plant.albedo import Earth
from sigmasat.ground.subsystems.attitude.plant.housekeeping import lighting_at
from sigmasat.ground.subsystems.attitude.plant.keys import BodySimulation, SensorSection
from sigmasat.ground.subsystems.attitude.plant.sky import FIELD_NT, POSITION_KM, SUN, SUNLIT
from sigmasat.ground.subsystems.attitude.sensor_keys import (
    DiodeSection,
    GyroSection,
    TrackerSection,
    VectorSection,
)
from sigmasat.ground.subsystems.orbit.time_scales import centuries_since_j2000

GYRO, PHOTODIODES, STAR_TRACKER = "gyro", "photodiodes", "star_tracker"
_USUALLY_SUNLIT = 0.6
_LEAST_SUNLIT = 0.5  # a Sun sensor that gives a direction needs this much of the disc


class Moment(NamedTuple):
    """The truth at a row's time."""

    to_body: Floats
    rate_rad_s: Floats
    mean_rate_rad_s: Floats  # over the step
    sky: Floats
    coils_Am2: Floats
    housekeeping: Mapping[str, float]


class Instrument(ABC):
    columns: list[str]

    def __init__(self, name: str, simulation: BodySimulation) -> None:
        self._errors = simulation.sensors.get(name, SensorSection())
        self._random = generator(simulation.seed, f"instrument {name}")
        self._step_s = simulation.step_s

    @abstractmethod
    def read(self, now: Moment) -> list[float]: ...

    def _noise(self, count: int = 3) -> Floats:
        return self._random.standard_normal(count)

    def _counted(self, values: Floats) -> list[float]:
        quantum = self._errors.quantum
        counted: list[float] = (np.rint(values / quantum) * quantum if quantum else values).tolist()
        return counted


class Gyro(Instrument):
    """Its die follows its thermometer with a lag, which is drawn around the one that is stated."""

    def __init__(
        self, keys: GyroSection, simulation: BodySimulation, true: Mapping[str, float]
    ) -> None:
        super().__init__(GYRO, simulation)
        self._keys, self.columns = keys, list(keys.columns)
        self._unit_rad_s = 1.0 if keys.unit == "rad_s" else math.radians(1.0)
        mean_s = min(self._step_s, keys.sample_s) if keys.sampling == "instant" else self._step_s
        self._sigma_rad_s = math.radians(keys.noise_deg_root_s) / math.sqrt(mean_s)
        self._drift_rad_s = math.radians(keys.bias_drift_deg_s_root_s) * math.sqrt(self._step_s)
        self.bias_rad_s = math.radians(keys.bias_sigma_deg_s) * self._noise()
        self.bias_rad_s += self._unit_rad_s * np.array(self._errors.bias)
        terms = _by_term(gyro_priors(keys), true)
        self._to_reading = np.linalg.inv(np.eye(3) - terms[:3].T) if keys.has_scale else None
        self._warming = terms[-3:-1]
        self._warmth_K, self._die_K = 0.0, math.nan
        if keys.temperature_column:
            self._lag_s = keys.temperature_lag_s * self._random.uniform(0.5, 1.5)
            if keys.temperature_column not in simulation.signals:
                self.columns.append(keys.temperature_column)

    def read(self, now: Moment) -> list[float]:
        rate_rad_s = now.rate_rad_s if self._keys.sampling == "instant" else now.mean_rate_rad_s
        self.bias_rad_s = self.bias_rad_s + self._drift_rad_s * self._noise()
        felt_rad_s = rate_rad_s * self._errors.gain + self.bias_rad_s
        if self._keys.temperature_column:
            self._warm(now)
            felt_rad_s += [self._die_K, self._die_K**2] @ self._warming
        if self._to_reading is not None:
            felt_rad_s = self._to_reading @ felt_rad_s
        rates = self._counted((felt_rad_s + self._sigma_rad_s * self._noise()) / self._unit_rad_s)
        return [*rates, self._keys.reference_C + self._warmth_K][: len(self.columns)]

    def _warm(self, now: Moment) -> None:
        """In the Sun, unless a signal gives its temperature."""
        if (column := self._keys.temperature_column or "") in now.housekeeping:
            self._warmth_K = now.housekeeping[column] - self._keys.reference_C
        else:
            settled_K = self._errors.warming_K * (now.sky[SUNLIT] - _USUALLY_SUNLIT)
            self._warmth_K -= (settled_K - self._warmth_K) * math.expm1(
                -self._step_s / self._errors.warming_s
            )
        behind_K = np.nan_to_num(self._die_K - self._warmth_K)
        self._die_K = self._warmth_K + behind_K * math.exp(-self._step_s / self._lag_s)


class VectorSensor(Instrument):
    def __init__(
        self,
        name: str,
        keys: VectorSection,
        simulation: BodySimulation,
        true: Mapping[str, float],
        from_its_frame: Rotation | None,
    ) -> None:
        super().__init__(name, simulation)
        self._keys = keys
        self.columns = list(keys.columns or (each.column for each in keys.photodiodes or ()))
        self.columns += [keys.valid_column] if keys.valid_column else []
        self._to_reading = np.linalg.inv(keys.matrix or np.eye(3)) * np.c_[self._errors.gain]
        self._offset = np.add(keys.offset, self._errors.bias)
        self._unknown_offset = keys.offset_sigma * self._noise()
        self._coil_nT_per_Am2 = simulation.body.coil_field_nT_per_Am2
        self._terms = _by_term(vector_priors(name, keys), true)
        self._constant = (
            np.zeros(3) if isinstance(keys.reference, str) else np.array(keys.reference)
        )
        if from_its_frame is not None:
            self._constant = from_its_frame.apply(self._constant)

    def read(self, now: Moment) -> list[float]:
        keys, to_body = self._keys, now.to_body
        if keys.delay_s:
            to_body = Rotation.from_rotvec(keys.delay_s * now.rate_rad_s).as_matrix() @ to_body
        is_valid = keys.reference != "sun" or bool(now.sky[SUNLIT] > _LEAST_SUNLIT)
        if keys.photodiodes:
            values = self._counted(self._light(to_body, now.sky))
        else:
            reading = self._vector(to_body, now)
            values = self._counted(reading) if is_valid else [math.nan] * 3
        return [*values, float(is_valid)] if keys.valid_column else values

    def _reference(self, sky: Floats) -> Floats:
        reference = self._keys.reference
        if isinstance(reference, str):
            return sky[FIELD_NT if reference == "field" else SUN]
        return self._constant

    def _vector(self, to_body: Floats, now: Moment) -> Floats:
        keys = self._keys
        if keys.offset_memory_s:
            kept = math.exp(-self._step_s / keys.offset_memory_s)
            fresh = keys.offset_sigma * math.sqrt(1.0 - kept**2) * self._noise()
            self._unknown_offset = kept * self._unknown_offset + fresh
        elif keys.offset_drift_per_root_s:
            drift = keys.offset_drift_per_root_s * math.sqrt(self._step_s)
            self._unknown_offset += drift * self._noise()
        reference = self._reference(now.sky)
        seen = to_body @ (reference + self._noise() * keys.sigma) + self._unknown_offset
        if len(self._terms):
            factors = [
                *[1.0] * bool(keys.hard_iron_sigma),
                *(to_body @ reference)[: 3 * bool(keys.soft_iron_sigma)],
            ]
            seen += [*factors, *(now.housekeeping[x] for x in keys.current_sigmas)] @ self._terms
        if keys.reference == "field":
            seen += self._coil_nT_per_Am2 * now.coils_Am2
        reading: Floats = self._to_reading @ seen + self._offset
        return reading

    def _light(self, to_body: Floats, sky: Floats) -> Floats:
        """`sigma` is each diode's noise, as a share of full Sun."""
        diodes = self._keys.photodiodes or []
        normals = np.array([each.normal_body for each in diodes])
        normals /= np.linalg.norm(normals, axis=1, keepdims=True)
        source = to_body @ self._reference(sky)
        shares = np.maximum(normals @ source, 0.0)
        if self._keys.reference == "sun":
            shares *= sky[SUNLIT]
            if self._errors.albedo:
                lighting = lighting_at(to_body, sky)
                shares += [flux_W_m2(lighting, "albedo", n)[0] / SOLAR_W_M2 for n in normals]
        shares += max(self._keys.sigma) * self._noise(len(diodes))
        readings: Floats = shares * [each.full_sun for each in diodes]
        return readings


class Photodiodes(Instrument):
    def __init__(
        self,
        keys: Mapping[str, DiodeSection],
        simulation: BodySimulation,
        true: Mapping[str, float],
        start_unix_s: float,
    ) -> None:
        super().__init__(PHOTODIODES, simulation)
        self.columns, self._earth, diodes = list(keys), Earth(simulation.seed), keys.values()
        self._normals = np.array(
            [np.divide(x.normal_body, math.hypot(*x.normal_body)) for x in diodes]
        )
        self._least_cosines = np.cos(np.radians([each.field_of_view_deg for each in diodes]))
        self._sigmas, self._full_sun = np.transpose([(x.sigma, x.full_sun) for x in diodes])
        anomaly_rad = math.radians(
            357.529 + 35999.05 * centuries_since_j2000(np.array(start_unix_s))
        )
        distance_au = 1.00014 - 0.01671 * math.cos(anomaly_rad)
        self._gains = np.array([true[each.name] for each in gain_priors(keys)]) / distance_au**2

    def read(self, now: Moment) -> list[float]:
        normals, sky = self._normals @ now.to_body, now.sky
        cosines = normals @ sky[SUN]
        light = sky[SUNLIT] * cosines * (cosines > self._least_cosines)
        light += self._earth.light(sky[POSITION_KM], sky[SUN], normals, self._least_cosines)
        shares = self._gains * light + self._sigmas * self._noise(len(light))
        return self._counted(shares * self._full_sun)


class StarTracker(Instrument):
    """It looks along its own +Z."""

    def __init__(
        self, keys: TrackerSection, simulation: BodySimulation, to_its_frame: Rotation | None
    ) -> None:
        super().__init__(STAR_TRACKER, simulation)
        self.columns = [*keys.columns, *filter(None, [keys.valid_column])]
        self._mounting = Rotation.from_quat(keys.mounting, scalar_first=True)
        self._to_frame = Rotation.identity() if to_its_frame is None else to_its_frame
        self._sigma_rad = np.radians(keys.sigma_arcsec) / 3600.0

    def read(self, now: Moment) -> list[float]:
        true = Rotation.from_matrix(now.to_body.T) * self._mounting
        seen = self._to_frame * true * Rotation.from_rotvec(self._sigma_rad * self._noise())
        values = [*self._counted(seen.as_quat(canonical=True, scalar_first=True)), 1.0]
        if self._is_blind(true.as_matrix()[:, 2], now):
            values = [*[math.nan] * 4, 0.0]
        return values[: len(self.columns)]

    def _is_blind(self, sight: Floats, now: Moment) -> bool:
        limits, sky = self._errors, now.sky
        if math.degrees(math.hypot(*now.rate_rad_s)) > limits.fastest_deg_s:
            return True
        if not (radius_km := math.hypot(*sky[POSITION_KM])):
            return False
        limb_rad = math.asin(min(EARTH_RADIUS_KM / radius_km, 1.0))
        near_earth = math.cos(limb_rad + math.radians(limits.earth_exclusion_deg))
        sees_sun = sky[SUNLIT] and sight @ sky[SUN] > math.cos(
            math.radians(limits.sun_exclusion_deg)
        )
        return bool(sees_sun or -sight @ sky[POSITION_KM] / radius_km > near_earth)


def _by_term(priors: Iterable[Prior], true: Mapping[str, float]) -> Floats:
    return np.reshape([true[each.name] for each in priors], (-1, 3))
