"""The Sun, the field and the orbit at a step's time. The base class is for missions without one."""

from sigmasat.onboard.primitives import Final, Floats, floats


class Sky:
    def __init__(self, has_orbit: bool) -> None:
        self.has_orbit: Final = has_orbit
        self.is_known = False
        # In the reference frame. Zero while unknown, so that no vector is matched against them.
        self.field_nT = floats(3)
        self.sun = floats(3)
        self.position_km = floats(3)
        self.velocity_km_s = floats(3)
        self.sunlit = 0.0
        # Of TEME and J2000: the turn from the attitude's reference frame to the other one.
        self.to_other_frame = floats(4)

    def update(self, readings: Floats) -> int:
        """Returns status flags."""
        return 0
