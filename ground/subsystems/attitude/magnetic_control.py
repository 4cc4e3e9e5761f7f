"""The twin's magnetorquer control: B-dot, then the cross-product law, less the residual dipole."""

import math
from dataclasses import dataclass

import numpy as np
from scipy.spatial.transform import Rotation

from sigmasat.ground.base.arrays import Floats
from sigmasat.ground.base.kept import Kept
from sigmasat.ground.subsystems.attitude.control import Control, Knowledge

DIPOLE_NAMES = ("dipole_x_Am2", "dipole_y_Am2", "dipole_z_Am2")
DETUMBLING, POINTING = 0, 1
_WEAKEST_T = 1e-7
_FASTEST_LEARNING = 0.25
_HALF_TURN_GUARD = 0.01


@dataclass(frozen=True)
class Settings:
    inertia_kg_m2: Floats
    inverse_inertia: Floats
    max_dipole_Am2: Floats
    target_axes_body: Floats  # a row for each axis of the target frame
    residual_Am2: Floats
    longest_step_s: float
    detumble_per_s: float
    stiffness_per_s2: float
    damping_per_s: float
    gyroscopic: float
    point_below_rad_s: float
    detumble_above_rad_s: float
    point_within_rad: float
    learning_s: float


def orbit_axes(position: Floats, velocity: Floats) -> Floats:
    """Rows: along the track, against the orbit's normal, and to the nadir. Takes arrays of them."""
    down = -position / np.linalg.norm(position, axis=-1, keepdims=True)
    across = np.cross(down, velocity)
    across /= np.linalg.norm(across, axis=-1, keepdims=True)
    return np.stack([np.cross(across, down), across, down], axis=-2)


def _cross(a: Floats, b: Floats) -> Floats:
    """Several times as fast as NumPy's, on one pair."""
    (ax, ay, az), (bx, by, bz) = a.tolist(), b.tolist()
    return np.array([ay * bz - az * by, az * bx - ax * bz, ax * by - ay * bx])


