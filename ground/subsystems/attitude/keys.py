"""The [attitude] section."""

import math
from pathlib import Path
from typing import Annotated, Literal, Self

import numpy as np
from numpy.typing import ArrayLike
from pydantic import Field, PrivateAttr

from sigmasat.ground.base.design import (
    NOT_NEGATIVE,
    Coefficient,
    Derived,
    EstimatorDesign,
    Input,
    Part,
    Sensor,
    State,
)
from sigmasat.ground.base.schema import KeyProblem, Name, Real, Sigma
from sigmasat.ground.simulation.body import Body, Pilot
from sigmasat.ground.subsystems.attitude.control import Control
from sigmasat.ground.subsystems.attitude.control_keys import ControlSection
from sigmasat.ground.subsystems.attitude.design import AttitudeDesign, VectorDesign
from sigmasat.ground.subsystems.attitude.estimator import AttitudeEstimator
from sigmasat.ground.subsystems.attitude.magnetic_control import DIPOLE_NAMES
from sigmasat.ground.subsystems.attitude.model import Attitude
from sigmasat.ground.subsystems.attitude.panels import QUATERNION
from sigmasat.ground.subsystems.attitude.parts import attitude_part
from sigmasat.ground.subsystems.attitude.plant.keys import BodySimulation
from sigmasat.ground.subsystems.attitude.plant.satellite import Satellite
from sigmasat.ground.subsystems.attitude.sensor_keys import GyroSection, VectorSection
from sigmasat.ground.subsystems.orbit.keys import OrbitSection
from sigmasat.ground.subsystems.section import EstimatorSection, NoiseKey
from sigmasat.shared.subsystems.attitude import COLUMNS, CONSTANT, FIELD, LARGEST_READING, SUN

_AXES = "xyz"
_FASTEST_RAD_S = math.radians(4000.0)
_LEAST_RATE_DOUBT_RAD_S = math.radians(0.2)
_LEAST_SIGMA_RAD = 1e-7
_LARGEST_DRIFT_RAD = 1.0
_TYPICAL_FIELD_NT = 35_000.0


