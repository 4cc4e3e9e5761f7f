"""Shows an attitude as angles, since a quaternion's four parts say little."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from sigmasat.ground.base.arrays import Floats
from sigmasat.ground.base.panel import BAND_SIGMAS, Panel

QUATERNION = ("qw", "qx", "qy", "qz")
_CORRECTIONS = tuple(f"correction_{axis}_rad" for axis in "xyz")


def attitude_panels(own: dict[str, Panel]) -> Iterator[Panel]:
    """The attitude's sigma comes with the corrections, whose values say little."""
    parts = [own.pop(name) for name in QUATERNION]
    axes = [own.pop(name) for name in _CORRECTIONS]
    if sunlit := own.get("sunlit"):  # a yes or no
        own["sunlit"] = replace(sunlit, low=sunlit.value, high=sunlit.value)
    bands_deg = np.degrees([each.high - each.value for each in axes]).T
    band_deg = np.linalg.norm(bands_deg, axis=1)
    whole = Panel("", "attitude", band_deg / BAND_SIGMAS, 0.0 * band_deg, band_deg, is_error=True)
    truths = [each.truth for each in parts if each.truth is not None]
    if len(truths) == len(parts):
        estimate, truth = np.transpose([each.value for each in parts]), np.transpose(truths)
        # q and -q are one attitude.
        truth = truth * np.where(np.sum(estimate * truth, axis=1) < 0.0, -1.0, 1.0)[:, None]
        parts = [replace(each, truth=true) for each, true in zip(parts, truth.T, strict=True)]
        errors_deg = _errors_deg(estimate, truth)
        yield replace(whole, name="attitude error (deg)", value=np.linalg.norm(errors_deg, axis=1))
        for axis, error, band in zip("xyz", errors_deg.T, bands_deg.T, strict=True):
            yield replace(
                whole, name=f"error about {axis} (deg)", value=error, low=-band, high=band
            )
    else:
        yield replace(whole, name="attitude sigma (deg)")
    yield from (*parts, *own.values())


def _errors_deg(estimate: Floats, truth: Floats) -> Floats:
    """The turn from the truth to the estimate, about the axes of the reference frame."""
    vector = truth[:, :1] * estimate[:, 1:] - estimate[:, :1] * truth[:, 1:]
    vector -= np.cross(estimate[:, 1:], truth[:, 1:])
    sine = np.linalg.norm(vector, axis=1)
    angle_rad = 2.0 * np.arctan2(sine, np.sum(estimate * truth, axis=1))
    errors: Floats = np.degrees(vector * (angle_rad / np.maximum(sine, 1e-300))[:, None])
    return errors
