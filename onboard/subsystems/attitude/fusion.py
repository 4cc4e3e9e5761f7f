"""Starts the attitude from vectors, gates each vector whole, and fuses it axis by axis."""

from sigmasat.onboard.filters.filter import Filter
from sigmasat.onboard.maths.rotation import cross, length, normalise, to_matrix
from sigmasat.onboard.maths.vectors import copy, dot, fill
from sigmasat.onboard.primitives import Final, Floats, floats, kept, seldom, sqrt
from sigmasat.onboard.runtime.monitor import Monitor
from sigmasat.onboard.subsystems.attitude.alignment import Alignment
from sigmasat.onboard.subsystems.attitude.model import NO_OFFSET, Attitude
from sigmasat.onboard.subsystems.attitude.vector import Vector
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


class FusionTuning:
    def __init__(self) -> None:
        self.gate_sigma = 0.0
        self.recover_after = 0
        self.initial_sigma_rad = 0.0  # 0 if the mission gives no attitude to start from


class Fusion:
    def __init__(self, vectors: tuple[Vector, ...], uses_triad: bool) -> None:
        self.vectors = vectors
        self.uses_triad: Final = uses_triad
        self.tuning = FusionTuning()
        self.alignment = Alignment()
        self.fixed = kept(0)
        self.views = kept(0)
        self.viewed_vector = kept(0)
        self.viewed_axis = kept(0)  # 1 to 3, with a sign
        self.candidates = 0  # vectors of the right length, of which the first two are kept
        self.candidate_sigma_rad = floats(2)
        self.measured = floats(3)
        self.variances = floats(3)

    def start(self, estimate: Filter) -> None:
        for vector in self.vectors:
            vector.disturbance = 0.0
        self.fixed = ALL if self.tuning.initial_sigma_rad > 0.0 else NOTHING
        self._begin_anew(estimate, self.tuning.initial_sigma_rad if self.fixed else UNKNOWN_RAD)

    def fuse(
        self, estimate: Filter, model: Attitude, monitor: Monitor, dt_s: float, innovations: Floats
    ) -> int:
        estimate.summarise()
        status = PREDICTED_ONLY
        is_lost = False
        self.candidates = 0
        for index, vector in enumerate(self.vectors):
            if vector.present:
                vector.present = self._nominate(estimate, vector, dt_s, innovations, 6 * index)
                vector.catch_up(model.rate_rad_s)
                status |= 0 if vector.present else READING_REJECTED
                is_lost = is_lost or vector.rejections >= self.tuning.recover_after
        status |= self._align(estimate, model, monitor, is_lost)
        for index, vector in enumerate(self.vectors):
            if vector.present:
                for i in range(3):
                    self.variances[i] = vector.variance(i) * monitor.noise_scale[3 * index + i]
                outcome = self._fuse_vector(estimate, model, vector, innovations, 6 * index)
                status |= outcome
                if not outcome & READING_REJECTED:
                    status &= ~PREDICTED_ONLY
                    if self.fixed != ALL and not status & WEAK_GEOMETRY:
                        self._count_view(estimate, index, vector.reference)
        return status

    def _count_view(self, estimate: Filter, index: int, reference: Floats) -> None:
        axis = self.viewed_axis
        least = ALONG_AXIS_SHARE * dot(reference, reference)
        for i in range(3):
            if reference[i] * reference[i] > least:
                axis = 1 + i if reference[i] > 0.0 else -1 - i
        is_new = index != self.viewed_vector or axis != self.viewed_axis
        self.viewed_vector = index
        self.viewed_axis = axis
        if is_new and largest_variance(estimate.sigma, 0) <= COARSE_RAD * COARSE_RAD:
            self.views += 1
            if self.views >= CONFIRMING_VIEWS:
                self.fixed = ALL

    def _nominate(
        self, estimate: Filter, vector: Vector, dt_s: float, innovations: Floats, first: int
    ) -> bool:
        """A vector of the wrong length is disturbed, whatever the attitude may be."""
        for i in range(3):
            self.measured[i] = vector.body[i]
            if vector.offset_state != NO_OFFSET:
                self.measured[i] -= estimate.mean[vector.offset_state + i]
        sigma = sqrt(largest_variance(vector.tuning.sigma, 0) + _offset_variance(estimate, vector))
        size = length(vector.reference)
        error = abs(length(self.measured) - size)
        # Capped, so that one wild reading is soon forgotten.
        vector.note_length_error(min(error, self.tuning.gate_sigma * sigma), dt_s)
        if error > self.tuning.gate_sigma * sigma:
            # Nothing outside a satellite disturbs the field so much, so the monitor must know.
            if vector.source == FIELD:
                innovations[first] = length(self.measured) - size
                innovations[first + 1] = sigma
            return False
        if self.candidates < 2:
            copy(self.alignment.body[self.candidates], self.measured)
            copy(self.alignment.reference[self.candidates], vector.reference)
            normalise(self.alignment.body[self.candidates])
            normalise(self.alignment.reference[self.candidates])
            self.candidate_sigma_rad[self.candidates] = sigma / size
            self.candidates += 1
        return True

    def _align(self, estimate: Filter, model: Attitude, monitor: Monitor, is_lost: bool) -> int:
        alignment = self.alignment
        sigma_rad = self.candidate_sigma_rad
        status = 0
        sine = 0.0
        is_pair = False
        if self.candidates == 2:
            cross(self.measured, alignment.reference[0], alignment.reference[1])
            sine = length(self.measured)
            cosine = dot(alignment.reference[0], alignment.reference[1])
            mismatch = abs(dot(alignment.body[0], alignment.body[1]) - cosine)
            monitor.watch_invariant(mismatch / length(sigma_rad))
            status = WEAK_GEOMETRY if sine < PARALLEL_SINE else 0
            is_pair = not status and mismatch <= self.tuning.gate_sigma * length(sigma_rad)
        if self.fixed == ALL and largest_variance(estimate.sigma, 0) > LOOSE_RAD * LOOSE_RAD:
            self.fixed = ONE_VECTOR
            self.views = 0
        is_alone = self.candidates == 1 or status != 0
        if is_pair and (is_lost or self.fixed != ALL):
            if self.uses_triad:
                alignment.triad(model.quaternion)
            else:
                ratio = sigma_rad[0] / sigma_rad[1]
                alignment.foam(model.quaternion, 1.0, ratio * ratio)
            self.fixed = ALL
            self._begin_anew(estimate, min(2.0 * length(sigma_rad) / sine, COARSE_RAD))
        elif (self.candidates > 0 and self.fixed == NOTHING) or (is_lost and is_alone):
            for i in range(3):
                self.measured[i] = dot(model.rotation[i], alignment.body[0])
            copy(alignment.body[0], self.measured)
            alignment.shortest_turn(model.quaternion)
            self.fixed = ONE_VECTOR
            self._begin_anew(estimate, min(2.0 * sigma_rad[0], COARSE_RAD))
            for i in range(3):
                estimate.plus[i] = UNKNOWN_RAD * alignment.reference[0][i]
            estimate.widen(estimate.plus)
        else:
            return status
        to_matrix(model.rotation, model.quaternion)
        estimate.summarise()
        return status | RECOVERED if is_lost else status

    @seldom
    def _begin_anew(self, estimate: Filter, sigma_rad: float) -> None:
        """What was learnt under a wrong attitude is wrong too."""
        estimate.start()
        self.views = 0
        self.viewed_vector = 0
        self.viewed_axis = 0
        for i in range(3):
            fill(estimate.plus, 0.0)
            estimate.plus[i] = sigma_rad
            estimate.widen(estimate.plus)
        for vector in self.vectors:
            vector.rejections = 0

    def _fuse_vector(
        self, estimate: Filter, model: Attitude, vector: Vector, innovations: Floats, first: int
    ) -> int:
        reference = vector.reference
        copy(model.reference, reference)
        model.offset_state = vector.offset_state
        # The gate bounds each axis from the sigmas alone, which spares a pass over the points.
        bend = length(reference) * largest_variance(estimate.sigma, 0)
        floor = _offset_variance(estimate, vector) + bend * bend
        is_outside = False
        for i in range(3):
            self.measured[i] = dot(model.rotation[i], vector.body) - reference[i]
            expected = model.observe(i, estimate.mean, estimate.space.parameters)
            j = (i + 1) % 3
            k = (i + 2) % 3
            swing = abs(reference[j]) * estimate.sigma[k] + abs(reference[k]) * estimate.sigma[j]
            sigma = sqrt(self.variances[i] + swing * swing + floor)
            innovations[first + 2 * i] = self.measured[i] - expected
            innovations[first + 2 * i + 1] = sigma
            is_outside = (
                is_outside or abs(self.measured[i] - expected) > self.tuning.gate_sigma * sigma
            )
        if is_outside:
            vector.rejections = min(vector.rejections + 1, self.tuning.recover_after)
            return READING_REJECTED
        vector.rejections = 0
        status = 0
        for i in range(3):
            status |= estimate.expect(i, self.variances[i])
            innovations[first + 2 * i] = self.measured[i] - estimate.expected
            innovations[first + 2 * i + 1] = sqrt(estimate.innovation_variance)
            estimate.correct(innovations[first + 2 * i])
        return status


def largest_variance(sigma: Floats, first: int) -> float:
    """Of three entries."""
    most = max(sigma[first], max(sigma[first + 1], sigma[first + 2]))
    return most * most


def _offset_variance(estimate: Filter, vector: Vector) -> float:
    return (
        0.0
        if vector.offset_state == NO_OFFSET
        else largest_variance(estimate.sigma, vector.offset_state)
    )
