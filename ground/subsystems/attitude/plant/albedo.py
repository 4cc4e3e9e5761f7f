"""A made-up Earth of bright and dark regions, summed patch by patch for a flat sensor."""

import math

import numpy as np

from sigmasat.ground.base.arrays import Floats
from sigmasat.ground.simulation.lighting import EARTH_RADIUS_KM
from sigmasat.ground.simulation.signals import generator

_RINGS, _SECTORS = 10, 18
_WAVES = 12
_WAVE_NUMBER = 5.0  # per radian of the ground, which makes regions some 3,000 km across
_EQUATOR, _POLES, _SPREAD = 0.22, 0.65, 0.35  # the last of the logarithm

_ring, _azimuth = (each.ravel() for each in np.mgrid[:_RINGS, :_SECTORS] + 0.5)
_azimuth = (_azimuth + _ring / 2.0) * 2.0 * np.pi / _SECTORS
_AROUND = np.c_[np.cos(_azimuth), np.sin(_azimuth)]


class Earth:
    def __init__(self, seed: int) -> None:
        random = generator(seed, "albedo")
        self._waves = _WAVE_NUMBER * random.normal(size=(3, _WAVES))
        self._phases = random.uniform(0.0, 2.0 * np.pi, _WAVES)

    def albedo(self, ground: Floats) -> Floats:
        """At unit vectors from its centre."""
        regions = np.cos(ground @ self._waves + self._phases).sum(axis=1) * math.sqrt(2.0 / _WAVES)
        by_latitude = _EQUATOR + (_POLES - _EQUATOR) * ground[:, 2] ** 4
        return np.asarray(np.minimum(by_latitude * np.exp(_SPREAD * regions), 0.95))

    def light(
        self, position_km: Floats, sun: Floats, normals: Floats, least_cosines: Floats
    ) -> Floats:
        """On each sensor, as a share of full sun."""
        position = position_km / EARTH_RADIUS_KM
        height = math.hypot(*position)
        horizon_rad = math.acos(min(1.0 / height, 1.0))
        x, y, z = up = position / height
        if up @ sun < -math.sin(horizon_rad):
            return np.zeros(len(normals))
        level = math.hypot(x, y) or 1.0
        axes = np.array([[-y, x, 0.0], [-z * x, -z * y, level * level]]) / level
        # Rings are narrow below the satellite, where the ground looms largest.
        angle_rad, width_rad = (
            horizon_rad * (_ring / _RINGS) ** 2,
            2 * horizon_rad * _ring / _RINGS**2,
        )
        ground = np.outer(np.cos(angle_rad), up) + np.sin(angle_rad)[:, None] * (_AROUND @ axes)
        rays = ground - position
        distances = np.sqrt(np.vecdot(rays, rays))
        solid_angles = np.sin(angle_rad) * width_rad * 2.0 * np.pi / _SECTORS
        solid_angles *= -np.vecdot(rays, ground) / distances**3
        radiance = self.albedo(ground) * np.maximum(ground @ sun, 0.0) / np.pi
        cosines = normals @ rays.T / distances
        light: Floats = (cosines * (cosines > least_cosines[:, None])) @ (radiance * solid_angles)
        return light
