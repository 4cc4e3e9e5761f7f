"""An attitude estimator's sensors and body, as both sides take them."""

from dataclasses import dataclass

from scipy.spatial.transform import Rotation

from sigmasat.ground.base.arrays import Floats


@dataclass(frozen=True)
class GyroDesign:
    """By default, of a satellite that has none."""

    columns: tuple[str, ...] = ()
    rad_s_per_unit: float = 1.0
    turn_sigma: float = 0.0
    is_sampled: bool = True
    has_scale: bool = False
    has_temperature: bool = False
    first_term: int = 0  # among the parameters
    reference_C: float = 0.0
    lag_s: float = 1.0
    sample_s: float = 1.0


@dataclass(frozen=True)
class BodyDesign:
    first_parameter: int
    first_dipole: int  # among the inputs, or -1
    torque_noise_Nm_root_s: float
    rate_sigma_rad_s: float


@dataclass(frozen=True)
class VectorDesign:
    columns: tuple[str, ...]
    diode_normals: Floats  # no rows unless the columns are photodiodes
    per_full_sun: Floats
    valid_column: str | None
    source: int
    reference_columns: tuple[str, ...]
    constant: Floats
    offset: Floats
    calibration: Floats
    sigma: Floats
    delay_s: float
    disturbance_gain: float
    disturbance_memory_s: float
    offset_state: int | None
    fading_per_s: float  # of that offset
    first_term: int
    has_hard_iron: bool
    has_soft_iron: bool
    current_inputs: tuple[int, ...]
    stage_s: tuple[float, ...]  # of its smoothing
    is_in_other_frame: bool

    @property
    def terms(self) -> int:
        return self.has_hard_iron + 3 * self.has_soft_iron + len(self.current_inputs)


@dataclass(frozen=True)
class DiodesDesign:
    columns: tuple[str, ...]
    first_gain: int
    normal: Floats
    per_full_sun: Floats
    least_cosine: Floats
    sigma: Floats


@dataclass(frozen=True)
class TrackerDesign:
    columns: tuple[str, ...]
    valid_column: str | None
    is_in_other_frame: bool
    mounting: Rotation  # from its own frame to the body's
    sigma_rad: Floats
