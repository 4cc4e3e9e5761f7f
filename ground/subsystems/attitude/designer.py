"""Checks that an [attitude] section's keys fit together, and numbers its parts."""

import math
from collections.abc import Iterable, Iterator
from typing import TYPE_CHECKING

import numpy as np
from scipy.spatial.transform import Rotation

from sigmasat.ground.base.arrays import Floats
from sigmasat.ground.base.design import Coefficient, Derived, Input, Part, Sensor, State
from sigmasat.ground.base.schema import KeyProblem
from sigmasat.ground.subsystems.attitude import parameters
from sigmasat.ground.subsystems.attitude.calibrated import CalibratedAttitude
from sigmasat.ground.subsystems.attitude.control import Control
from sigmasat.ground.subsystems.attitude.design import AttitudeDesign
from sigmasat.ground.subsystems.attitude.estimator import AttitudeEstimator
from sigmasat.ground.subsystems.attitude.magnetic_control import DIPOLE_NAMES
from sigmasat.ground.subsystems.attitude.model import Attitude
from sigmasat.ground.subsystems.attitude.panels import QUATERNION
from sigmasat.ground.subsystems.attitude.parameters import AXES, Prior
from sigmasat.ground.subsystems.attitude.parts import attitude_part, model_part
from sigmasat.ground.subsystems.attitude.sensor_designs import (
    BodyDesign,
    DiodesDesign,
    GyroDesign,
    TrackerDesign,
    VectorDesign,
)
from sigmasat.ground.subsystems.attitude.sensor_keys import Frame, VectorSection
from sigmasat.shared.subsystems.attitude import BIAS, COLUMNS, CONSTANT, FIELD, LARGEST_READING, SUN

if TYPE_CHECKING:
    from sigmasat.ground.subsystems.attitude.keys import AttitudeSection

_FASTEST_RAD_S = math.radians(4000.0)
_LEAST_RATE_DOUBT_RAD_S = math.radians(0.2)
_LEAST_SIGMA_RAD = 1e-7
_LARGEST_DRIFT_RAD = 1.0
_TYPICAL_FIELD_NT = 35_000.0
_LARGEST_INPUT = 1e6
_ANY_READING = (-LARGEST_READING, LARGEST_READING)
_ZERO = Coefficient(0.0)


