"""The Sun, the field and the orbit at each row's time, in the attitude's reference frame."""

from typing import NamedTuple

import numpy as np
from scipy.spatial.transform import Rotation

from sigmasat.ground.base.arrays import Floats
from sigmasat.ground.base.design import CLOCK_COLUMNS
from sigmasat.ground.base.utc import unix_s_of
from sigmasat.ground.subsystems.attitude.design import AttitudeDesign
from sigmasat.ground.subsystems.orbit.precession import j2000_to_teme
from sigmasat.ground.subsystems.orbit.references import surroundings
from sigmasat.shared.status import INPUT_HELD, REFERENCE_DOUBTFUL
from sigmasat.shared.subsystems.attitude import LAST_DAY, LONGEST_DAY_S


class Sky(NamedTuple):
    field_nT: Floats
    sun: Floats
    position_km: Floats
    velocity_km_s: Floats
    sunlit: float
    from_other_frame: Floats  # a matrix: of TEME and J2000, from the one that is not the attitude's


class Skies:
    """Those of a whole block of rows at once, as their libraries are slow to call."""

    def __init__(self, design: AttitudeDesign, columns: tuple[str, ...], readings: Floats) -> None:
        self._clock = [columns.index(name) for name in CLOCK_COLUMNS if design.elements]
        self._row_of: dict[tuple[float, float], int] = {}
        if not design.elements:
            return
        day, second = readings[:, self._clock].T
        valid = (np.abs(day) <= LAST_DAY) & (second >= 0.0) & (second <= LONGEST_DAY_S)
        if not valid.any():
            return
        times = zip(day[valid].tolist(), second[valid].tolist(), strict=True)
        self._row_of = {time: row for row, time in enumerate(times)}
        unix_s = unix_s_of(day[valid], second[valid])
        self._seen = seen = surroundings(design.elements, design.igrf_degree, unix_s)
        turn = j2000_to_teme(unix_s) if design.has_two_frames else Rotation.identity(len(unix_s))
        self._vectors = [
            seen.field_teme_nT,
            seen.sun_teme,
            seen.position_teme_km,
            seen.velocity_teme_km_s,
        ]
        if design.is_j2000:
            turn = turn.inv()
            self._vectors = [turn.apply(each) for each in self._vectors]
        self._turns = turn.as_matrix()

    def at(self, readings: list[float]) -> tuple[Sky | None, int]:
        """With status flags."""
        if not self._clock:
            return None, 0
        row = self._row_of.get((readings[self._clock[0]], readings[self._clock[1]]))
        if row is None:
            return None, INPUT_HELD | REFERENCE_DOUBTFUL
        field, sun, position, velocity = (each[row] for each in self._vectors)
        sky = Sky(field, sun, position, velocity, self._seen.sunlit[row], self._turns[row])
        return None if self._seen.lost[row] else sky, REFERENCE_DOUBTFUL * int(
            self._seen.doubtful[row]
        )
