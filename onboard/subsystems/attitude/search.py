"""Finds the turn about one vector with several small filters, each from another guess.

One filter can settle on a wrong turn, and blame the gyro's bias. Each of these has only the
attitude and the gyro's whole error. The search ends when all that still fit the readings agree.
"""

from sigmasat.onboard.filters.filter import Filter
from sigmasat.onboard.filters.model import Step
from sigmasat.onboard.maths.logarithm import log
from sigmasat.onboard.maths.packed import (
    add_drift,
    add_noise,
    find_sigmas,
    fuse_reading,
    project,
    set_diagonal,
)
from sigmasat.onboard.maths.rotation import length, multiply, normalise, to_matrix, turn_at_rate
from sigmasat.onboard.maths.trigonometry import PI
from sigmasat.onboard.maths.vectors import add_scaled, dot, fill
from sigmasat.onboard.primitives import Final, Floats, floats, kept, matrix, seldom, sqrt
from sigmasat.onboard.subsystems.attitude.instrument import Instrument
from sigmasat.onboard.subsystems.attitude.model import Attitude, largest_variance
from sigmasat.onboard.subsystems.attitude.vector import Vector
from sigmasat.shared.monitor import SIZE_READINGS
from sigmasat.shared.subsystems.attitude import (
    BIAS,
    GYRO_ERROR,
    LASTING_S,
    SEARCH_FOUND_RAD,
    SEARCH_LEAD,
    SEARCH_LIT_STEPS,
    SEARCH_LOST_RAD,
    SEARCH_MARGIN,
    SEARCH_MISFIT,
    SEARCH_MOST_COST,
    SEARCH_MOST_SQUARE,
    SEARCH_SAME_RAD,
    SEARCH_SEED_SIGMAS,
    SEARCH_TURNING_RAD_S,
)

SIZE = 6


