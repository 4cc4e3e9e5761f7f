"""Starts the attitude from its sensors, decides which of them to believe, and fuses those."""

import math
from functools import reduce
from operator import and_, or_

import numpy as np
from scipy.spatial.transform import Rotation

from sigmasat.ground.base.arrays import Floats
from sigmasat.ground.base.kept import Kept
from sigmasat.ground.base.model import Step
from sigmasat.ground.subsystems.attitude.design import AttitudeDesign
from sigmasat.ground.subsystems.attitude.diodes import Diodes
from sigmasat.ground.subsystems.attitude.model import ERROR, Attitude, cross, like
from sigmasat.ground.subsystems.attitude.search import Search
from sigmasat.ground.subsystems.attitude.tracker import Tracker
from sigmasat.ground.subsystems.attitude.vector import Vector
from sigmasat.ground.subsystems.attitude.vector_gate import fuse_vector, reject, set_aside
from sigmasat.ground.twin.filters.filter import Filter
from sigmasat.ground.twin.runtime.monitor import Monitor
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

_OPPOSITE = 1e-4


class _Candidates:
    """The first two vectors of the right length, or as many as there are, as unit vectors."""

    def __init__(self, vectors: list[Vector], gate_sigma: float) -> None:
        self.body = [_unit(each.body - each.error) for each in vectors]
        self.reference = [_unit(each.reference) for each in vectors]
        self.sigmas_rad = np.array([_sigma(x) / math.hypot(*x.reference) for x in vectors])
        self.sine = self.mismatch = 0.0
        if len(vectors) == 2:
            cosine = float(self.reference[0] @ self.reference[1])
            self.sine = math.sqrt(max(1.0 - cosine**2, 0.0))
            self.mismatch = abs(float(self.body[0] @ self.body[1]) - cosine) / math.hypot(
                *self.sigmas_rad
            )
        self.is_pair = self.sine >= PARALLEL_SINE and self.mismatch <= gate_sigma

    @property
    def across_rad(self) -> float:
        return float(min(2.0 * self.sigmas_rad[0], COARSE_RAD))

    def nearest_fit(self, rotation: Rotation) -> Rotation:
        """To the first."""
        start, end = rotation.apply(self.body[0]), self.reference[0]
        if 1.0 + start @ end < _OPPOSITE:
            across = np.cross(np.eye(3)[0 if abs(end[0]) < 0.7 else 1], end)
            return Rotation.from_quat([*across, 0.0]) * rotation
        return Rotation.from_quat([*np.cross(start, end), 1.0 + start @ end]) * rotation