class AttitudeSection(EstimatorSection):
    gyro: GyroSection
    vectors: Annotated[dict[Name, VectorSection], Field(min_length=1, max_length=8)]
    orbit: OrbitSection | None = None
    control: ControlSection | None = None
    alignment: Literal["foam", "triad"] = "foam"
    initial_quaternion: Annotated[list[Real], Field(min_length=4, max_length=4)] | None = None
    initial_sigma_deg: Annotated[Sigma, Field(le=90.0)] = 10.0
    _near_unix_s: float | None = PrivateAttr(None)

    def files(self) -> list[Path]:
        return self.orbit.files() if self.orbit else []

    def noise_keys(self, design: EstimatorDesign) -> list[NoiseKey]:
        keys = [
            NoiseKey(("gyro", key), getattr(self.gyro, key))
            for key in ("noise_deg_root_s", "bias_drift_deg_s_root_s", "turn_sigma")
        ]
        for name, vector in self.vectors.items():
            keys.append(NoiseKey(("vectors", name, "sigma"), vector.sigma, of_reading=True))
            if vector.offset_sigma:
                path = ("vectors", name, "offset_drift_per_root_s")
                keys.append(NoiseKey(path, vector.offset_drift_per_root_s))
        return keys

    def near(self, unix_s: float | None) -> Self:
        section = self.model_copy()
        section._near_unix_s = unix_s
        return section

    def epochs_unix_s(self) -> list[float]:
        return (
            [each.epoch_unix_s for each in self.orbit.elements.oldest_first] if self.orbit else []
        )

    def body(
        self, simulation: BodySimulation, start_unix_s: float | None, pilot: Pilot | None
    ) -> Body:
        return Satellite(self, simulation, start_unix_s, pilot)

    def design(self, name: str) -> EstimatorDesign:
        states, vectors = self._gyro_states(), []
        for key, vector in self.vectors.items():
            vectors.append(self._vector(key, vector, len(states) if vector.offset_sigma else None))
            spread = (vector.offset_sigma, vector.offset_drift_per_root_s, 0.0)
            states += [
                State(f"{key}_offset_{a}", Coefficient(0.0), *spread) for a in _AXES if spread[0]
            ]
        if self.control and sum(each.source == FIELD for each in vectors) != 1:
            raise KeyProblem("control", 'needs exactly one vector with reference = "field"')
        control = self.control.twin() if self.control else Control()
        rad_s_per_unit = math.radians(1.0) if self.gyro.unit == "deg_s" else 1.0
        fastest, doubt = _FASTEST_RAD_S / rad_s_per_unit, _LEAST_RATE_DOUBT_RAD_S / rad_s_per_unit
        tuning: dict[str, ArrayLike] = {
            "initial": self._initial_quaternion(),
            "rad_s_per_unit": rad_s_per_unit,
            "turn_sigma": self.gyro.turn_sigma,
        }
        outputs = [*QUATERNION, *(f"rate_{axis}_rad_s" for axis in _AXES)]
        outputs += [
            *(state.name for state in states),
            *["sunlit"] * bool(self.orbit),
            *control.names,
        ]
        return AttitudeDesign(
            name,
            tuple(states),
            parameters=(),
            inputs=tuple(
                Input(c, 0.0, -fastest, fastest, least_doubt=doubt, unit=self.gyro.unit)
                for c in self.gyro.columns
            ),
            sensors=tuple(sensor for k, each in enumerate(vectors) for sensor in _sensors(each, k)),
            filter=self.filter.settings(len(states)),
            twin_model=Attitude(
                len(states), self._initial_quaternion(), rad_s_per_unit, self.gyro.turn_sigma
            ),
            onboard_model=Part(
                "subsystems.attitude.model",
                "Attitude",
                {"states": len(states)},
                tuning,
                {"turn_sigma": NOT_NEGATIVE},
            ),
            shows_states=False,
            derived=tuple(map(Derived, outputs)),
            innovation_names=tuple(f"{key}_{axis}" for key in self.vectors for axis in _AXES),
            needs_clock=self.orbit is not None,
            basis=self._basis(),
            commands=DIPOLE_NAMES if self.control else (),
            fleeting_inputs="the gyro's columns",
            twin_estimator=AttitudeEstimator,
            onboard_estimator=attitude_part,
            vectors=tuple(vectors),
            uses_triad=self.alignment == "triad",
            initial_sigma_rad=math.radians(self.initial_sigma_deg)
            if self.initial_quaternion
            else 0.0,
            elements=self.orbit.nearest(self._near_unix_s) if self.orbit else None,
            igrf_degree=self.orbit.igrf_degree if self.orbit else 0,
            twin_control=control,
            onboard_control=self.control.part()
            if self.control
            else Part("subsystems.attitude.control", "Control", {"outputs": 0}),
        )

    def _basis(self) -> dict[str, object]:
        """The gyro and the references give the frames. An offset is what a calibration left."""
        basis: dict[str, object] = {"gyro.columns": self.gyro.columns}
        for name, vector in self.vectors.items():
            for key in ("reference", "offset", "matrix") if vector.offset_sigma else ("reference",):
                basis[f"vectors.{name}.{key}"] = getattr(vector, key)
        return basis

    def _initial_quaternion(self) -> np.ndarray:
        quaternion = np.array(self.initial_quaternion or [1.0, 0.0, 0.0, 0.0])
        if abs(np.linalg.norm(quaternion) - 1.0) > 0.01:
            raise KeyProblem("initial_quaternion", "must have a length of 1")
        unit: np.ndarray = quaternion / np.linalg.norm(quaternion)
        return unit

    def _gyro_states(self) -> list[State]:
        gyro, zero = self.gyro, Coefficient(0.0)
        noise = math.radians(gyro.noise_deg_root_s)
        bias = (
            math.radians(gyro.bias_sigma_deg_s),
            math.radians(gyro.bias_drift_deg_s_root_s),
            0.0,
        )
        errors = (
            State(
                f"correction_{axis}_rad",
                zero,
                _LEAST_SIGMA_RAD,
                noise,
                0.0,
                max_sigma=_LARGEST_DRIFT_RAD,
            )
            for axis in _AXES
        )
        return [*errors, *(State(f"bias_{axis}_rad_s", zero, *bias) for axis in _AXES)]

    def _vector(self, key: str, vector: VectorSection, offset_state: int | None) -> VectorDesign:
        reference, diodes = vector.reference, vector.photodiodes or []
        if isinstance(reference, str):
            source = FIELD if reference == "field" else SUN
            if self.orbit is None:
                raise KeyProblem(
                    f"vectors.{key}.reference", f'"{reference}" needs [attitude.orbit]'
                )
        else:
            source = COLUMNS if isinstance(reference[0], str) else CONSTANT
        normals = np.array([diode.normal_body for diode in diodes]).reshape(-1, 3)
        normals /= np.linalg.norm(normals, axis=1, keepdims=True)
        if diodes and np.linalg.matrix_rank(normals, tol=0.1) < 3:
            raise KeyProblem(f"vectors.{key}.photodiodes", "their normals all lie in one plane")
        calibration = np.array(vector.matrix or np.eye(3))
        if np.linalg.det(calibration) == 0.0:
            raise KeyProblem(f"vectors.{key}.matrix", "is singular")
        return VectorDesign(
            columns=tuple(vector.columns or (diode.column for diode in diodes)),
            diode_normals=normals,
            per_full_sun=np.array([1.0 / diode.full_sun for diode in diodes]),
            valid_column=vector.valid_column,
            source=source,
            reference_columns=tuple(map(str, reference)) if source == COLUMNS else (),
            constant=np.array(reference, dtype=float) if source == CONSTANT else np.zeros(3),
            offset=np.array(vector.offset),
            calibration=calibration,
            sigma=np.array(vector.sigma),
            delay_s=vector.delay_s,
            disturbance_gain=vector.disturbance_gain,
            disturbance_memory_s=vector.disturbance_memory_s,
            offset_state=offset_state,
        )


def _sensors(vector: VectorDesign, number: int) -> list[Sensor]:
    """Every column of a vector, with a value that it could have: along an axis of its own."""
    axis = np.eye(3)[number % 3]
    modelled = {
        FIELD: _TYPICAL_FIELD_NT * axis,
        SUN: axis,
        COLUMNS: 100.0 * vector.sigma.max() * axis,
    }
    reference = modelled.get(vector.source, vector.constant)
    raw = np.linalg.solve(vector.calibration, reference) + vector.offset
    if len(vector.diode_normals):
        raw = np.maximum(vector.diode_normals @ axis, 0.0) / vector.per_full_sun
    typical = dict(zip(vector.columns, raw.tolist(), strict=True))
    typical |= dict(zip(vector.reference_columns, reference.tolist(), strict=False))
    typical |= {vector.valid_column: 1.0} if vector.valid_column else {}
    limits = (float(vector.sigma.max()), -LARGEST_READING, LARGEST_READING)
    # A matrix that is far from a rotation converts the unit itself.
    is_in_nT = vector.source == FIELD and 0.1 < abs(np.linalg.det(vector.calibration)) < 10.0
    units = dict.fromkeys(vector.columns, "nT" if is_in_nT else None)
    return [
        Sensor(column, *limits, typical=value, unit=units.get(column), needs=tuple(typical))
        for column, value in typical.items()
    ]