class Designer:
    def __init__(self, keys: "AttitudeSection") -> None:
        _check(keys)
        self._keys = keys
        self._inputs: dict[str, Input] = {}
        self._states = list(self._first_states())
        self._priors = [parameters.ALBEDO] * bool(keys.photodiodes)
        self._has_two_frames = keys.reference_frame == "j2000" and bool(keys.orbit)

    def design(self, name: str, near_unix_s: float | None) -> AttitudeDesign:
        keys = self._keys
        gyro, first_dipole = self._gyro(), self._dipole_inputs()
        vectors = tuple(self._vector(key, each) for key, each in keys.vectors.items())
        diodes, tracker, body = self._diodes(), self._tracker(), self._body(first_dipole)
        fields = sum(each.source == FIELD for each in vectors)
        if keys.control and fields != 1:
            raise KeyProblem("control", 'needs exactly one vector with reference = "field"')
        control = keys.control.twin() if keys.control else Control()
        own = parameters.parameters(self._priors, keys.parameters)
        states, initial = tuple(self._states), self._initial_quaternion()
        is_calibrated = bool(
            own or tracker or gyro.is_sampled or any(x.fading_per_s for x in vectors)
        )
        sensors = [sensor for k, each in enumerate(vectors) for sensor in _sensors(each, k)]
        channels = {
            f"{k}_{a}": x.columns[0]
            for k, x in zip(keys.vectors, vectors, strict=True)
            for a in AXES
        }
        sensors += self._other_sensors(channels)
        outputs = [*QUATERNION, *(f"rate_{axis}_rad_s" for axis in AXES)]
        outputs += [*(each.name for each in states), *["sunlit"] * bool(keys.orbit), *control.names]
        size = len(states) + sum(each.estimated for each in own)
        return AttitudeDesign(
            name,
            states,
            own,
            inputs=tuple(self._inputs.values()),
            sensors=tuple(sensors),
            filter=keys.filter.settings(size, "ekf" if is_calibrated else "ukf"),
            twin_model=CalibratedAttitude(len(states), initial, gyro, body, vectors)
            if is_calibrated
            else Attitude(len(states), initial, gyro),
            onboard_model=model_part(
                (len(states), len(own), len(channels) - 3),
                initial,
                gyro,
                body,
                vectors if is_calibrated else None,
                keys.filter.gate_sigma,
            ),
            coupled_states=range(BIAS, BIAS + 3) if is_calibrated else None,
            shows_states=False,
            derived=tuple(map(Derived, outputs)),
            innovation_names=tuple(channels),
            needs_clock=keys.orbit is not None,
            basis=self._basis(),
            warnings=tuple(self._warnings()),
            has_spare_parameters=True,
            commands=DIPOLE_NAMES if keys.control else (),
            fleeting_inputs="the attitude's inputs" * bool(self._inputs),
            twin_estimator=AttitudeEstimator,
            onboard_estimator=attitude_part,
            silent_channels=gyro.columns if body else (),
            suspected_columns=tuple(channels.values()),
            gyro=gyro,
            vectors=vectors,
            diodes=diodes,
            tracker=tracker,
            uses_triad=keys.alignment == "triad",
            hypotheses=keys.hypotheses if vectors and (fields or diodes) else 0,
            initial_sigma_rad=math.radians(keys.initial_sigma_deg) * bool(keys.initial_quaternion),
            elements=keys.orbit.nearest(near_unix_s) if keys.orbit else None,
            igrf_degree=keys.orbit.igrf_degree if keys.orbit else 0,
            is_j2000=keys.reference_frame == "j2000",
            has_two_frames=self._has_two_frames,
            twin_control=control,
            onboard_control=keys.control.part()
            if keys.control
            else Part("subsystems.attitude.control", "Control", {"outputs": 0}),
        )

    def _add(self, priors: Iterable[Prior]) -> int:
        """Returns the place of the first."""
        first = len(self._priors)
        self._priors += priors
        return first

    def _input(self, key: str, reading: Input, may_share: bool = False) -> int:
        if self._inputs.setdefault(reading.column, reading) is not reading and not may_share:
            raise KeyProblem(key, f"{reading.column} is read twice: give each its own column")
        return list(self._inputs).index(reading.column)

    def _is_in_other_frame(self, key: str, frame: Frame | None) -> bool:
        if frame in (None, self._keys.reference_frame):
            return False
        if not self._keys.orbit:
            cause = (
                f"is not the attitude's, {self._keys.reference_frame}, and only [attitude.orbit]"
            )
            raise KeyProblem(
                f"{key}.frame", f"{cause} gives the date to turn it by: set attitude.frame"
            )
        self._has_two_frames = True
        return True

    def _warnings(self) -> Iterator[str]:
        for name, vector in self._keys.vectors.items() if self._keys.orbit else ():
            if not isinstance(vector.reference, str) and not vector.frame:
                yield (
                    f"vectors.{name}.reference is taken to be in {self._keys.reference_frame}, and "
                    'TEME is over 0.35 deg from J2000: set its frame to "teme" or "j2000"'
                )

    def _basis(self) -> dict[str, object]:
        """The gyro and the references give the frames. An offset is what a calibration left."""
        keys = self._keys
        basis: dict[str, object] = {"gyro.columns": keys.gyro.columns if keys.gyro else None}
        basis["frame"] = keys.reference_frame
        if keys.gyro and keys.gyro.temperature_column:
            basis["gyro.reference_C"] = keys.gyro.reference_C
        for name, vector in keys.vectors.items():
            is_estimated = vector.offset_sigma or any(parameters.vector_priors(name, vector))
            for key in ("reference", "offset", "matrix") if is_estimated else ("reference",):
                basis[f"vectors.{name}.{key}"] = getattr(vector, key)
        return basis | {
            f"photodiodes.{x}.full_sun": y.full_sun for x, y in keys.photodiodes.items()
        }

    def _initial_quaternion(self) -> Floats:
        quaternion = np.array(self._keys.initial_quaternion or [1.0, 0.0, 0.0, 0.0])
        if abs(np.linalg.norm(quaternion) - 1.0) > 0.01:
            raise KeyProblem("initial_quaternion", "must have a length of 1")
        unit: Floats = quaternion / np.linalg.norm(quaternion)
        return unit

    def _first_states(self) -> Iterator[State]:
        gyro = self._keys.gyro
        noise = math.radians(gyro.noise_deg_root_s) if gyro else _LEAST_SIGMA_RAD
        for axis in AXES:
            name = f"correction_{axis}_rad"
            yield State(name, _ZERO, _LEAST_SIGMA_RAD, noise, 0.0, max_sigma=_LARGEST_DRIFT_RAD)
        for axis in AXES:
            if gyro:
                spread = map(math.radians, (gyro.bias_sigma_deg_s, gyro.bias_drift_deg_s_root_s))
                yield State(f"bias_{axis}_rad_s", _ZERO, next(spread), next(spread), 0.0)
            else:
                yield State(f"rate_excess_{axis}_rad_s", _ZERO, _LEAST_SIGMA_RAD, 0.0, 0.0)

    def _gyro(self) -> GyroDesign:
        if not (gyro := self._keys.gyro):
            return GyroDesign()
        unit = math.radians(1.0) if gyro.unit == "deg_s" else 1.0
        fastest, doubt = _FASTEST_RAD_S / unit, _LEAST_RATE_DOUBT_RAD_S / unit
        for column in gyro.columns:
            self._input(
                "gyro.columns", Input(column, 0.0, -fastest, fastest, False, doubt, gyro.unit)
            )
        if gyro.temperature_column:
            reading = Input(
                gyro.temperature_column, gyro.reference_C, -100.0, 200.0, False, 2.0, "C"
            )
            self._input("gyro.temperature_column", reading)
        return GyroDesign(
            tuple(gyro.columns),
            unit,
            gyro.turn_noise,
            gyro.sampling == "instant",
            gyro.has_scale,
            bool(gyro.temperature_column),
            self._add(parameters.gyro_priors(gyro)),
            gyro.reference_C,
            gyro.temperature_lag_s,
            gyro.sample_s,
        )

    def _dipole_inputs(self) -> int:
        """Returns the place of the first of three in a row, or -1."""
        first, body = len(self._inputs), self._keys.body
        for column in (body and body.dipole_columns) or ():
            self._input("body.dipole_columns", Input(column, 0.0, -_LARGEST_INPUT, _LARGEST_INPUT))
        return first if len(self._inputs) > first else -1

    def _body(self, first_dipole: int) -> BodyDesign | None:
        if not (body := self._keys.body):
            return None
        has_coils = first_dipole >= 0 or bool(self._keys.control)
        return BodyDesign(
            self._add(parameters.body_priors(body, has_coils, bool(self._keys.orbit))),
            first_dipole,
            body.torque_noise,
            math.radians(body.rate_sigma_deg_s),
        )

    def _diodes(self) -> DiodesDesign | None:
        if not (diodes := self._keys.photodiodes):
            return None
        return DiodesDesign(
            tuple(diodes),
            self._add(parameters.gain_priors(diodes)),
            _unit_rows([each.normal_body for each in diodes.values()]),
            np.array([1.0 / each.full_sun for each in diodes.values()]),
            np.cos(np.radians([each.field_of_view_deg for each in diodes.values()])),
            np.array([each.sigma for each in diodes.values()]),
        )

    def _tracker(self) -> TrackerDesign | None:
        if not (tracker := self._keys.star_tracker):
            return None
        return TrackerDesign(
            tuple(tracker.columns),
            tracker.valid_column,
            self._is_in_other_frame("star_tracker", tracker.frame),
            Rotation.from_quat(tracker.mounting, scalar_first=True),
            np.radians(tracker.sigma_arcsec) / 3600.0,
        )

    def _other_sensors(self, channels: dict[str, str]) -> list[Sensor]:
        """Adds their channels, each with the column that stands for it."""
        keys, sensors = self._keys, []
        added = [(column, column) for column in keys.photodiodes]
        for column, diode in keys.photodiodes.items():
            sensors.append(Sensor(column, diode.sigma, *_ANY_READING, typical=0.0))
        if tracker := keys.star_tracker:
            typical = dict(zip(tracker.columns, (1.0, 0.0, 0.0, 0.0), strict=True))
            typical |= {tracker.valid_column: 1.0} if tracker.valid_column else {}
            sigma = math.radians(max(tracker.sigma_arcsec) / 7200.0)
            for column, value in typical.items():
                sensors.append(
                    Sensor(column, sigma, *_ANY_READING, typical=value, needs=(*typical,))
                )
            added += [(f"star_tracker_{axis}", tracker.columns[0]) for axis in AXES]
        if keys.gyro and keys.body:
            added += [(column, column) for column in keys.gyro.columns]
        for name, column in added:
            if name in channels:
                raise KeyProblem("vectors", f"two sensors have an innovation named {name}")
            channels[name] = column
        return sensors

    def _vector(self, name: str, vector: VectorSection) -> VectorDesign:
        key, reference, diodes = f"vectors.{name}", vector.reference, vector.photodiodes or []
        if isinstance(reference, str):
            source = FIELD if reference == "field" else SUN
            if self._keys.orbit is None:
                raise KeyProblem(f"{key}.reference", f'"{reference}" needs [attitude.orbit]')
        else:
            source = COLUMNS if isinstance(reference[0], str) else CONSTANT
        normals = _unit_rows([diode.normal_body for diode in diodes])
        if diodes and np.linalg.matrix_rank(normals, tol=0.1) < 3:
            cause = "their normals all lie in one plane: give them as [attitude.photodiodes]"
            raise KeyProblem(f"{key}.photodiodes", cause)
        calibration = np.array(vector.matrix or np.eye(3))
        if np.linalg.det(calibration) == 0.0:
            raise KeyProblem(f"{key}.matrix", "is singular")
        offset_state = len(self._states) if vector.offset_sigma else None
        for axis in AXES if vector.offset_sigma else ():
            # One that fades is never less certain than at first, however long the step.
            most = vector.offset_sigma if vector.offset_memory_s else math.inf
            spread = vector.offset_sigma, vector.offset_drift
            self._states.append(State(f"{name}_offset_{axis}", _ZERO, *spread, 0.0, max_sigma=most))
        currents = (Input(x, 0.0, -_LARGEST_INPUT, _LARGEST_INPUT) for x in vector.current_sigmas)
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
            fading_per_s=1.0 / vector.offset_memory_s if vector.offset_memory_s else 0.0,
            first_term=self._add(parameters.vector_priors(name, vector)),
            has_hard_iron=vector.hard_iron_sigma > 0.0,
            has_soft_iron=vector.soft_iron_sigma > 0.0,
            current_inputs=tuple(self._input(key, each, may_share=True) for each in currents),
            stage_s=(vector.smoothing_s / 2.0,) * 2 if vector.smoothing_s else (),
            is_in_other_frame=self._is_in_other_frame(key, vector.frame),
        )


