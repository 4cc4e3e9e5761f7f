"""Starts the attitude from vectors, gates each vector whole, and fuses it axis by axis."""

import math

import numpy as np
from scipy.spatial.transform import Rotation

from sigmasat.ground.base.arrays import Floats
from sigmasat.ground.base.kept import Kept
from sigmasat.ground.base.model import Step
from sigmasat.ground.subsystems.attitude.design import AttitudeDesign
from sigmasat.ground.subsystems.attitude.model import ERROR, Attitude
from sigmasat.ground.subsystems.attitude.vector import Vector
from sigmasat.ground.twin.filters.filter import Filter
from sigmasat.ground.twin.runtime.monitor import Monitor
from sigmasat.shared.status import PREDICTED_ONLY, READING_REJECTED, RECOVERED, WEAK_GEOMETRY
from sigmasat.shared.subsystems.attitude import (
    ALL,
    ALONG_AXIS_SHARE,
    COARSE_RAD,
    CONFIRMING_VIEWS,
    FIELD,
    LOOSE_RAD,
    NOTHING,
    ONE_VECTOR,
    PARALLEL_SINE,
    UNKNOWN_RAD,
)

_OPPOSITE = 1e-4


class Fusion:
    def __init__(
        self,
        design: AttitudeDesign,
        vectors: list[Vector],
        estimate: Filter,
        model: Attitude,
        monitor: Monitor,
    ) -> None:
        self._monitor = monitor
        self._design, self._vectors, self._filter, self._model = design, vectors, estimate, model
        self._gate_sigma = design.filter.gate_sigma
        self.fixed = ALL if design.initial_sigma_rad else NOTHING
        self.innovations = np.zeros((len(vectors), 3, 2))
        self._begin_anew((design.initial_sigma_rad or UNKNOWN_RAD) * np.eye(3))

    def fuse(self, step: Step) -> int:
        self.began_anew = False
        self._filter.summarise()
        self.innovations = np.zeros_like(self.innovations)
        present = [vector for vector in self._vectors if vector.present]
        plausible = [vector for vector in present if self._has_right_length(vector, step.dt_s)]
        is_lost = any(each.rejections >= self._design.filter.recover_after for each in present)
        status = self._align(plausible[:2], is_lost) | (
            READING_REJECTED if present != plausible else 0
        )
        outcomes = [self._fuse_vector(vector, step) for vector in plausible]
        for vector, outcome in zip(plausible, outcomes, strict=True):
            status |= outcome
            if self.fixed != ALL and not (outcome & READING_REJECTED or status & WEAK_GEOMETRY):
                self._count_view(vector)
        return status | (PREDICTED_ONLY if all(each & READING_REJECTED for each in outcomes) else 0)

    def adopt(self, kept: Kept) -> None:
        self.fixed, self._views = kept.whole("fixed"), kept.whole("views")
        self._viewed = (kept.whole("viewed_vector"), kept.whole("viewed_axis"))
        for k, vector in enumerate(self._vectors):
            vector.rejections = kept.whole(f"vectors[{k}].rejections")
            vector.disturbance = kept.number(f"vectors[{k}].disturbance")

    def without_offset(self, vector: Vector) -> Floats:
        first = vector.design.offset_state
        return vector.body if first is None else vector.body - self._filter.mean[first : first + 3]

    def _count_view(self, vector: Vector) -> None:
        direction = _unit(vector.reference)
        along = np.sign(direction) * (direction**2 > ALONG_AXIS_SHARE)
        view = (self._vectors.index(vector), int(along @ [1, 2, 3]) or self._viewed[1])
        if view != self._viewed and self._filter.sigma[ERROR].max() <= COARSE_RAD:
            self._views += 1
            if self._views >= CONFIRMING_VIEWS:
                self.fixed = ALL
        self._viewed = view

    def _offset_sigma(self, vector: Vector) -> float:
        first = vector.design.offset_state
        return 0.0 if first is None else float(self._filter.sigma[first : first + 3].max())

    def _sigma(self, vector: Vector) -> float:
        return math.hypot(vector.design.sigma.max(), self._offset_sigma(vector))

    def _has_right_length(self, vector: Vector, dt_s: float) -> bool:
        """A vector of the wrong length is disturbed, whatever the attitude may be."""
        mismatch = math.hypot(*self.without_offset(vector)) - math.hypot(*vector.reference)
        limit = self._gate_sigma * self._sigma(vector)
        # Capped, so that one wild reading is soon forgotten.
        share = dt_s / (dt_s + vector.design.disturbance_memory_s)
        vector.disturbance += share * (min(abs(mismatch), limit) ** 2 - vector.disturbance)
        # Nothing outside a satellite disturbs the field so much, so the monitor must know.
        if abs(mismatch) > limit and vector.design.source == FIELD:
            self.innovations[self._vectors.index(vector), 0] = mismatch, self._sigma(vector)
        return abs(mismatch) <= limit

    def _align(self, vectors: list[Vector], is_lost: bool) -> int:
        if self.fixed == ALL and self._filter.sigma[ERROR].max() > LOOSE_RAD:
            self.fixed, self._views = ONE_VECTOR, 0
        if not vectors:
            return 0
        body = [_unit(self.without_offset(each)) for each in vectors]
        reference = [_unit(each.reference) for each in vectors]
        sigmas_rad = np.array([self._sigma(each) / math.hypot(*each.reference) for each in vectors])
        spread_rad, cosine = math.hypot(*sigmas_rad), float(reference[0] @ reference[-1])
        sine = math.sqrt(max(1.0 - cosine**2, 0.0))
        is_alone = sine < PARALLEL_SINE
        status = WEAK_GEOMETRY if is_alone and len(vectors) == 2 else 0
        mismatch = abs(float(body[0] @ body[-1]) - cosine) / spread_rad
        if len(vectors) == 2:
            self._monitor.watch_invariant(mismatch)
        is_pair = not is_alone and mismatch <= self._gate_sigma
        if is_pair and (is_lost or self.fixed != ALL):
            weights = (
                [np.inf, 1.0] if self._design.uses_triad else (sigmas_rad[0] / sigmas_rad) ** 2
            )
            best = Rotation.align_vectors(reference, body, weights)[0]
            self._model.rotation = Rotation.from_quat(best.as_quat(canonical=True))
            self.fixed = ALL
            self._begin_anew(min(2.0 * spread_rad / sine, COARSE_RAD) * np.eye(3))
        elif self.fixed == NOTHING or (is_lost and is_alone):
            turn = _shortest_turn(self._model.rotation.apply(body[0]), reference[0])
            self._model.rotation = turn * self._model.rotation
            self.fixed = ONE_VECTOR
            across = min(2.0 * sigmas_rad[0], COARSE_RAD) * np.eye(3)
            self._begin_anew(np.c_[across, UNKNOWN_RAD * reference[0]])
        else:
            return status
        return status | (RECOVERED if is_lost else 0)

    def _begin_anew(self, errors_rad: Floats) -> None:
        """What was learnt under a wrong attitude is wrong too."""
        self.began_anew = True
        self._views, self._viewed = 0, (0, 0)
        self._filter.start()
        self._filter.widen(np.eye(self._filter.space.states, 3) @ errors_rad)
        self._filter.summarise()
        for vector in self._vectors:
            vector.rejections = 0

    def _fuse_vector(self, vector: Vector, step: Step) -> int:
        estimate, model, reference = self._filter, self._model, vector.reference
        model.reference, model.offset_state = reference, vector.design.offset_state
        # A late reading is turned on by what the body has turned since, to first order.
        body = vector.body + vector.design.delay_s * np.cross(vector.body, model.rate_rad_s)
        index = self._vectors.index(vector)
        scales = [each.noise_scale for each in self._monitor.records[3 * index : 3 * index + 3]]
        measured, variances = model.rotation.apply(body) - reference, vector.variances() * scales
        record = self.innovations[index]
        # The gate bounds each axis from the sigmas alone.
        error_rad, size = estimate.sigma[ERROR], np.abs(reference)
        swing = size[[1, 2, 0]] * error_rad[[2, 0, 1]] + size[[2, 0, 1]] * error_rad[[1, 2, 0]]
        floor = self._offset_sigma(vector) ** 2 + (reference @ reference) * error_rad.max() ** 4
        mean = estimate.mean[:, None]
        record[:, 0] = measured - [model.observe(i, mean, mean, step)[0] for i in range(3)]
        record[:, 1] = np.sqrt(variances + swing**2 + floor)
        if (np.abs(record[:, 0]) > self._gate_sigma * record[:, 1]).any():
            vector.rejections += 1
            return READING_REJECTED
        vector.rejections = status = 0
        for i in range(3):
            status |= estimate.expect(i, variances[i], step)
            record[i] = measured[i] - estimate.expected, math.sqrt(estimate.innovation_variance)
            estimate.correct(record[i, 0])
        return status


def _unit(vector: Floats) -> Floats:
    return vector / (math.hypot(*vector) or 1.0)


def _shortest_turn(start: Floats, end: Floats) -> Rotation:
    if 1.0 + start @ end < _OPPOSITE:
        across = np.cross(np.eye(3)[0 if abs(end[0]) < 0.7 else 1], end)
        return Rotation.from_quat([*across, 0.0])
    return Rotation.from_quat([*np.cross(start, end), 1.0 + start @ end])
