"""Finds the turn about one vector with several small filters, each from another guess.

Each is the textbook MEKF of the attitude and the gyro's whole error, on a plain covariance.
"""

import math
from dataclasses import dataclass

import numpy as np
from scipy.spatial.transform import Rotation

from sigmasat.ground.base.arrays import Floats, unpacked
from sigmasat.ground.base.kept import Kept
from sigmasat.ground.base.model import Step
from sigmasat.ground.subsystems.attitude.diodes import Diodes
from sigmasat.ground.subsystems.attitude.model import BIAS, ERROR, Attitude, error_rotation, like
from sigmasat.ground.subsystems.attitude.vector import Vector
from sigmasat.ground.twin.filters.filter import Filter
from sigmasat.shared.monitor import SIZE_READINGS
from sigmasat.shared.subsystems import attitude as limits


@dataclass
class _Hypothesis:
    rotation: Rotation
    bias_rad_s: Floats
    covariance: Floats
    cost: float = 0.0  # twice the logarithm of the leader's likelihood over its own
    misfit: float = 0.0  # the recent mean square of its innovations, in sigmas

    def fuse(self, innovations: Floats, slopes: Floats, variances: Floats) -> None:
        error = np.zeros(6)
        for given, turn, variance in zip(innovations, slopes, variances, strict=True):
            cross = self.covariance[:, ERROR] @ turn
            total = variance + turn @ cross[ERROR]
            # A wild reading counts, and pulls, no more than one at the limit.
            most = math.sqrt(limits.SEARCH_MOST_SQUARE * total)
            innovation = min(max(given - turn @ error[ERROR], -most), most)
            self.cost += innovation**2 / total + math.log(total / variance)
            self.misfit += (innovation**2 / total - self.misfit) / SIZE_READINGS
            error += cross * innovation / total
            self.covariance = self.covariance - np.outer(cross, cross) / total
        self.rotation = error_rotation(error) * self.rotation
        self.bias_rad_s = self.bias_rad_s + error[BIAS]


