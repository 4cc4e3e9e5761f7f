"""A rod with unknown heat fluxes into its ends, estimated in parameter space.

The state is each flux's level at the last knot, each one's rise to the next, the rod's base
temperature, and the amplitudes of its cosine modes at that knot.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy.special import exprel, hyp1f1

from sigmasat.ground.base.arrays import Floats
from sigmasat.ground.base.kept import Kept
from sigmasat.ground.base.model import Model, Step
from sigmasat.shared.subsystems.flux import KNOT_SLACK

_LEVELS, _RISES, _BASE, _MODES = slice(0, 2), slice(2, 4), 4, slice(5, None)


@dataclass(frozen=True)
class ModalRod:
    """Also the tuning of onboard/subsystems/flux/model.py."""

    knot_s: float
    drift_W_m2: Floats
    decay_per_s: Floats
    heating: Floats  # K/s of each mode, per W/m2 into each end
    # A channel is a sum over the modes, the two fluxes and the base.
    of_mode: Floats
    of_flux: Floats
    of_base: Floats


class FluxRod(Model):
    def __init__(self, rod: ModalRod) -> None:
        self._rod = rod
        self._age_s = 0.0
        self._length_s = 0.0
        self._size = 5 + len(rod.decay_per_s)
        self._channels = np.zeros((len(rod.of_base), self._size))
        self._channels[:, _LEVELS], self._channels[:, _BASE] = rod.of_flux, rod.of_base
        self._channels[:, _MODES] = rod.of_mode
        self._since_knot = self._to_knot = self._sensitivities()
        self.commit()

    def begin(self, step: Step) -> None:
        """A step that would overrun the segment puts a knot where it starts."""
        self._age_s, self._length_s, self._to_knot = self._kept
        self._age_s += step.dt_s
        self.still = self._age_s <= KNOT_SLACK * self._length_s
        if not self.still:
            self._age_s, self._length_s = step.dt_s, max(step.dt_s, self._rod.knot_s)
        self._since_knot = self._sensitivities()

    def commit(self) -> None:
        self._kept = (self._age_s, self._length_s, self._since_knot)

    def adopt(self, kept: Kept) -> None:
        self._age_s, self._length_s = kept.number("kept_age_s"), kept.number("kept_length_s")
        self._since_knot = self._sensitivities()
        self.commit()

    def advance(self, x: Floats, parameters: Floats, step: Step) -> Floats:
        return self._to_knot @ x

    def observe(self, sensor: int, x: Floats, parameters: Floats, step: Step) -> Floats:
        readings: Floats = self._channels[sensor] @ self._since_knot @ x
        return readings

    def noise(self, parameters: Callable[[], Floats], step: Step) -> Floats | None:
        return np.eye(self._size)[:, _RISES] * self._rod.drift_W_m2 * math.sqrt(self._length_s)

    def _sensitivities(self) -> Floats:
        """Of the fluxes, the base and the modes now, to the state at the knot."""
        rod, age_s = self._rod, self._age_s
        elapsed = age_s / self._length_s if self._length_s else 0.0
        decay = rod.decay_per_s * age_s
        matrix = np.diag(np.r_[1.0, 1.0, 0.0, 0.0, 1.0, np.exp(-decay)])
        matrix[_LEVELS, _RISES] = elapsed * np.eye(2)
        matrix[_MODES, _LEVELS] = (rod.heating * age_s * exprel(-decay)).T
        matrix[_MODES, _RISES] = (rod.heating * age_s * elapsed * hyp1f1(1, 3, -decay) / 2.0).T
        return matrix
