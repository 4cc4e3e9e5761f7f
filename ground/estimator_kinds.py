"""For each class of design: the twin's estimator, and what makes the board's."""

from collections.abc import Callable
from typing import Any, NamedTuple

from sigmasat.ground.attitude.design import AttitudeDesign
from sigmasat.ground.attitude.estimator import AttitudeEstimator
from sigmasat.ground.attitude.onboard import attitude_part
from sigmasat.ground.design import Design, EstimatorDesign, Part
from sigmasat.ground.runtime.estimator import Estimator
from sigmasat.ground.runtime.scalar_estimator import ScalarEstimator
from sigmasat.ground.runtime.series_estimator import SeriesDesign, SeriesEstimator
from sigmasat.ground.toolchain.scalar_parts import scalar_part
from sigmasat.ground.toolchain.series_parts import series_part


class Kind(NamedTuple):
    twin: type[Estimator]
    # From the board, the design, the filter's and inputs' parts, and the first output's place.
    onboard: Callable[[Design, Any, dict[str, Part], int], Part]


_KINDS = {
    EstimatorDesign: Kind(ScalarEstimator, scalar_part),
    AttitudeDesign: Kind(AttitudeEstimator, attitude_part),
    SeriesDesign: Kind(SeriesEstimator, series_part),
}


def kind_of(design: EstimatorDesign) -> Kind:
    return next(_KINDS[each] for each in type(design).__mro__ if each in _KINDS)
