"""What an attitude estimator has beyond the usual design."""

from dataclasses import dataclass

from sigmasat.ground.arrays import Floats
from sigmasat.ground.attitude.control import Control
from sigmasat.ground.design import EstimatorDesign, Part
from sigmasat.ground.orbit.elements import Elements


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


@dataclass(frozen=True, kw_only=True)
class AttitudeDesign(EstimatorDesign):
    vectors: tuple[VectorDesign, ...]
    uses_triad: bool
    initial_sigma_rad: float  # 0 if the mission gives no attitude to start from
    elements: Elements | None
    igrf_degree: int
    twin_control: Control
    onboard_control: Part
