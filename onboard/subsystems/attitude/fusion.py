"""Starts the attitude from its sensors, decides which of them to believe, and fuses those."""

from sigmasat.onboard.filters.filter import Filter
from sigmasat.onboard.filters.model import Step
from sigmasat.onboard.maths.rotation import cross, length, normalise, times, to_matrix
from sigmasat.onboard.maths.vectors import copy, dot
from sigmasat.onboard.primitives import Final, Floats, floats, kept, seldom, sqrt
from sigmasat.onboard.runtime.monitor import Monitor
from sigmasat.onboard.subsystems.attitude.alignment import Alignment
from sigmasat.onboard.subsystems.attitude.instrument import Instrument
from sigmasat.onboard.subsystems.attitude.model import Attitude, largest_variance
from sigmasat.onboard.subsystems.attitude.search import Search
from sigmasat.onboard.subsystems.attitude.vector import Vector
from sigmasat.onboard.subsystems.attitude.vector_gate import fuse_vector, reject, set_aside
from sigmasat.shared.monitor import ASIDE, MAYBE_ASIDE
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
    SOUND_INVARIANT,
    UNKNOWN_RAD,
)


class FusionTuning:
    def __init__(self) -> None:
        self.gate_sigma = 0.0
        self.recover_after = 0
        self.initial_sigma_rad = 0.0  # 0 if the mission gives no attitude to start from