class MagneticControl(Control):
    names = (*DIPOLE_NAMES, "control_mode")

    def __init__(self, target: str, on_steps: int, learns: bool, settings: Settings) -> None:
        super().__init__()
        self._target, self._on_steps, self._learns = target, on_steps, learns
        self._settings = settings
        self._mode = DETUMBLING
        self._steps_left = 0
        self._field_T: Floats | None = None
        self._dipole_Am2 = np.zeros(3)
        self._residual_Am2 = settings.residual_Am2
        self._model_rate_rad_s: Floats | None = None
        self._turned_rad, self._cycle_s = np.zeros(3), 0.0
        self._cycle_rate_rad_s = np.zeros(3)

    def decide(self, known: Knowledge) -> None:
        dt_s = known.dt_s
        if dt_s > self._settings.longest_step_s:
            self.stand_down()
            dt_s = 0.0
        half_step = Rotation.from_rotvec(-0.5 * dt_s * known.rate_body_rad_s).as_matrix()
        self._turned_rad = self._turned_rad + dt_s * known.rate_body_rad_s
        self._cycle_s += dt_s
        if self._field_T is not None:
            self._learn(known.rate_body_rad_s, half_step @ self._field_T, dt_s)
            self._field_T = half_step @ half_step @ self._field_T
        if known.field_body_nT is not None and math.hypot(*known.field_body_nT) * 1e-9 > _WEAKEST_T:
            self._begin_cycle(known.field_body_nT * 1e-9, known.rate_body_rad_s)
        elif not self.coils_on:
            self.stand_down()  # the pause brought no field, and the old one is going stale
        self._choose_mode(known)
        if self._field_T is None or not self._steps_left:
            self._command(np.zeros(3), 0.0, coils_on=False)
            return
        self._steps_left -= 1
        self._steer(known, half_step @ self._field_T)

    def stand_down(self) -> None:
        self._steps_left, self._field_T, self._model_rate_rad_s = 0, None, None
        self._turned_rad, self._cycle_s = np.zeros(3), 0.0
        self._command(np.zeros(3), 0.0, coils_on=False)

    def adopt(self, kept: Kept) -> None:
        self.outputs, self.coils_on = kept.array("outputs").tolist(), bool(kept.whole("coils_on"))
        self._mode = POINTING if kept.whole("is_pointing") else DETUMBLING
        self._steps_left = kept.whole("steps_left")
        self._field_T = kept.array("field_T") if kept.whole("has_field") else None
        self._dipole_Am2, self._residual_Am2 = kept.array("dipole_Am2"), kept.array("residual_Am2")
        self._model_rate_rad_s = kept.array("model_rate_rad_s") if kept.whole("has_model") else None
        self._turned_rad, self._cycle_s = kept.array("turned_rad"), kept.number("cycle_s")
        self._cycle_rate_rad_s = kept.array("cycle_rate_rad_s")

    def _begin_cycle(self, field_T: Floats, rate_rad_s: Floats) -> None:
        self._field_T, self._steps_left = field_T, self._on_steps
        self._cycle_rate_rad_s = self._turned_rad / self._cycle_s if self._cycle_s else rate_rad_s
        self._turned_rad, self._cycle_s = np.zeros(3), 0.0

    def _learn(self, rate_rad_s: Floats, field_T: Floats, dt_s: float) -> None:
        """Follows the rate with Euler's equation, and blames what is left over on a dipole."""
        settings, inertia = self._settings, self._settings.inertia_kg_m2
        if not self._learns or math.hypot(*rate_rad_s) > settings.detumble_above_rad_s:
            self._model_rate_rad_s = None
            return
        if not dt_s:
            return
        torque_Nm = _cross(self._dipole_Am2 + self._residual_Am2, field_T)
        torque_Nm -= _cross(rate_rad_s, inertia @ rate_rad_s)
        change_rad_s = dt_s * (settings.inverse_inertia @ torque_Nm)
        if self._model_rate_rad_s is None:
            self._model_rate_rad_s = rate_rad_s - change_rad_s / 2.0
        surprise_rad_s = rate_rad_s - self._model_rate_rad_s - change_rad_s / 2.0
        share = min(dt_s / settings.learning_s, _FASTEST_LEARNING)
        self._model_rate_rad_s = self._model_rate_rad_s + change_rad_s + 2 * share * surprise_rad_s
        blamed_Am2 = _cross(field_T, inertia @ surprise_rad_s) / (field_T @ field_T * dt_s)
        most_Am2 = settings.max_dipole_Am2
        self._residual_Am2 = np.clip(
            self._residual_Am2 + share**2 * blamed_Am2, -most_Am2, most_Am2
        )

    def _choose_mode(self, known: Knowledge) -> None:
        settings, speed_rad_s = self._settings, math.hypot(*known.rate_body_rad_s)
        if (
            self._target == "none"
            or (self._target == "nadir" and known.orbit is None)
            or speed_rad_s > settings.detumble_above_rad_s
            or known.attitude_sigma_rad > 2.0 * settings.point_within_rad
        ):
            self._mode = DETUMBLING
        elif (
            speed_rad_s < settings.point_below_rad_s
            and known.attitude_sigma_rad < settings.point_within_rad
        ):
            self._mode = POINTING

    def _steer(self, known: Knowledge, field_T: Floats) -> None:
        settings = self._settings
        if self._mode == POINTING:
            wanted_rad_s2 = self._pointing(known)
            doubts = [
                settings.stiffness_per_s2 * known.attitude_sigma_rad,
                settings.damping_per_s * known.rate_sigma_rad_s,
            ]
        else:
            wanted_rad_s2 = -settings.detumble_per_s * known.rate_body_rad_s
            doubts = [settings.detumble_per_s * known.rate_sigma_rad_s]
        if self._learns:
            doubts.append(known.rate_sigma_rad_s / settings.learning_s)
        strength_T = math.hypot(*field_T)
        dipole_Am2 = _cross(field_T, settings.inertia_kg_m2 @ wanted_rad_s2) / strength_T**2
        dipole_Am2 -= self._residual_Am2
        sigma_Am2 = math.hypot(*doubts) * np.trace(settings.inertia_kg_m2) / (3.0 * strength_T)
        for_duty = (self._on_steps + 1) / self._on_steps
        scale = for_duty / max(1.0, for_duty * (abs(dipole_Am2) / settings.max_dipole_Am2).max())
        self._command(scale * dipole_Am2, float(scale * sigma_Am2), coils_on=True)

    def _pointing(self, known: Knowledge) -> Floats:
        """The angular acceleration that a spring and a damper would give."""
        settings, rate_rad_s = self._settings, self._cycle_rate_rad_s
        wanted_rad_s2 = np.zeros(3)
        axes_body = Rotation.from_quat(known.attitude, scalar_first=True).as_matrix()
        if self._target == "nadir" and known.orbit is not None:
            position, velocity = known.orbit
            orbit_rad_s = _cross(position, velocity) @ axes_body / (position @ position)
            rate_rad_s = rate_rad_s - orbit_rad_s
            wanted_rad_s2 += settings.gyroscopic * _cross(rate_rad_s, orbit_rad_s)
            axes_body = orbit_axes(position, velocity) @ axes_body
        off = settings.target_axes_body.T @ axes_body
        skew = np.array([off[2, 1] - off[1, 2], off[0, 2] - off[2, 0], off[1, 0] - off[0, 1]])
        error_rad = skew / math.sqrt(max(1.0 + np.trace(off), _HALF_TURN_GUARD))
        wanted_rad_s2 -= settings.stiffness_per_s2 * error_rad + settings.damping_per_s * rate_rad_s
        return wanted_rad_s2

    def _command(self, dipole_Am2: Floats, sigma_Am2: float, coils_on: bool) -> None:
        self._dipole_Am2, self.coils_on = dipole_Am2, coils_on
        x, y, z = dipole_Am2.tolist()
        self.outputs = [x, sigma_Am2, y, sigma_Am2, z, sigma_Am2, float(self._mode), 0.0]
