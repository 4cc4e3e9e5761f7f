"""The simulated truth of an [attitude] section: a body, its sensors and its coils."""

from collections.abc import Sequence
from typing import TYPE_CHECKING

import numpy as np
from scipy.spatial.transform import Rotation

from sigmasat.ground.base.arrays import Floats
from sigmasat.ground.base.schema import KeyProblem
from sigmasat.ground.simulation.body import Columns, Pilot
from sigmasat.ground.simulation.lighting import EARTH_RADIUS_KM, Lighting, circular_lighting
from sigmasat.ground.simulation.signals import generator, middles_s
from sigmasat.ground.subsystems.attitude.magnetic_control import orbit_axes
from sigmasat.ground.subsystems.attitude.plant.instruments import GYRO, Gyro, VectorSensor
from sigmasat.ground.subsystems.attitude.plant.keys import BodySimulation
from sigmasat.ground.subsystems.attitude.plant.rigid_body import (
    RigidBody,
    Torque,
    Vector,
    times,
    to_body,
)
from sigmasat.ground.subsystems.attitude.plant.sky import (
    FIELD_NT,
    POSITION_KM,
    SUN,
    SUNLIT,
    VELOCITY_KM_S,
    WIND_M_S,
    Sky,
)
from sigmasat.ground.subsystems.attitude.plant.torques import Torques

if TYPE_CHECKING:
    from sigmasat.ground.subsystems.attitude.keys import AttitudeSection

_TRUTH = (
    *("qw", "qx", "qy", "qz"),
    *(pattern.format(a) for pattern in ("rate_{}_rad_s", "bias_{}_rad_s") for a in "xyz"),
)


class Satellite:
    def __init__(
        self,
        keys: "AttitudeSection",
        simulation: BodySimulation,
        start_unix_s: float | None,
        pilot: Pilot | None,
    ) -> None:
        _check(keys, simulation)
        self._keys, self._simulation, self._pilot = keys, simulation, pilot
        body, control = simulation.body, keys.control
        inertia = body.inertia_kg_m2 or (control.inertia_kg_m2 if control else np.eye(3).tolist())
        attitude, axis = (
            draw / np.linalg.norm(draw)
            for draw in np.split(generator(simulation.seed, "body").normal(size=7), [4])
        )
        attitude *= np.sign(attitude[0])  # the sign that the filter starts with
        rate_rad_s = np.radians(body.rate_deg_s or body.tumble_deg_s * axis)
        self._body = RigidBody(inertia, body.attitude or attitude.tolist(), rate_rad_s.tolist())
        self._torques = Torques(body, inertia)
        self._sky = None
        if keys.orbit:
            assert start_unix_s is not None  # the mission's own check
            self._sky = Sky(keys.orbit.nearest(start_unix_s), start_unix_s, simulation)
        self._gyro = Gyro(keys.gyro, simulation)
        self._vectors = [VectorSensor(n, each, simulation) for n, each in keys.vectors.items()]
        self.columns = [*self._gyro.columns, *(c for each in self._vectors for c in each.columns)]
        self._row = 0
        self._readings: list[float] = []
        self._coils_Am2 = np.zeros(3)
        self._seen = self._sky.at(0) if self._sky else np.zeros(SUNLIT + 1)

    def run(self, time_s: Floats) -> tuple[Columns, Columns, Lighting]:
        readings, truth, skies, middles = [], [], [], []
        for _ in time_s:
            before, body = self._seen, self._body
            middle, mean_rate_rad_s = (
                self._step() if self._row else (body.attitude, body.rate_rad_s)
            )
            self._row += 1
            turn, rate_rad_s = np.array(to_body(body.attitude)), np.array(body.rate_rad_s)
            self._readings = self._gyro.read(np.array(mean_rate_rad_s))
            for sensor in self._vectors:
                self._readings += sensor.read(turn, rate_rad_s, self._seen, self._coils_Am2)
            readings.append(self._readings)
            truth.append([*body.attitude, *body.rate_rad_s, *self._gyro.bias_rad_s])
            skies.append((before, self._seen))
            middles.append(middle)
        true = dict(zip(_TRUTH, np.array(truth).T, strict=True))
        sky, turned = np.array(skies), Rotation.from_quat(middles, scalar_first=True)
        if self._sky:
            true |= self._in_orbit(np.array(truth)[:, :4], sky[:, 1])
            lighting = _lighting(turned, sky.mean(axis=1))
        else:
            middle_s = middles_s(self._simulation, time_s)
            lighting = circular_lighting(self._simulation.orbit, middle_s, turned)
        return dict(zip(self.columns, np.array(readings).T, strict=True)), true, lighting

    def _step(self) -> tuple[Vector, Vector]:
        """Returns the attitude in the middle of the step, and the mean rate."""
        body, step_s, delay_s = self._body, self._simulation.step_s, self._simulation.body.delay_s
        before, old_Am2 = self._seen, self._coils_Am2
        if self._sky:
            self._seen = self._sky.at(self._row)
        if self._pilot and self._keys.control:
            row = dict(zip(self.columns, self._readings, strict=True))
            asked_Am2 = np.nan_to_num(self._pilot((self._row - 1) * step_s, row))
            most_Am2 = np.array(self._keys.control.max_dipole_Am2)
            self._coils_Am2 = asked_Am2.clip(-most_Am2, most_Am2) * self._simulation.body.coil_gain
        body.turned_rad = (0.0, 0.0, 0.0)
        start_s, middle = 0.0, body.attitude
        for end_s in sorted({delay_s, step_s / 2.0, step_s} - {0.0}):
            coils_Am2 = old_Am2 if end_s <= delay_s else self._coils_Am2
            body.advance(start_s, end_s, self._torque(before, coils_Am2) if self._sky else None)
            middle = body.attitude if end_s == step_s / 2.0 else middle
            start_s = end_s
        return middle, [each / step_s for each in body.turned_rad]

    def _torque(self, before: Floats, coils_Am2: Floats) -> Torque:
        dipole_Am2 = (coils_Am2 + self._simulation.body.residual_dipole_Am2).tolist()
        first = before.tolist()
        slopes = ((self._seen - before) / self._simulation.step_s).tolist()

        def torque_Nm(time_s: float, turn: Sequence[Vector]) -> Vector:
            sky = [each + time_s * slope for each, slope in zip(first, slopes, strict=True)]
            x, y, z = times(turn, sky[FIELD_NT])
            return self._torques.total_Nm(
                dipole_Am2,
                (1e-9 * x, 1e-9 * y, 1e-9 * z),
                times(turn, sky[POSITION_KM]),
                times(turn, sky[WIND_M_S]),
                times(turn, sky[SUN]),
                sky[SUNLIT],
            )

        return torque_Nm

    def _in_orbit(self, attitudes: Floats, sky: Floats) -> Columns:
        true, control = {"sunlit": sky[:, SUNLIT]}, self._keys.control
        if control and control.target != "none":
            turned = Rotation.from_quat(attitudes, scalar_first=True)
            if control.target == "nadir":
                axes = orbit_axes(sky[:, POSITION_KM], sky[:, VELOCITY_KM_S])
                turned = Rotation.from_matrix(axes) * turned
            wanted = Rotation.from_quat(control.target_attitude, scalar_first=True)
            true["pointing_error_deg"] = np.degrees((wanted.inv() * turned).magnitude())
        return true