class Fusion:
    def __init__(
        self,
        vectors: tuple[Vector, ...],
        uses_triad: bool,
        diodes: Instrument,
        tracker: Instrument,
        search: Search,
    ) -> None:
        self.vectors = vectors
        self.uses_triad: Final = uses_triad
        self.diodes = diodes
        self.tracker = tracker
        self.search = search
        self.tuning = FusionTuning()
        self.alignment = Alignment()
        self.fixed = kept(0)
        self.views = kept(0)
        self.viewed_vector = kept(0)
        self.viewed_axis = kept(0)  # 1 to 3, with a sign
        self.candidates = 0  # vectors of the right length, of which the first two are kept
        self.candidate_sigma_rad = floats(2)
        self.sine = 0.0  # between their references
        self.is_pair = False  # they agree with each other, and fix the whole attitude
        self.measured = floats(3)
        self.guess = floats(4)

    def start(self, estimate: Filter, model: Attitude) -> None:
        for vector in self.vectors:
            vector.disturbance = 0.0
            vector.smoothing.start()
        self.search.is_on = False
        self.fixed = ALL if self.tuning.initial_sigma_rad > 0.0 else NOTHING
        sigma_rad = self.tuning.initial_sigma_rad if self.fixed else UNKNOWN_RAD
        self._begin_anew(estimate, model, sigma_rad)

    def fuse(
        self, estimate: Filter, model: Attitude, monitor: Monitor, step: Step, innovations: Floats
    ) -> int:
        status = 0
        self.candidates = 0
        for index, vector in enumerate(self.vectors):
            vector.is_doubted = vector.present and vector.rejections >= self.tuning.recover_after
            if vector.present:
                vector.present = self._nominate(vector, step.dt_s, innovations, 6 * index)
                vector.catch_up(model.rate_rad_s)
                status |= 0 if vector.present else READING_REJECTED
                if not vector.present and vector.source == FIELD:
                    status |= reject(vector, monitor, index, self.tuning.recover_after)
                    status &= ~PREDICTED_ONLY
        status |= self._compare_pair(monitor)
        is_lost = self._is_lost(monitor)
        status |= self._align(estimate, model, is_lost)
        if self.search.count > 0 and self.fixed != ALL:
            self._search(estimate, model, step)
            # Parameters would be spoilt while the attitude is wrong.
            if self.search.is_on and estimate.size > estimate.states:
                return status if self.candidates else status | PREDICTED_ONLY
        self.search.is_on = self.search.is_on and self.fixed != ALL
        status |= self.tracker.fuse(estimate, model, monitor, step.dt_s, innovations)
        for index, vector in enumerate(self.vectors):
            if vector.present:
                outcome = fuse_vector(
                    vector,
                    estimate,
                    model,
                    monitor,
                    self.tuning.gate_sigma,
                    self.tuning.recover_after,
                    innovations,
                    index,
                )
                status = _together(status, outcome)
                if self.fixed != ALL and not (outcome & READING_REJECTED or status & WEAK_GEOMETRY):
                    self._count_view(estimate, index, vector.reference)
        if self.fixed == ALL:
            outcome = self.diodes.fuse(estimate, model, monitor, step.dt_s, innovations)
            status = _together(status, outcome)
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

    def _nominate(self, vector: Vector, dt_s: float, innovations: Floats, first: int) -> bool:
        """A vector of the wrong length is disturbed, whatever the attitude may be."""
        for i in range(3):
            self.measured[i] = vector.body[i] - vector.error[i]
        sigma = sqrt(largest_variance(vector.tuning.sigma, 0) + vector.error_variance)
        size = length(vector.reference)
        error = length(self.measured) - size
        # Capped, so that one wild reading is soon forgotten.
        vector.note_length_error(min(abs(error), self.tuning.gate_sigma * sigma), dt_s)
        if abs(error) > self.tuning.gate_sigma * sigma:
            # Nothing outside a satellite disturbs the field so much, so the monitor must know.
            if vector.source == FIELD:
                innovations[first] = error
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

    def _compare_pair(self, monitor: Monitor) -> int:
        self.sine = 0.0
        self.is_pair = False
        if self.candidates < 2:
            return 0
        alignment = self.alignment
        cross(self.measured, alignment.reference[0], alignment.reference[1])
        self.sine = length(self.measured)
        cosine = dot(alignment.reference[0], alignment.reference[1])
        mismatch = abs(dot(alignment.body[0], alignment.body[1]) - cosine)
        sigma_rad = length(self.candidate_sigma_rad)
        monitor.watch_invariant(mismatch / sigma_rad)
        if self.sine < PARALLEL_SINE:
            return WEAK_GEOMETRY
        self.is_pair = mismatch <= self.tuning.gate_sigma * sigma_rad
        return 0

    def _is_lost(self, monitor: Monitor) -> bool:
        """A vector that keeps being rejected is set aside, if others bear the attitude out."""
        is_lost = self.diodes.is_lost() and not self.tracker.agrees()
        is_borne_out = self.diodes.agrees()
        for vector in self.vectors:
            if vector.present and vector.rejections == 0 and self.sine >= PARALLEL_SINE:
                is_borne_out = is_borne_out or not self.is_pair
        for index, vector in enumerate(self.vectors):
            if vector.is_doubted:
                was = monitor.is_aside[3 * index]
                is_aside = self.tracker.agrees() or (was == MAYBE_ASIDE and is_borne_out)
                if was == ASIDE and not (self.is_pair and monitor.invariant_size < SOUND_INVARIANT):
                    is_aside = True
                set_aside(monitor, index, ASIDE if is_aside else 0)
                is_lost = is_lost or not is_aside
            elif vector.rejections == 0:
                set_aside(monitor, index, 0)
        return is_lost or self.tracker.is_lost()

    def _align(self, estimate: Filter, model: Attitude, is_lost: bool) -> int:
        if self.fixed == ALL and largest_variance(estimate.sigma, 0) > LOOSE_RAD * LOOSE_RAD:
            self.fixed = ONE_VECTOR
            self.views = 0
        if self.fixed == ALL and not is_lost:
            return 0
        return self._realign(estimate, model, is_lost)

    @seldom
    def _realign(self, estimate: Filter, model: Attitude, is_lost: bool) -> int:
        alignment = self.alignment
        sigma_rad = self.candidate_sigma_rad
        whole_rad = self.tracker.align(model.quaternion)
        is_alone = self.candidates > 0 and self.sine < PARALLEL_SINE
        if whole_rad > 0.0:
            self.fixed = ALL
            self._begin_anew(estimate, model, whole_rad)
        elif self.is_pair:
            if self.uses_triad:
                alignment.triad(model.quaternion)
            else:
                ratio = sigma_rad[0] / sigma_rad[1]
                alignment.foam(model.quaternion, 1.0, ratio * ratio)
            self.fixed = ALL
            self._begin_anew(estimate, model, min(2.0 * length(sigma_rad) / self.sine, COARSE_RAD))
        elif (self.candidates > 0 and self.fixed == NOTHING) or (is_lost and is_alone):
            self._turn_to_first(model.quaternion, model)
            self.fixed = ONE_VECTOR
            self._begin_anew(estimate, model, min(2.0 * sigma_rad[0], COARSE_RAD))
            for i in range(3):
                estimate.plus[i] = UNKNOWN_RAD * alignment.reference[0][i]
            estimate.widen(estimate.plus)
        else:
            return 0
        self._settle(estimate, model)
        return RECOVERED if is_lost else 0

    def _turn_to_first(self, quaternion: Floats, model: Attitude) -> None:
        """From the model's attitude, to the nearest that fits the first vector."""
        copy(self.measured, self.alignment.body[0])
        times(self.alignment.body[0], model.rotation, self.measured)
        self.alignment.shortest_turn(quaternion)
        copy(self.alignment.body[0], self.measured)

    @seldom
    def _search(self, estimate: Filter, model: Attitude, step: Step) -> None:
        search = self.search
        if search.is_on:
            search.predict(estimate, model, step)
            for vector in self.vectors:
                if vector.present:
                    search.take_vector(vector)
            search.finish(estimate, model, self.diodes)
            search.is_on = not search.has_failed()
        if not search.is_on:
            if self.candidates > 0:
                if estimate.size > estimate.states:
                    self._begin_anew(estimate, model, UNKNOWN_RAD)
                    self._settle(estimate, model)
                copy(self.guess, model.quaternion)
                self._turn_to_first(self.guess, model)
                across_rad = min(2.0 * self.candidate_sigma_rad[0], COARSE_RAD)
                search.begin(estimate, model, self.guess, self.alignment.reference[0], across_rad)
            return
        is_found = search.has_found(estimate, model, step)
        if is_found or estimate.size > estimate.states:
            self._begin_anew(estimate, model, 0.0)
            search.hand_on(estimate, model, step)
            self._settle(estimate, model)
        if is_found:
            self.fixed = ALL
            search.is_on = False

    @seldom
    def _begin_anew(self, estimate: Filter, model: Attitude, sigma_rad: float) -> None:
        """What was learnt under a wrong attitude is wrong too."""
        estimate.start()
        model.begin_anew(estimate)
        self.views = 0
        self.viewed_vector = 0
        self.viewed_axis = 0
        for i in range(3):
            estimate.widen_state(i, sigma_rad)
        for vector in self.vectors:
            vector.rejections = 0
        self.diodes.start()
        self.tracker.start()

    def _settle(self, estimate: Filter, model: Attitude) -> None:
        to_matrix(model.rotation, model.quaternion)
        estimate.summarise()
        model.refresh(estimate)


def _together(status: int, outcome: int) -> int:
    """Only if neither fused a reading is the estimate a prediction."""
    return (status | outcome) & ~PREDICTED_ONLY | status & outcome & PREDICTED_ONLY
