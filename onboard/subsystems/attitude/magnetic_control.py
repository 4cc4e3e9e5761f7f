"""Magnetorquer control: B-dot, then the cross-product law, less the residual dipole.

A cycle starts with a measured field, which the gyro then carries forward. The coils are on for
`on_steps` steps, and stay off until the next measurement.
"""

from sigmasat.onboard.maths.elementary import clamp
from sigmasat.onboard.maths.rotation import cross, length, normalise, times, turn_at_rate, unturn
from sigmasat.onboard.maths.vectors import add_scaled, copy, dot, fill
from sigmasat.onboard.primitives import Final, Floats, floats, kept, matrix, sqrt
from sigmasat.onboard.subsystems.attitude.control import Control, Knowledge

MODE = 6  # its place in the outputs, after the dipole's three pairs
T_PER_NT = 1e-9
WEAKEST_T = 1e-7
FASTEST_LEARNING = 0.25  # a step's share; more would ring
HALF_TURN_GUARD = 0.01


def _scale(vector: Floats, factor: float) -> None:
    for i in range(3):
        vector[i] *= factor


class MagneticTuning:
    def __init__(self) -> None:
        self.inertia_kg_m2 = matrix(3, 3)
        self.inverse_inertia = matrix(3, 3)
        self.max_dipole_Am2 = floats(3)
        self.target_axes_body = matrix(3, 3)  # a row for each axis of the target frame
        self.residual_Am2 = floats(3)
        self.longest_step_s = 0.0
        self.detumble_per_s = 0.0
        self.stiffness_per_s2 = 0.0
        self.damping_per_s = 0.0
        self.gyroscopic = 0.0
        self.point_below_rad_s = 0.0
        self.detumble_above_rad_s = 0.0
        self.point_within_rad = 0.0
        self.learning_s = 0.0


