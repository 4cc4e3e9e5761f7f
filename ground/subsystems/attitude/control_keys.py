"""The [attitude.control] section: magnetorquers that detumble, then point."""

import math
from typing import Annotated, Literal, Self

import numpy as np
from pydantic import Field, model_validator
from scipy.spatial.transform import Rotation

from sigmasat.ground.base.design import Part
from sigmasat.ground.base.schema import Section
from sigmasat.ground.subsystems.attitude.control import Control
from sigmasat.ground.subsystems.attitude.magnetic_control import MagneticControl, Settings
from sigmasat.ground.subsystems.attitude.plant.keys import Inertia, Quaternion

Bounded = Annotated[float, Field(ge=1e-6, le=1e6)]
Gain = Annotated[float, Field(ge=1e-6, le=1.0)]
Dipole = Annotated[float, Field(ge=-1e6, le=1e6)]


class ControlSection(Section):
    inertia_kg_m2: Inertia
    max_dipole_Am2: Annotated[list[Bounded], Field(min_length=3, max_length=3)]
    target: Literal["none", "inertial", "nadir"] = "none"
    target_attitude: Quaternion = Field(default_factory=lambda: [1.0, 0.0, 0.0, 0.0])
    on_steps: Annotated[int, Field(ge=1, le=1000)] = 3
    longest_step_s: Bounded = 30.0
    detumble_per_s: Gain = 0.005
    pointing_rad_s: Gain = 0.002
    pointing_damping: Annotated[float, Field(gt=0.0, le=100.0)] = 0.8
    nadir_gyroscopic: Annotated[float, Field(ge=0.0, le=100.0)] = 3.0
    point_below_deg_s: Bounded = 0.4
    detumble_above_deg_s: Bounded = 1.0
    point_within_sigma_deg: Bounded = 5.0
    residual_dipole_Am2: Annotated[list[Dipole], Field(min_length=3, max_length=3)] = Field(
        default_factory=lambda: [0.0] * 3
    )
    learn_dipole: bool = True
    learning_s: Bounded = 50.0

    @model_validator(mode="after")
    def _has_hysteresis(self) -> Self:
        if self.point_below_deg_s >= self.detumble_above_deg_s:
            raise ValueError("point_below_deg_s must be less than detumble_above_deg_s")
        return self

    def twin(self) -> Control:
        return MagneticControl(self.target, self.on_steps, self.learn_dipole, self._settings())

    def part(self) -> Part:
        arguments = {
            "points": self.target != "none",
            "at_nadir": self.target == "nadir",
            "on_steps": self.on_steps,
            "learns": self.learn_dipole,
        }
        return Part(
            "subsystems.attitude.magnetic_control",
            "MagneticControl",
            arguments,
            vars(self._settings()),
        )

    def _settings(self) -> Settings:
        return Settings(
            inertia_kg_m2=np.array(self.inertia_kg_m2),
            inverse_inertia=np.linalg.inv(self.inertia_kg_m2).astype(np.float64),
            max_dipole_Am2=np.array(self.max_dipole_Am2),
            target_axes_body=Rotation.from_quat(
                self.target_attitude, scalar_first=True
            ).as_matrix(),
            residual_Am2=np.array(self.residual_dipole_Am2),
            longest_step_s=self.longest_step_s,
            detumble_per_s=self.detumble_per_s,
            stiffness_per_s2=self.pointing_rad_s**2,
            damping_per_s=2.0 * self.pointing_damping * self.pointing_rad_s,
            gyroscopic=self.nadir_gyroscopic,
            point_below_rad_s=math.radians(self.point_below_deg_s),
            detumble_above_rad_s=math.radians(self.detumble_above_deg_s),
            point_within_rad=math.radians(self.point_within_sigma_deg),
            learning_s=self.learning_s,
        )