class Search:
    def __init__(self, count: int) -> None:
        self.count: Final = count
        self.is_on = kept(False)
        self.quaternion = kept(matrix(count, 4))
        self.bias_rad_s = kept(matrix(count, 3))
        self.root = kept(matrix(count, SIZE * (SIZE + 1) // 2))
        self.cost = kept(
            floats(count)
        )  # twice the logarithm of the leader's likelihood over its own
        self.misfit = kept(floats(count))  # the recent mean square of its innovations, in sigmas
        # How far off the vector that it began from may be by now, until another has come.
        self.seed_rad = kept(0.0)
        self.lit_steps = kept(0)  # in a row, with a photodiode's reading
        self.leader = 0
        self.sigma = floats(SIZE)  # the leader's
        self.lasting = 0.0  # how many rows an error lasts that is not noise
        self.error = matrix(count, SIZE)
        self.gradient = floats(SIZE)
        self.slopes = floats(SIZE)
        self.cross = floats(SIZE)
        self.rate_rad_s = floats(3)
        self.turn = floats(4)
        self.rotation = matrix(3, 3)

    @seldom
    def begin(
        self, estimate: Filter, model: Attitude, first: Floats, axis: Floats, across_rad: float
    ) -> None:
        """From an attitude that is right but for its turn about a unit vector."""
        self.is_on = True
        self.seed_rad = across_rad
        self.lit_steps = 0
        self.leader = 0
        for i in range(3):
            self.sigma[i] = across_rad
            self.sigma[BIAS + i] = sqrt(model.gyro_variance(i, estimate))
        for h in range(self.count):
            turn_at_rate(self.turn, axis, 2.0 * PI * h / self.count)
            multiply(self.quaternion[h], self.turn, first)
            fill(self.bias_rad_s[h], 0.0)
            set_diagonal(self.root[h], self.sigma)
            for i in range(3):
                self.cross[i] = PI / self.count * axis[i]
            add_noise(self.root[h], self.cross, 2)
            self.cost[h] = 0.0
            self.misfit[h] = 0.0

    @seldom
    def predict(self, estimate: Filter, model: Attitude, step: Step) -> None:
        """A step is this, then take_vector() for each vector, then finish()."""
        self.lasting = max(LASTING_S / step.dt_s, 1.0) if step.dt_s > 0.0 else LASTING_S
        for i in range(3 if self.seed_rad > 0.0 else 0):
            self.seed_rad += sqrt(model.gyro_variance(i, estimate)) * step.dt_s
        for h in range(self.count):
            fill(self.error[h], 0.0)
            if step.dt_s > 0.0:
                self._predict(h, estimate, model, step)

    @seldom
    def take_vector(self, vector: Vector) -> None:
        reference = vector.reference
        if self.seed_rad > 0.0:
            self._check_seed(vector)
        for h in range(self.count):
            to_matrix(self.rotation, self.quaternion[h])
            for i in range(3):
                fill(self.gradient, 0.0)
                self.gradient[(i + 1) % 3] = -reference[(i + 2) % 3]
                self.gradient[(i + 2) % 3] = reference[(i + 1) % 3]
                seen = dot(self.rotation[i], vector.body) - dot(self.rotation[i], vector.error)
                variance = vector.variance(i) + self.lasting * vector.error_variance
                self._fuse(h, seen - reference[i], variance)

    @seldom
    def finish(self, estimate: Filter, model: Attitude, diodes: Instrument) -> None:
        nominal = estimate.space.tuning.nominal
        is_lit = False
        for h in range(self.count):
            to_matrix(self.rotation, self.quaternion[h])
            for k in range(diodes.count()):
                variance = diodes.doubt(k, nominal, model.parameter_sigma, self.lasting)
                if variance > 0.0:
                    is_lit = True
                    fill(self.gradient, 0.0)
                    innovation = diodes.surprise(k, self.rotation, nominal, self.gradient)
                    self._fuse(h, innovation, variance)
            self.turn[0] = 2.0
            for i in range(3):
                self.turn[1 + i] = self.error[h][i]
                self.bias_rad_s[h][i] += self.error[h][BIAS + i]
            multiply(self.quaternion[h], self.turn, self.quaternion[h])
            normalise(self.quaternion[h])
        self.lit_steps = min(self.lit_steps + 1, SEARCH_LIT_STEPS) if is_lit else 0
        self._rank()

    def has_failed(self) -> bool:
        is_loose = largest_variance(self.sigma, 0) > SEARCH_LOST_RAD * SEARCH_LOST_RAD
        return is_loose or self.misfit[self.leader] > SEARCH_MISFIT

    def has_found(self, estimate: Filter, model: Attitude, step: Step) -> bool:
        if self.lit_steps < SEARCH_LIT_STEPS and not model.is_gyro_steady():
            self._find_rate(self.leader, estimate, model, step)
            if length(self.rate_rad_s) < SEARCH_TURNING_RAD_S:
                return False
        for h in range(self.count):
            if self.cost[h] < SEARCH_LEAD and self._apart_rad(self.quaternion[h]) > SEARCH_SAME_RAD:
                return False
        return largest_variance(self.sigma, 0) < SEARCH_FOUND_RAD * SEARCH_FOUND_RAD

    def _apart_rad(self, quaternion: Floats) -> float:
        """From the leader: twice the sine of half the angle."""
        cosine = dot(quaternion, self.quaternion[self.leader])
        return 2.0 * sqrt(max(1.0 - cosine * cosine, 0.0))

    @seldom
    def hand_on(self, estimate: Filter, model: Attitude, step: Step) -> None:
        """Gives what the leader knows to a filter that has just taken its prior."""
        sign = -1.0 if dot(model.quaternion, self.quaternion[self.leader]) < 0.0 else 1.0
        fill(model.quaternion, 0.0)
        add_scaled(model.quaternion, sign, self.quaternion[self.leader])
        # A hypothesis that came from far off can be too sure of itself.
        margin = SEARCH_MARGIN * max(SEARCH_FOUND_RAD / sqrt(largest_variance(self.sigma, 0)), 1.0)
        for i in range(3):
            sigma = margin * self.sigma[BIAS + i]
            error = model.drive_rad_s(i, step) - model.gyro_rad_s(i, estimate, step)
            estimate.expect(GYRO_ERROR + i, sigma * sigma)
            estimate.correct(error + self.bias_rad_s[self.leader][i] - estimate.expected)
        for j in range(SIZE):
            fill(estimate.plus, 0.0)
            for i in range(min(j + 1, 3)):
                estimate.plus[i] = margin * self.root[self.leader][j * (j + 1) // 2 + i]
            estimate.widen(estimate.plus)

    def _check_seed(self, vector: Vector) -> None:
        """Every guess fitted that reading, so one will do to try it against the next."""
        to_matrix(self.rotation, self.quaternion[0])
        apart = 0.0
        for i in range(3):
            seen = dot(self.rotation[i], vector.body) - dot(self.rotation[i], vector.error)
            apart += (seen - vector.reference[i]) * (seen - vector.reference[i])
        if sqrt(apart) > SEARCH_SEED_SIGMAS * self.seed_rad * length(vector.reference):
            fill(self.misfit, SEARCH_MOST_COST)
        self.seed_rad = 0.0

    def _rank(self) -> None:
        self.leader = 0
        for h in range(self.count):
            # By a margin, or rounding would choose among equals.
            if self.cost[h] < self.cost[self.leader] - 1.0:
                self.leader = h
        least = self.cost[self.leader]
        for h in range(self.count):
            self.cost[h] = min(self.cost[h] - least, SEARCH_MOST_COST)
        find_sigmas(self.root[self.leader], self.sigma, SIZE)

    def _find_rate(self, h: int, estimate: Filter, model: Attitude, step: Step) -> None:
        for i in range(3):
            self.rate_rad_s[i] = model.gyro_rad_s(i, estimate, step) - self.bias_rad_s[h][i]

    def _predict(self, h: int, estimate: Filter, model: Attitude, step: Step) -> None:
        root = self.root[h]
        self._find_rate(h, estimate, model, step)
        turn_at_rate(self.turn, self.rate_rad_s, 0.5 * step.dt_s)
        multiply(self.quaternion[h], self.quaternion[h], self.turn)
        to_matrix(self.rotation, self.quaternion[h])
        multiply(self.quaternion[h], self.quaternion[h], self.turn)
        for j in range(BIAS, SIZE):
            at = j * (j + 1) // 2
            for k in range(BIAS, j + 1):
                for i in range(3):
                    root[at + i] -= step.dt_s * self.rotation[i][k - BIAS] * root[at + k]
        noise = estimate.space.tuning.drift[0]
        turned = model.tuning.turn_sigma * model.tuning.turn_sigma
        variance = (noise * noise + turned * length(self.rate_rad_s)) * step.dt_s
        variance += model.gyro_turn_variance()
        for i in range(3):
            add_drift(root, i, sqrt(variance), self.cross)
            drift = model.gyro_drift_variance(i, estimate, self.rate_rad_s, step.dt_s)
            add_drift(root, BIAS + i, sqrt(drift), self.cross)

    def _fuse(self, h: int, innovation: float, variance: float) -> None:
        project(self.root[h], self.gradient, self.slopes)
        total = variance + dot(self.slopes, self.slopes)
        innovation -= dot(self.gradient, self.error[h])
        square = innovation * innovation / total
        if square > SEARCH_MOST_SQUARE:
            # A wild reading counts, and pulls, no more than one at the limit.
            innovation *= sqrt(SEARCH_MOST_SQUARE / square)
            square = SEARCH_MOST_SQUARE
        self.cost[h] += square + log(total / variance)
        self.misfit[h] += (square - self.misfit[h]) / SIZE_READINGS
        fuse_reading(self.root[h], self.slopes, variance, self.cross)
        add_scaled(self.error[h], innovation / total, self.cross)
