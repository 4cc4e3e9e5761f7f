"""One run's errors against its simulated truth."""

from collections.abc import Iterator
from typing import Any

import numpy as np
from scipy.spatial.transform import Rotation

from sigmasat.ground.arrays import Floats
from sigmasat.ground.design import Design
from sigmasat.ground.rows import Estimates
from sigmasat.ground.simulation.simulate import TRUE_PREFIX

ATTITUDE = "attitude_deg"
STATISTICS = ("rms", "max", "final")
INSTANTS = 10  # at which the normalised error is kept; the last is the run's end

_QUATERNION = ("qw", "qx", "qy", "qz")
_POINTING = f"{TRUE_PREFIX}pointing_error_deg"


def errors(
    design: Design, estimates: Estimates, block: dict[str, Floats]
) -> Iterator[tuple[str, Floats, Floats]]:
    """The name, error and sigma of all that has a truth in `block`. A sigma of 0 makes no claim."""
    places = {name: k for k, name in enumerate(design.outputs) if TRUE_PREFIX + name in block}
    values, sigmas, no_claim = estimates.values, estimates.sigmas, np.zeros(len(estimates.values))
    if any(each.name == "attitude" for each in design.estimators):
        q = [places.pop(name) for name in _QUATERNION]
        truth = np.column_stack([block[TRUE_PREFIX + name] for name in _QUATERNION])
        found, true = (Rotation.from_quat(x, scalar_first=True) for x in (values[:, q], truth))
        # A quaternion moves by half the angle, so this is the root of the covariance's trace.
        sigma_rad = 2.0 * np.linalg.norm(sigmas[:, q], axis=1)
        yield ATTITUDE, np.degrees((true.inv() * found).magnitude()), np.degrees(sigma_rad)
        if _POINTING in block:
            yield _POINTING, block[_POINTING], no_claim
    for name, k in places.items():
        sigma = no_claim if name == "sunlit" else sigmas[:, k]  # a share of the disc, not Gaussian
        yield name, values[:, k] - block[TRUE_PREFIX + name], sigma


class Score:
    """Takes one output's errors in order, for `rows` rows in all."""

    def __init__(self, rows: int) -> None:
        self._instants = (np.arange(1, INSTANTS + 1) * rows - 1) // INSTANTS
        self._rows = 0
        self._squares = self._max = self._final = 0.0
        self._normalised: list[float | None] = []

    def add(self, error: Floats, sigma: Floats) -> None:
        for k in self._instants - self._rows:
            if 0 <= k < len(error):
                self._normalised.append(float(error[k] / sigma[k]) if sigma[k] > 0.0 else None)
        self._rows += len(error)
        self._squares += float(np.square(error).sum())
        self._max = max(self._max, float(np.abs(error).max()))
        self._final = abs(float(error[-1]))

    def result(self) -> dict[str, Any]:
        rms = (self._squares / self._rows) ** 0.5
        return {"rms": rms, "max": self._max, "final": self._final, "normalised": self._normalised}