class MagneticControl(Control):
    """Vectors are in the body's frame."""

    def __init__(self, points: bool, at_nadir: bool, on_steps: int, learns: bool) -> None:
        super().__init__(4)
        self.points: Final = points
        self.at_nadir: Final = at_nadir
        self.on_steps: Final = on_steps
        self.learns: Final = learns
        self.tuning = MagneticTuning()
        self.is_pointing = kept(False)
        self.steps_left = kept(0)
        self.has_field = kept(False)
        self.field_T = kept(floats(3))
        self.half_step = floats(4)  # the body's turn in half a step
        self.dipole_Am2 = kept(floats(3))
        self.residual_Am2 = kept(floats(3))
        self.has_model = kept(False)
        self.model_rate_rad_s = kept(floats(3))
        self.turned_rad = kept(floats(3))  # in this cycle
        self.cycle_s = kept(0.0)
        # The residual dipole jolts the body in each pause. A whole cycle's mean is free of that.
        self.cycle_rate_rad_s = kept(floats(3))
        self.axes = matrix(3, 3)  # of the target frame
        self.wanted_rad_s2 = floats(3)
        self.first = floats(3)
        self.second = floats(3)

    def start(self) -> None:
        self.is_pointing = False
        copy(self.residual_Am2, self.tuning.residual_Am2)
        self.stand_down()

    def stand_down(self) -> None:
        self.steps_left = 0
        self.has_field = False
        self.has_model = False
        fill(self.turned_rad, 0.0)
        self.cycle_s = 0.0
        self.pause()

    def decide(self, known: Knowledge) -> None:
        dt_s = known.dt_s
        if dt_s > self.tuning.longest_step_s:
            self.stand_down()
            dt_s = 0.0
        rate = known.rate_body_rad_s
        speed_rad_s = length(rate)
        turn_at_rate(self.half_step, rate, 0.5 * dt_s)
        add_scaled(self.turned_rad, dt_s, rate)
        self.cycle_s += dt_s
        if self.has_field:
            unturn(self.field_T, self.half_step)
            if not self.learns or speed_rad_s > self.tuning.detumble_above_rad_s:
                self.has_model = False
            elif dt_s > 0.0:
                self.learn(rate, dt_s)
            unturn(self.field_T, self.half_step)
        strength_T = length(known.field_body_nT) * T_PER_NT
        if known.field_is_new and strength_T > WEAKEST_T:
            self.begin_cycle(known)
        elif not self.coils_on:
            self.stand_down()  # the pause brought no field, and the old one is going stale
        self.choose_mode(known, speed_rad_s)
        if self.steps_left > 0:
            self.steps_left -= 1
            self.steer(known)
        else:
            self.pause()

    def begin_cycle(self, known: Knowledge) -> None:
        self.has_field = True
        self.steps_left = self.on_steps
        copy(self.cycle_rate_rad_s, known.rate_body_rad_s)
        for i in range(3):
            self.field_T[i] = known.field_body_nT[i] * T_PER_NT
            if self.cycle_s > 0.0:
                self.cycle_rate_rad_s[i] = self.turned_rad[i] / self.cycle_s
        fill(self.turned_rad, 0.0)
        self.cycle_s = 0.0

    def learn(self, rate: Floats, dt_s: float) -> None:
        """Follows the rate with Euler's equation, and blames what is left over on a dipole."""
        torque = self.first
        copy(torque, self.dipole_Am2)
        add_scaled(torque, 1.0, self.residual_Am2)
        cross(torque, torque, self.field_T)
        times(self.second, self.tuning.inertia_kg_m2, rate)
        cross(self.second, rate, self.second)
        add_scaled(torque, -1.0, self.second)
        times(self.second, self.tuning.inverse_inertia, torque)
        share = min(dt_s / self.tuning.learning_s, FASTEST_LEARNING)
        surprise = self.first
        for i in range(3):
            half_change = 0.5 * dt_s * self.second[i]
            middle = self.model_rate_rad_s[i] + half_change if self.has_model else rate[i]
            surprise[i] = rate[i] - middle
            self.model_rate_rad_s[i] = middle + half_change + 2.0 * share * surprise[i]
        self.has_model = True
        times(self.second, self.tuning.inertia_kg_m2, surprise)
        cross(self.second, self.field_T, self.second)
        gain = share * share / dt_s / dot(self.field_T, self.field_T)
        for i in range(3):
            most = self.tuning.max_dipole_Am2[i]
            self.residual_Am2[i] = clamp(self.residual_Am2[i] + gain * self.second[i], -most, most)

    def choose_mode(self, known: Knowledge, speed_rad_s: float) -> None:
        if (
            not self.points
            or (self.at_nadir and not known.has_orbit)
            or speed_rad_s > self.tuning.detumble_above_rad_s
            or known.attitude_sigma_rad > 2.0 * self.tuning.point_within_rad
        ):
            self.is_pointing = False
        elif (
            speed_rad_s < self.tuning.point_below_rad_s
            and known.attitude_sigma_rad < self.tuning.point_within_rad
        ):
            self.is_pointing = True

    def steer(self, known: Knowledge) -> None:
        fill(self.wanted_rad_s2, 0.0)
        by_attitude = 0.0
        if self.points and self.is_pointing:
            self.point(known)
            by_attitude = self.tuning.stiffness_per_s2 * known.attitude_sigma_rad
            by_rate = self.tuning.damping_per_s * known.rate_sigma_rad_s
        else:
            # Since dB/dt = B x rate, the cross product below makes this the B-dot law.
            add_scaled(self.wanted_rad_s2, -self.tuning.detumble_per_s, known.rate_body_rad_s)
            by_rate = self.tuning.detumble_per_s * known.rate_sigma_rad_s
        by_learning = known.rate_sigma_rad_s / self.tuning.learning_s if self.learns else 0.0
        doubt = sqrt(by_attitude * by_attitude + by_rate * by_rate + by_learning * by_learning)
        ahead_T = self.first  # in the middle of the coming step
        copy(ahead_T, self.field_T)
        unturn(ahead_T, self.half_step)
        squared_T2 = dot(ahead_T, ahead_T)
        inertia = self.tuning.inertia_kg_m2
        times(self.second, inertia, self.wanted_rad_s2)
        cross(self.dipole_Am2, ahead_T, self.second)
        for_duty = float(self.on_steps + 1) / self.on_steps
        excess = 1.0
        for i in range(3):
            self.dipole_Am2[i] = self.dipole_Am2[i] / squared_T2 - self.residual_Am2[i]
            excess = max(excess, for_duty * abs(self.dipole_Am2[i]) / self.tuning.max_dipole_Am2[i])
        _scale(self.dipole_Am2, for_duty / excess)
        mean_kg_m2 = (inertia[0][0] + inertia[1][1] + inertia[2][2]) / 3.0
        self.coils_on = True
        self.report(for_duty / excess * doubt * mean_kg_m2 / sqrt(squared_T2))

    def point(self, known: Knowledge) -> None:
        """Adds the angular acceleration that a spring and a damper would give."""
        add_scaled(self.wanted_rad_s2, -self.tuning.damping_per_s, self.cycle_rate_rad_s)
        if self.at_nadir:
            self.follow_orbit(known)
        else:
            for i in range(3):
                fill(self.axes[i], 0.0)
                self.axes[i][i] = 1.0
                unturn(self.axes[i], known.attitude)
        # These sums give twice the sine of half the error, along its axis, the short way round.
        fill(self.first, 0.0)
        trace = 1.0
        for i in range(3):
            cross(self.second, self.axes[i], self.tuning.target_axes_body[i])
            add_scaled(self.first, 1.0, self.second)
            trace += dot(self.axes[i], self.tuning.target_axes_body[i])
        spring = self.tuning.stiffness_per_s2 / sqrt(max(trace, HALF_TURN_GUARD))
        add_scaled(self.wanted_rad_s2, -spring, self.first)

    def follow_orbit(self, known: Knowledge) -> None:
        """Sets the axes along the track, across it and down. The damper turns with them."""
        across = self.axes[1]
        down = self.axes[2]
        copy(down, known.position_km)
        radius_km = normalise(down)
        _scale(down, -1.0)
        cross(across, down, known.velocity_km_s)
        unturn(down, known.attitude)
        unturn(across, known.attitude)
        add_scaled(self.wanted_rad_s2, -self.tuning.damping_per_s / radius_km, across)
        # The torque of a wheel along the orbit's normal. It keeps a stiffer spring stable.
        cross(self.second, across, self.cycle_rate_rad_s)
        add_scaled(self.wanted_rad_s2, self.tuning.gyroscopic / radius_km, self.second)
        normalise(across)
        cross(self.axes[0], across, down)

    def pause(self) -> None:
        fill(self.dipole_Am2, 0.0)
        self.coils_on = False
        self.report(0.0)

    def report(self, sigma_Am2: float) -> None:
        for i in range(3):
            self.outputs[2 * i] = self.dipole_Am2[i]
            self.outputs[2 * i + 1] = sigma_Am2
        self.outputs[MODE] = 1.0 if self.is_pointing else 0.0
