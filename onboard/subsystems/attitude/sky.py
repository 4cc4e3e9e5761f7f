"""The Sun, the field and the orbit at a step's time. The base class is for missions without one."""

from sigmasat.onboard.primitives import Final, Floats, floats


class Sky:
    def __init__(self, has_orbit: bool) -> None:
        self.has_orbit: Final = has_orbit
        self.is_known = False
        # Zero while unknown, so that no vector is matched against them.
        self.field_teme_nT = floats(3)
        self.sun_teme = floats(3)
        self.position_teme_km = floats(3)
        self.velocity_teme_km_s = floats(3)
        self.sunlit = 0.0

    def update(self, readings: Floats) -> int:
        """Returns status flags."""
        return 0
