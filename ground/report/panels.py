"""Turns a mission's outputs into the panels that a plot or a report shows."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from itertools import zip_longest

import numpy as np

from sigmasat.ground.arrays import Floats
from sigmasat.ground.design import Design, EstimatorDesign

BAND_SIGMAS = 3.0
_QUATERNION = ("qw", "qx", "qy", "qz")
_CORRECTIONS = tuple(f"correction_{axis}_rad" for axis in "xyz")
_ATTITUDE_HEADLINES = ("rate_x_rad_s", "bias_x_rad_s")


@dataclass(frozen=True)
class Panel:
    name: str
    estimator: str
    value: Floats
    low: Floats  # of the band
    high: Floats
    truth: Floats | None = None
    reading: Floats | None = None
    is_parameter: bool = False
    is_error: bool = False  # it starts as large as the prior's band


def make_panels(
    design: Design, values: Floats, sigmas: Floats, readings: Floats, truth: Floats | None
) -> list[Panel]:
    panels: list[Panel] = []
    with np.errstate(all="ignore"):  # a faulty board can send anything
        low, high = values - BAND_SIGMAS * sigmas, values + BAND_SIGMAS * sigmas
        for estimator in design.estimators:
            own, parameters = {}, [each.name for each in estimator.estimated]
            for name in estimator.outputs:
                k = design.outputs.index(name)
                own[name] = Panel(
                    name,
                    estimator.name,
                    values[:, k],
                    low[:, k],
                    high[:, k],
                    truth=None if truth is None else truth[:, k],
                    reading=readings[:, design.columns.index(name)]
                    if name in design.columns
                    else None,
                    is_parameter=name in parameters,
                )
            panels += _of_attitude(own) if estimator.name == "attitude" else own.values()
    return panels


def _of_attitude(own: dict[str, Panel]) -> Iterator[Panel]:
    """The attitude's sigma comes with the corrections, whose values say little."""
    parts = [own.pop(name) for name in _QUATERNION]
    axes = [own.pop(name) for name in _CORRECTIONS]
    if sunlit := own.get("sunlit"):  # a yes or no
        own["sunlit"] = replace(sunlit, low=sunlit.value, high=sunlit.value)
    bands_deg = np.degrees([each.high - each.value for each in axes]).T
    band_deg = np.linalg.norm(bands_deg, axis=1)
    whole = Panel("", "attitude", band_deg / BAND_SIGMAS, 0.0 * band_deg, band_deg, is_error=True)
    truths = [each.truth for each in parts if each.truth is not None]
    if truths:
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


def headlines(design: Design, panels: list[Panel], count: int) -> list[Panel]:
    """The most telling panels, taken from each estimator in turn."""
    ranked = [
        _ranked(each, [panel for panel in panels if panel.estimator == each.name])
        for each in design.estimators
    ]
    chosen = [panel for turn in zip_longest(*ranked) for panel in turn if panel][:count]
    names = {panel.name for panel in chosen}
    return [panel for panel in panels if panel.name in names]


def _ranked(estimator: EstimatorDesign, panels: list[Panel]) -> list[Panel]:
    if estimator.name == "attitude":
        return panels[:1] + sorted(panels[1:], key=lambda p: p.name not in _ATTITUDE_HEADLINES)
    # What no sensor reads is what the filter is for.
    states = sorted((p for p in panels if not p.is_parameter), key=lambda p: p.reading is not None)
    parameters = [panel for panel in panels if panel.is_parameter]
    return [panel for pair in zip_longest(states, parameters) for panel in pair if panel]


def limits(lines: list[Floats], settling: list[Floats]) -> tuple[float, float]:
    """An axis's range. The prior's wide band would flatten the rest, so its start is left out."""
    shown = np.concatenate([*lines, *(each[len(each) // 20 :] for each in settling)])
    shown = np.clip(shown[np.isfinite(shown)], -1e100, 1e100)
    low, high = (float(shown.min()), float(shown.max())) if len(shown) else (0.0, 0.0)
    margin = max(0.05 * (high - low), 1e-5 * abs(high), 1e-30) if low or high else 1.0
    return low - margin, high + margin