def _lighting(attitude: Rotation, sky: Floats) -> Lighting:
    radius_km = np.linalg.norm(sky[:, POSITION_KM], axis=1)
    return Lighting(
        attitude.apply(sky[:, SUN], inverse=True),
        attitude.apply(sky[:, POSITION_KM], inverse=True) / radius_km[:, None],
        sky[:, SUNLIT],
        np.maximum(radius_km / EARTH_RADIUS_KM, 1.0),
    )


def _check(keys: "AttitudeSection", simulation: BodySimulation) -> None:
    for name, vector in keys.vectors.items():
        if isinstance(vector.reference, tuple) and isinstance(vector.reference[0], str):
            cause = 'comes from columns, which cannot be simulated: use "field", "sun" or numbers'
            raise KeyProblem(f"attitude.vectors.{name}.reference", cause)
    for name, errors in simulation.sensors.items():
        key = f"simulation.sensors.{name}"
        if name != GYRO and name not in keys.vectors:
            raise KeyProblem(key, f"is not a sensor; those are {', '.join([GYRO, *keys.vectors])}")
        has_diodes = name != GYRO and keys.vectors[name].photodiodes
        for unused in errors.model_fields_set & ({"bias", "gain"} if has_diodes else {"albedo"}):
            raise KeyProblem(f"{key}.{unused}", "does not apply to this kind of sensor")
    torques = simulation.body.model_fields_set & {"box_m", "residual_dipole_Am2"}
    if torques and not keys.orbit:
        raise KeyProblem(
            f"simulation.body.{min(torques)}", "gives no torque without attitude.orbit"
        )
    if torques and not (simulation.body.inertia_kg_m2 or keys.control):
        raise KeyProblem("simulation.body.inertia_kg_m2", "is missing, and the torques need it")
    if keys.orbit and "orbit" in simulation.model_fields_set:
        raise KeyProblem("simulation.orbit", "is not used, since attitude.orbit gives the orbit")
    if keys.control and not keys.orbit:
        raise KeyProblem("attitude.control", "cannot be simulated without attitude.orbit")
