"""The sky from the onboard orbit, Sun and field models, at the UTC that two readings give."""

from sigmasat.onboard.maths.rotation import invert, unturn
from sigmasat.onboard.maths.vectors import copy, fill
from sigmasat.onboard.primitives import Final, Floats
from sigmasat.onboard.subsystems.attitude.sky import Sky
from sigmasat.onboard.subsystems.orbit.precession import j2000_to_teme
from sigmasat.onboard.subsystems.orbit.references import References
from sigmasat.shared.status import INPUT_HELD, REFERENCE_DOUBTFUL
from sigmasat.shared.subsystems.attitude import LAST_DAY, LONGEST_DAY_S


class OrbitSky(Sky):
    def __init__(
        self, references: References, day: int, second: int, has_two_frames: bool, is_j2000: bool
    ) -> None:
        super().__init__(True)
        self.references = references
        self.day: Final = day
        self.second: Final = second
        self.has_two_frames: Final = has_two_frames
        self.is_j2000: Final = is_j2000

    def update(self, readings: Floats) -> int:
        references = self.references
        status = INPUT_HELD | REFERENCE_DOUBTFUL
        self.is_known = False
        if abs(readings[self.day]) <= LAST_DAY and 0.0 <= readings[self.second] <= LONGEST_DAY_S:
            status = references.update(readings[self.day], readings[self.second])
            self.is_known = not references.lost
        if self.is_known:
            copy(self.field_nT, references.field_teme_nT)
            copy(self.sun, references.sun_teme)
            copy(self.position_km, references.position_teme_km)
            copy(self.velocity_km_s, references.velocity_teme_km_s)
            self.sunlit = references.sunlit
            if self.has_two_frames:
                self._change_frame(readings[self.day])
        else:
            fill(self.field_nT, 0.0)
            fill(self.sun, 0.0)
        return status

    def _change_frame(self, day: float) -> None:
        j2000_to_teme(day, self.to_other_frame)
        if self.is_j2000:
            unturn(self.field_nT, self.to_other_frame)
            unturn(self.sun, self.to_other_frame)
            unturn(self.position_km, self.to_other_frame)
            unturn(self.velocity_km_s, self.to_other_frame)
        else:
            invert(self.to_other_frame)
