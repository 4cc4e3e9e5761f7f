"""What the twin's attitude estimator tells a controller, and asks of it. This one does nothing."""

from dataclasses import dataclass

from sigmasat.ground.base.arrays import Floats
from sigmasat.ground.base.kept import Kept


@dataclass(frozen=True)
class Knowledge:
    dt_s: float
    attitude: Floats  # body to reference
    attitude_sigma_rad: float  # of the worst axis
    rate_body_rad_s: Floats  # less the estimated bias
    rate_sigma_rad_s: float
    field_body_nT: Floats | None  # calibrated; None unless it was measured just now
    orbit: tuple[Floats, Floats] | None  # position in km and velocity in km/s


class Control:
    """Each estimator works on its own deep copy."""

    names: tuple[str, ...] = ()
    coils_on = False  # since the last step, so the magnetometer is not to be believed

    def __init__(self) -> None:
        self.outputs = [0.0] * (2 * len(self.names))  # each value, then its sigma

    def decide(self, known: Knowledge) -> None:
        """Sets `outputs` and `coils_on`. Called once for each step that commits."""

    def adopt(self, kept: Kept) -> None:
        """Takes the state of the board's controller."""

    def stand_down(self) -> None:
        """Sets `outputs` to no dipole. Called in place of decide() for a step that did not."""