class Fusion:
    def __init__(
        self, design: AttitudeDesign, columns: tuple[str, ...], estimate: Filter, monitor: Monitor
    ) -> None:
        assert isinstance(estimate.model, Attitude)
        self._design, self._filter, self._model = design, estimate, estimate.model
        self._monitor, self._gate_sigma = monitor, design.filter.gate_sigma
        self.vectors = [Vector(each, columns) for each in design.vectors]
        diodes, tracker, first = design.diodes, design.tracker, design.first_tracker_channel
        self.diodes = Diodes(diodes, columns, estimate, 3 * len(self.vectors)) if diodes else None
        self.tracker = Tracker(tracker, columns, estimate, first) if tracker else None
        self._search = Search(design.hypotheses, estimate, self._model)
        self.fixed = ALL if design.initial_sigma_rad else NOTHING
        self._begin_anew((design.initial_sigma_rad or UNKNOWN_RAD) * np.eye(3))

    def fuse(self, step: Step, innovations: Floats) -> int:
        self.began_anew, search = False, self._search
        present = [vector for vector in self.vectors if vector.present]
        doubted = [x for x in present if x.rejections >= self._design.filter.recover_after]
        plausible = [x for x in present if self._has_right_length(x, step.dt_s, innovations)]
        first = _Candidates(plausible[:2], self._gate_sigma)
        for vector in plausible:
            # A late reading is turned on by what the body has turned since, to first order.
            vector.body = vector.body + vector.design.delay_s * cross(
                vector.body, self._model.rate_rad_s
            )
        status = READING_REJECTED if present != plausible else 0
        for vector in (x for x in present if x not in plausible and x.design.source == FIELD):
            index, most = self.vectors.index(vector), self._design.filter.recover_after
            status |= reject(vector, self._monitor, index, most) & ~PREDICTED_ONLY
        if len(plausible) > 1:
            self._monitor.watch_invariant(first.mismatch)
            status |= WEAK_GEOMETRY if first.sine < PARALLEL_SINE else 0
        status |= self._align(first, self._is_lost(first, plausible, doubted))
        if search.count and self.fixed != ALL:
            self._search_on(first, plausible, step)
            # Parameters would be spoilt while the attitude is wrong.
            if search.is_on and self._filter.space.slots:
                return status if plausible else status | PREDICTED_ONLY
        search.is_on &= self.fixed != ALL
        outcomes = [PREDICTED_ONLY]
        if self.tracker:
            outcomes.append(self.tracker.fuse(self._model, self._monitor, step, innovations))
        for vector in plausible:
            index = self.vectors.index(vector)
            outcomes.append(
                fuse_vector(vector, self._filter, self._monitor, step, innovations, index)
            )
            if self.fixed != ALL and not (
                outcomes[-1] & READING_REJECTED or status & WEAK_GEOMETRY
            ):
                self._count_view(vector)
        if self.diodes and self.fixed == ALL:
            outcomes.append(self.diodes.fuse(self._monitor, step, innovations))
        status |= reduce(or_, outcomes) & ~PREDICTED_ONLY
        return status | reduce(and_, outcomes) & PREDICTED_ONLY

    def adopt(self, kept: Kept) -> None:
        self.fixed, self._views = kept.whole("fixed"), kept.whole("views")
        self._viewed = (kept.whole("viewed_vector"), kept.whole("viewed_axis"))
        self._search.adopt(kept.below("search"))
        for k, vector in enumerate(self.vectors):
            vector.rejections = kept.whole(f"vectors[{k}].rejections")
            vector.disturbance = kept.number(f"vectors[{k}].disturbance")
            vector.smoothing.adopt(kept.below(f"vectors[{k}].smoothing"))
        if self.diodes:
            self.diodes.rejections = kept.array("diodes.rejections")
            self.diodes.lit_agreeing = kept.array("diodes.lit_agreeing")
        if self.tracker:
            self.tracker.rejections = kept.whole("tracker.rejections")
            self.tracker.is_far = bool(kept.whole("tracker.is_far"))

    @property
    def _sigma_rad(self) -> float:
        return float(self._filter.sigma[ERROR].max())

    def _count_view(self, vector: Vector) -> None:
        direction = _unit(vector.reference)
        along = np.sign(direction) * (direction**2 > ALONG_AXIS_SHARE)
        view = (self.vectors.index(vector), int(along @ [1, 2, 3]) or self._viewed[1])
        if view != self._viewed and self._sigma_rad <= COARSE_RAD:
            self._views += 1
            if self._views >= CONFIRMING_VIEWS:
                self.fixed = ALL
        self._viewed = view

    def _has_right_length(self, vector: Vector, dt_s: float, innovations: Floats) -> bool:
        """A vector of the wrong length is disturbed, whatever the attitude may be."""
        mismatch = math.hypot(*(vector.body - vector.error)) - math.hypot(*vector.reference)
        limit = self._gate_sigma * _sigma(vector)
        # Capped, so that one wild reading is soon forgotten.
        share = dt_s / (dt_s + vector.design.disturbance_memory_s)
        vector.disturbance += share * (min(abs(mismatch), limit) ** 2 - vector.disturbance)
        # Nothing outside a satellite disturbs the field so much, so the monitor must know.
        if abs(mismatch) > limit and vector.design.source == FIELD:
            innovations[3 * self.vectors.index(vector)] = mismatch, _sigma(vector)
        return abs(mismatch) <= limit

    def _is_lost(self, first: _Candidates, plausible: list[Vector], doubted: list[Vector]) -> bool:
        """A vector that keeps being rejected is set aside, if others bear the attitude out."""
        diodes, tracker, monitor = self.diodes, self.tracker, self._monitor
        is_tracked = bool(tracker and tracker.agrees)
        is_lost = bool(
            (diodes and diodes.is_lost and not is_tracked) or (tracker and tracker.is_lost)
        )
        contradict = first.sine >= PARALLEL_SINE and not first.is_pair
        is_borne_out = contradict and any(not each.rejections for each in plausible)
        is_borne_out |= bool(diodes and diodes.agrees)
        is_sound = first.is_pair and monitor.invariant_size < SOUND_INVARIANT
        for index, vector in enumerate(self.vectors):
            was = monitor.records[3 * index].is_aside
            if vector in doubted:
                is_aside = is_tracked or (was == MAYBE_ASIDE and is_borne_out)
                is_aside |= was == ASIDE and not is_sound
                set_aside(monitor, index, ASIDE if is_aside else 0)
                is_lost |= not is_aside
            elif not vector.rejections:
                set_aside(monitor, index, 0)
        return is_lost

    def _align(self, first: _Candidates, is_lost: bool) -> int:
        model = self._model
        if self.fixed == ALL and self._sigma_rad > LOOSE_RAD:
            self.fixed, self._views = ONE_VECTOR, 0
        if self.fixed == ALL and not is_lost:
            return 0
        if self.tracker and self.tracker.measured is not None:
            model.rotation, self.fixed = like(self.tracker.measured, model.rotation), ALL
            self._begin_anew(self.tracker.sigma_rad * np.eye(3))
        elif first.is_pair:
            sigmas_rad = first.sigmas_rad
            weights = (
                [np.inf, 1.0] if self._design.uses_triad else (sigmas_rad[0] / sigmas_rad) ** 2
            )
            best = Rotation.align_vectors(first.reference, first.body, weights)[0]
            model.rotation, self.fixed = Rotation.from_quat(best.as_quat(canonical=True)), ALL
            self._begin_anew(
                min(2.0 * math.hypot(*sigmas_rad) / first.sine, COARSE_RAD) * np.eye(3)
            )
        elif first.body and (self.fixed == NOTHING or (is_lost and first.sine < PARALLEL_SINE)):
            model.rotation, self.fixed = first.nearest_fit(model.rotation), ONE_VECTOR
            self._begin_anew(np.c_[first.across_rad * np.eye(3), UNKNOWN_RAD * first.reference[0]])
        else:
            return 0
        return RECOVERED if is_lost else 0

    def _search_on(self, first: _Candidates, vectors: list[Vector], step: Step) -> None:
        search, follows = self._search, bool(self._filter.space.slots)
        if search.is_on:
            search.step(step, vectors, self.diodes)
            search.is_on = not search.has_failed
        if not search.is_on:
            if vectors:
                if follows:
                    self._begin_anew(UNKNOWN_RAD * np.eye(3))
                guess = first.nearest_fit(self._model.rotation)
                search.begin(guess, first.reference[0], first.across_rad)
            return
        is_found = search.has_found(step)
        if is_found or follows:
            self._begin_anew(np.zeros((3, 3)))
            search.hand_on(step)
            self._settle()
        if is_found:
            self.fixed, search.is_on = ALL, False

    def _begin_anew(self, errors_rad: Floats) -> None:
        """What was learnt under a wrong attitude is wrong too."""
        self.began_anew = True
        self._views, self._viewed = 0, (0, 0)
        self._filter.start()
        self._model.begin_anew(self._filter)
        self._filter.widen(np.eye(self._filter.space.states, 3) @ errors_rad)
        self._settle()
        for vector in self.vectors:
            vector.rejections = 0
        for each in (self.diodes, self.tracker):
            if each:
                each.start()

    def _settle(self) -> None:
        self._filter.summarise()
        self._model.refresh(self._filter)


def _sigma(vector: Vector) -> float:
    return math.sqrt(vector.design.sigma.max() ** 2 + vector.error_variance)


def _unit(vector: Floats) -> Floats:
    return vector / (math.hypot(*vector) or 1.0)