def _check(keys: "AttitudeSection") -> None:
    if not (keys.gyro or keys.body):
        raise KeyProblem("gyro", "is missing; a satellite without one needs [attitude.body]")
    if not (keys.vectors or keys.star_tracker):
        raise KeyProblem("vectors", "is missing: give at least one, or [attitude.star_tracker]")
    if keys.photodiodes and not keys.orbit:
        raise KeyProblem("photodiodes", "need [attitude.orbit]")
    if keys.hypotheses in (1, 2):
        raise KeyProblem("hypotheses", "must be 3 or more, or 0 for no search")
    if keys.photodiodes and keys.vectors and not keys.hypotheses:
        raise KeyProblem("hypotheses", "cannot be 0: photodiodes need the search to start from")
    for key in sorted(keys.body.model_fields_set if keys.body and not keys.orbit else ()):
        if "dipole" in key:
            raise KeyProblem(f"body.{key}", "gives no torque without the field of [attitude.orbit]")
    if keys.star_tracker and len(set(keys.star_tracker.columns)) < 4:
        raise KeyProblem("star_tracker.columns", "must be four different columns")


def _unit_rows(rows: list[list[float]]) -> Floats:
    normals = np.reshape(rows, (-1, 3))
    unit: Floats = normals / np.linalg.norm(normals, axis=1, keepdims=True)
    return unit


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
    limits = (float(vector.sigma.max()), *_ANY_READING)
    # A matrix that is far from a rotation converts the unit itself.
    is_in_nT = vector.source == FIELD and 0.1 < abs(np.linalg.det(vector.calibration)) < 10.0
    units = dict.fromkeys(vector.columns, "nT" if is_in_nT else None)
    return [
        Sensor(column, *limits, typical=value, unit=units.get(column), needs=tuple(typical))
        for column, value in typical.items()
    ]
