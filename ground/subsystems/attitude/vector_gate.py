"""Gates a vector whole, and fuses it axis by axis."""

import math

import numpy as np

from sigmasat.ground.base.arrays import Floats
from sigmasat.ground.base.model import Step
from sigmasat.ground.subsystems.attitude.model import ERROR, Attitude
from sigmasat.ground.subsystems.attitude.vector import Vector
from sigmasat.ground.twin.filters.filter import Filter
from sigmasat.ground.twin.runtime.monitor import Monitor
from sigmasat.shared.monitor import ASIDE, CALM_STEPS, MAYBE_ASIDE
from sigmasat.shared.status import PREDICTED_ONLY, READING_REJECTED, SET_ASIDE


def set_aside(monitor: Monitor, index: int, how: int) -> None:
    for record in monitor.records[3 * index : 3 * index + 3]:
        record.is_aside = how


def reject(vector: Vector, monitor: Monitor, index: int, recover_after: int) -> int:
    is_aside = monitor.records[3 * index].is_aside == ASIDE
    if not (is_aside or vector.rejections) and monitor.calm_steps >= CALM_STEPS:
        set_aside(monitor, index, MAYBE_ASIDE)
    vector.rejections = recover_after if is_aside else min(vector.rejections + 1, recover_after)
    return PREDICTED_ONLY | READING_REJECTED | (SET_ASIDE if is_aside else 0)


def fuse_vector(
    vector: Vector, estimate: Filter, monitor: Monitor, step: Step, innovations: Floats, index: int
) -> int:
    """Returns status flags."""
    model, reference, settings = estimate.model, vector.reference, estimate.design.filter
    assert isinstance(model, Attitude)
    model.reference, model.offset_state = reference, vector.design.offset_state
    model.first_term, model.factors = vector.design.first_term, vector.factors
    model.refresh(estimate)
    channels = slice(3 * index, 3 * index + 3)
    variances = vector.variances() * [each.noise_scale for each in monitor.records[channels]]
    measured, own = model.rotation.apply(vector.body) - reference, innovations[channels]
    # The gate bounds each axis from the sigmas alone.
    error_rad, size = estimate.sigma[ERROR], np.abs(reference)
    swing = size[[1, 2, 0]] * error_rad[[2, 0, 1]] + size[[2, 0, 1]] * error_rad[[1, 2, 0]]
    bend_variance = (reference @ reference) * error_rad.max() ** 4
    mean, parameters = estimate.mean[:, None], model.parameters[:, None]
    own[:, 0] = measured - [model.observe(i, mean, parameters, step)[0] for i in range(3)]
    own[:, 1] = np.sqrt(variances + swing**2 + vector.error_variance + bend_variance)
    if (np.abs(own[:, 0]) > settings.gate_sigma * own[:, 1]).any():
        return reject(vector, monitor, index, settings.recover_after)
    # A failed axis agrees now and then, so one that is aside must agree for as long as it did not.
    vector.rejections = vector.rejections - 1 if monitor.records[3 * index].is_aside == ASIDE else 0
    if vector.rejections > 0:
        return PREDICTED_ONLY | READING_REJECTED | SET_ASIDE
    status = 0
    set_aside(monitor, index, 0)
    if estimate.space.slots:
        # Or the parameters would take up what a coarse attitude's slopes leave out.
        variances += bend_variance
    for i in range(3):
        status |= estimate.expect(i, variances[i], step)
        own[i] = measured[i] - estimate.expected, math.sqrt(estimate.innovation_variance)
        estimate.correct(own[i, 0])
    return status
