"""Simulated gyros and vector sensors, with the errors that the mission's own keys describe."""

import math

import numpy as np
from scipy.spatial.transform import Rotation

from sigmasat.ground.base.arrays import Floats
from sigmasat.ground.simulation.lighting import EARTH_RADIUS_KM, SOLAR_W_M2, Lighting, flux_W_m2
from sigmasat.ground.simulation.signals import generator
from sigmasat.ground.subsystems.attitude.plant.keys import BodySimulation, SensorSection
from sigmasat.ground.subsystems.attitude.plant.sky import FIELD_NT, POSITION_KM, SUN, SUNLIT
from sigmasat.ground.subsystems.attitude.sensor_keys import GyroSection, VectorSection

GYRO = "gyro"
_LEAST_SUNLIT = 0.5  # a Sun sensor that gives a direction needs this much of the disc


class _Instrument:
    def __init__(self, name: str, simulation: BodySimulation) -> None:
        self._errors = simulation.sensors.get(name, SensorSection())
        self._random = generator(simulation.seed, f"instrument {name}")
        self._step_s = simulation.step_s

    def _noise(self, count: int = 3) -> Floats:
        return self._random.standard_normal(count)

    def _counted(self, values: Floats) -> list[float]:
        quantum = self._errors.quantum
        counted: list[float] = (np.rint(values / quantum) * quantum if quantum else values).tolist()
        return counted


class Gyro(_Instrument):
    def __init__(self, keys: GyroSection, simulation: BodySimulation) -> None:
        super().__init__(GYRO, simulation)
        self.columns = keys.columns
        self._unit_rad_s = 1.0 if keys.unit == "rad_s" else math.radians(1.0)
        self._sigma_rad_s = math.radians(keys.noise_deg_root_s) / math.sqrt(self._step_s)
        self._drift_rad_s = math.radians(keys.bias_drift_deg_s_root_s) * math.sqrt(self._step_s)
        self.bias_rad_s = math.radians(keys.bias_sigma_deg_s) * self._noise()
        self.bias_rad_s += self._unit_rad_s * np.array(self._errors.bias)

    def read(self, mean_rate_rad_s: Floats) -> list[float]:
        self.bias_rad_s = self.bias_rad_s + self._drift_rad_s * self._noise()
        felt_rad_s = mean_rate_rad_s * self._errors.gain + self.bias_rad_s
        return self._counted((felt_rad_s + self._sigma_rad_s * self._noise()) / self._unit_rad_s)


class VectorSensor(_Instrument):
    def __init__(self, name: str, keys: VectorSection, simulation: BodySimulation) -> None:
        super().__init__(name, simulation)
        self._keys = keys
        self.columns = list(keys.columns or (each.column for each in keys.photodiodes or ()))
        self.columns += [keys.valid_column] if keys.valid_column else []
        self._to_reading = np.linalg.inv(keys.matrix or np.eye(3)) * np.c_[self._errors.gain]
        self._offset = np.add(keys.offset, self._errors.bias)
        self._unknown_offset = keys.offset_sigma * self._noise()
        self._coil_nT_per_Am2 = simulation.body.coil_field_nT_per_Am2

    def read(
        self, to_body: Floats, rate_rad_s: Floats, sky: Floats, coils_Am2: Floats
    ) -> list[float]:
        keys = self._keys
        if keys.delay_s:
            to_body = Rotation.from_rotvec(keys.delay_s * rate_rad_s).as_matrix() @ to_body
        is_valid = keys.reference != "sun" or bool(sky[SUNLIT] > _LEAST_SUNLIT)
        if keys.photodiodes:
            values = self._counted(self._light(to_body, sky))
        else:
            reading = self._vector(to_body, sky, coils_Am2)
            values = self._counted(reading) if is_valid else [math.nan] * 3
        return [*values, float(is_valid)] if keys.valid_column else values

    def _reference(self, sky: Floats) -> Floats:
        reference = self._keys.reference
        if isinstance(reference, str):
            return sky[FIELD_NT if reference == "field" else SUN]
        return np.array(reference)

    def _vector(self, to_body: Floats, sky: Floats, coils_Am2: Floats) -> Floats:
        keys = self._keys
        if keys.offset_drift_per_root_s:
            drift = keys.offset_drift_per_root_s * math.sqrt(self._step_s)
            self._unknown_offset += drift * self._noise()
        seen = to_body @ (self._reference(sky) + self._noise() * keys.sigma) + self._unknown_offset
        if keys.reference == "field":
            seen += self._coil_nT_per_Am2 * coils_Am2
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
                up = to_body @ sky[POSITION_KM] / (radius_km := math.hypot(*sky[POSITION_KM]))
                height = np.array([radius_km / EARTH_RADIUS_KM])
                lighting = Lighting(source[None], up[None], sky[[SUNLIT]], height)
                shares += [flux_W_m2(lighting, "albedo", n)[0] / SOLAR_W_M2 for n in normals]
        shares += max(self._keys.sigma) * self._noise(len(diodes))
        readings: Floats = shares * [each.full_sun for each in diodes]
        return readings
