"""A sensor that is not a vector. The base class is for missions without it."""

from sigmasat.onboard.filters.filter import Filter
from sigmasat.onboard.primitives import Floats, Matrix
from sigmasat.onboard.runtime.monitor import Monitor
from sigmasat.onboard.subsystems.attitude.model import Attitude
from sigmasat.onboard.subsystems.attitude.sky import Sky
from sigmasat.shared.status import PREDICTED_ONLY


class Instrument:
    def start(self) -> None:
        """Forgets its rejections."""

    def take(self, readings: Floats, sky: Sky) -> int:
        """Returns status flags."""
        return 0

    def fuse(
        self, estimate: Filter, model: Attitude, monitor: Monitor, dt_s: float, innovations: Floats
    ) -> int:
        """Returns status flags."""
        return PREDICTED_ONLY

    def agrees(self) -> bool:
        """Whether its last readings bore the attitude out."""
        return False

    def is_lost(self) -> bool:
        """Whether it has contradicted the attitude for so long that the filter must start again."""
        return False

    def align(self, quaternion: Floats) -> float:
        """Gives the whole attitude and returns its sigma, if it can. Otherwise it returns 0."""
        return 0.0

    def count(self) -> int:
        """Of the readings that it offers to a search."""
        return 0

    def doubt(self, k: int, parameters: Floats, sigma: Floats, lasting: float) -> float:
        """The variance of one at any attitude, or 0 if it is missing."""
        return 0.0

    def surprise(self, k: int, rotation: Matrix, parameters: Floats, gradient: Floats) -> float:
        """Its innovation at some attitude, and its slopes with a turn from there."""
        return 0.0
