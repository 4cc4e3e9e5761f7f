"""What an attitude estimator tells a controller, and asks of it. This one does nothing."""

from sigmasat.onboard.primitives import floats, kept


class Knowledge:
    def __init__(self) -> None:
        self.dt_s = 0.0
        self.attitude = floats(4)  # body to reference
        self.attitude_sigma_rad = 0.0  # of the worst axis
        self.rate_body_rad_s = floats(3)  # less the estimated bias
        self.rate_sigma_rad_s = 0.0
        self.field_body_nT = floats(3)  # calibrated; meaningful only if field_is_new
        self.field_is_new = False
        self.has_orbit = False  # which is in the attitude's reference frame
        self.position_km = floats(3)
        self.velocity_km_s = floats(3)


class Control:
    def __init__(self, outputs: int) -> None:
        self.outputs = kept(floats(2 * outputs))  # each value, then its sigma
        self.coils_on = kept(
            False
        )  # since the last step, so the magnetometer is not to be believed

    def start(self) -> None:
        """Coils off, and nothing remembered."""

    def decide(self, known: Knowledge) -> None:
        """Sets `outputs` and `coils_on`. Called once for each step that commits; must not fail."""

    def stand_down(self) -> None:
        """Sets `outputs` to no dipole. Called in place of decide() for a step that did not."""
