"""The sky from the onboard orbit, Sun and field models, at the UTC that two readings give."""

from sigmasat.onboard.maths.vectors import copy, fill
from sigmasat.onboard.primitives import Final, Floats
from sigmasat.onboard.subsystems.attitude.sky import Sky
from sigmasat.onboard.subsystems.orbit.references import References
from sigmasat.shared.status import INPUT_HELD, REFERENCE_DOUBTFUL
from sigmasat.shared.subsystems.attitude import LAST_DAY, LONGEST_DAY_S


class OrbitSky(Sky):
    def __init__(self, references: References, day: int, second: int) -> None:
        super().__init__(True)
        self.references = references
        self.day: Final = day
        self.second: Final = second

    def update(self, readings: Floats) -> int:
        references = self.references
        status = INPUT_HELD | REFERENCE_DOUBTFUL
        self.is_known = False
        if abs(readings[self.day]) <= LAST_DAY and 0.0 <= readings[self.second] <= LONGEST_DAY_S:
            status = references.update(readings[self.day], readings[self.second])
            self.is_known = not references.lost
        if self.is_known:
            copy(self.field_teme_nT, references.field_teme_nT)
            copy(self.sun_teme, references.sun_teme)
            copy(self.position_teme_km, references.position_teme_km)
            copy(self.velocity_teme_km_s, references.velocity_teme_km_s)
            self.sunlit = references.sunlit
        else:
            fill(self.field_teme_nT, 0.0)
            fill(self.sun_teme, 0.0)
        return status