class Search:
    def __init__(self, count: int, estimate: Filter, model: Attitude) -> None:
        self.count, self._filter, self._model = count, estimate, model
        self.is_on = False
        # How far off the vector that it began from may be by now, until another has come.
        self._seed_rad = 0.0
        self._lit_steps = 0  # in a row, with a photodiode's reading
        self._all: list[_Hypothesis] = []

    def adopt(self, kept: Kept) -> None:
        self.is_on, self._all = bool(kept.whole("is_on")), []
        self._lit_steps, self._seed_rad = kept.whole("lit_steps"), kept.number("seed_rad")
        names = ("quaternion", "bias_rad_s", "root", "cost", "misfit")
        tables = [kept.array(name).reshape(self.count, -1) for name in names if self.count]
        for quaternion, bias, packed, cost, misfit in (
            zip(*tables, strict=True) if self.is_on else ()
        ):
            root, rotation = unpacked(packed, 6), Rotation.from_quat(quaternion, scalar_first=True)
            self._all.append(_Hypothesis(rotation, bias, root @ root.T, cost[0], misfit[0]))

    def begin(self, first: Rotation, axis: Floats, across_rad: float) -> None:
        """From an attitude that is right but for its turn about a unit vector."""
        apart_rad = 2.0 * math.pi / self.count
        covariance = np.diag([*[across_rad**2] * 3, *self._model.gyro_variance(self._filter)])
        covariance[ERROR, ERROR] += np.outer(axis, axis) * (apart_rad / 2.0) ** 2
        turns = (Rotation.from_rotvec(axis * apart_rad * h) for h in range(self.count))
        self._all = [_Hypothesis(turn * first, np.zeros(3), covariance) for turn in turns]
        self.is_on, self._seed_rad, self._lit_steps = True, across_rad, 0

    def step(self, step: Step, vectors: list[Vector], diodes: Diodes | None) -> None:
        lasting = max(limits.LASTING_S / step.dt_s, 1.0) if step.dt_s else limits.LASTING_S
        for each in self._all if step.dt_s else ():
            self._predict(each, step)
        if self._seed_rad:
            self._seed_rad += np.sqrt(self._model.gyro_variance(self._filter)).sum() * step.dt_s
        if self._seed_rad and vectors:
            self._check_seed(vectors[0])
        for each in self._all:
            rotation = each.rotation.as_matrix()
            rows = [
                (
                    rotation @ (vector.body - vector.error) - vector.reference,
                    np.cross(np.eye(3), vector.reference),
                    vector.variances() + lasting * vector.error_variance,
                )
                for vector in vectors
            ]
            if diodes and diodes.is_given.any():
                rows.append(
                    (
                        *diodes.surprises(rotation),
                        diodes.doubts(self._model.parameter_sigma, lasting),
                    )
                )
            if rows:
                each.fuse(*map(np.concatenate, zip(*rows, strict=True)))
        self._lit_steps = self._lit_steps + 1 if diodes and diodes.is_given.any() else 0
        self._leader = self._all[0]
        for each in self._all:
            # By a margin, or rounding would choose among equals.
            self._leader = each if each.cost < self._leader.cost - 1.0 else self._leader
        least = self._leader.cost
        for each in self._all:
            each.cost = min(each.cost - least, limits.SEARCH_MOST_COST)

    @property
    def sigma_rad(self) -> float:
        return math.sqrt(np.diag(self._leader.covariance)[ERROR].max())

    @property
    def has_failed(self) -> bool:
        return self.sigma_rad > limits.SEARCH_LOST_RAD or self._leader.misfit > limits.SEARCH_MISFIT

    def has_found(self, step: Step) -> bool:
        rate_rad_s = self._model.gyro_rad_s(self._filter, step) - self._leader.bias_rad_s
        is_slow = math.hypot(*rate_rad_s) < limits.SEARCH_TURNING_RAD_S
        if (
            is_slow
            and self._lit_steps < limits.SEARCH_LIT_STEPS
            and not self._model.is_gyro_steady()
        ):
            return False
        rivals = (each.rotation for each in self._all if each.cost < limits.SEARCH_LEAD)
        is_sure = self.sigma_rad < limits.SEARCH_FOUND_RAD
        return is_sure and all(self._apart_rad(each) <= limits.SEARCH_SAME_RAD for each in rivals)

    def _apart_rad(self, rotation: Rotation) -> float:
        """From the leader: twice the sine of half the angle."""
        return 2.0 * math.sin((rotation * self._leader.rotation.inv()).magnitude() / 2.0)

    def hand_on(self, step: Step) -> None:
        """Gives what the leader knows to a filter that has just taken its prior."""
        estimate, model, leader = self._filter, self._model, self._leader
        model.rotation = like(leader.rotation, model.rotation)
        # A hypothesis that came from far off can be too sure of itself.
        margin = limits.SEARCH_MARGIN * max(limits.SEARCH_FOUND_RAD / self.sigma_rad, 1.0)
        covariance = margin**2 * leader.covariance
        errors = model.drive_rad_s(step) - model.gyro_rad_s(estimate, step) + leader.bias_rad_s
        for i in range(3):
            estimate.expect(limits.GYRO_ERROR + i, np.diag(covariance)[BIAS][i], step)
            estimate.correct(errors[i] - estimate.expected)
        root = np.linalg.cholesky(covariance[ERROR, ERROR])
        estimate.widen(np.eye(estimate.space.states, 3) @ root)

    def _check_seed(self, vector: Vector) -> None:
        """Every guess fitted that reading, so one will do to try it against the next."""
        apart = self._all[0].rotation.apply(vector.body - vector.error) - vector.reference
        most = limits.SEARCH_SEED_SIGMAS * self._seed_rad * math.hypot(*vector.reference)
        for each in self._all if math.hypot(*apart) > most else ():
            each.misfit = limits.SEARCH_MOST_COST
        self._seed_rad = 0.0

    def _predict(self, each: _Hypothesis, step: Step) -> None:
        model, dt_s = self._model, step.dt_s
        rate_rad_s = model.gyro_rad_s(self._filter, step) - each.bias_rad_s
        half_turn = Rotation.from_rotvec(rate_rad_s * dt_s / 2.0)
        midway, move = each.rotation * half_turn, np.eye(6)
        move[ERROR, BIAS], each.rotation = -dt_s * midway.as_matrix(), midway * half_turn
        density = self._filter.space.drift[0] ** 2 + model.gyro.turn_sigma**2 * math.hypot(
            *rate_rad_s
        )
        noise = [
            *[density * dt_s + model.gyro_turn_variance()] * 3,
            *model.gyro_drift_variance(self._filter, rate_rad_s, dt_s),
        ]
        each.covariance = move @ each.covariance @ move.T + np.diag(noise)
