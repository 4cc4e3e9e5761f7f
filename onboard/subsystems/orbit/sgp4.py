"""Near-Earth SGP4, in Earth radii and days. The ground does its initialisation.

Coefficients keep the names that Spacetrack Report 3 and the sgp4 package give them.
"""

from sigmasat.onboard.maths.elementary import clamp
from sigmasat.onboard.maths.trigonometry import atan2, cos, sin
from sigmasat.onboard.primitives import Floats, floats, sqrt
from sigmasat.onboard.subsystems.orbit.angles import DAY_S, TWO_PI, SteadyAngle, fraction
from sigmasat.shared.subsystems.orbit import (
    EARTH_RADIUS_KM,
    LEAST_DRAG_FACTOR,
    MOST_DRAG_FACTOR,
    SLOT_S,
)

J2 = 0.001082616
SURFACE_SPEED_KM_S = 7.905370510517634  # of a circular orbit at one Earth radius
KEPLER_STEPS = 10
KEPLER_TOLERANCE_RAD = 1.0e-6


def _power_series(coefficients: Floats, t: float) -> float:
    """The first coefficient is that of t."""
    total = 0.0
    for k in range(len(coefficients)):
        total = (total + coefficients[len(coefficients) - 1 - k]) * t
    return total


class Sgp4Tuning:
    def __init__(self) -> None:
        self.epoch_day = 0.0  # slots count from this midnight
        self.epoch_second = 0.0
        self.semi_major_axis = 0.0
        self.eccentricity = 0.0
        self.inclination_rad = 0.0
        self.axis_drag = floats(4)
        self.latitude_drag_turns = floats(4)  # from the square of time on
        self.eccentricity_drag = 0.0
        self.eccentricity_swing = 0.0
        self.nodecf = 0.0
        self.omgcof = 0.0
        self.xmcof = 0.0
        self.eta = 0.0
        self.delmo = 0.0
        self.sinmao = 0.0
        self.aycof = 0.0
        self.xlcof = 0.0


class Sgp4:
    def __init__(self) -> None:
        self.tuning = Sgp4Tuning()
        self.latitude = SteadyAngle()  # mean anomaly plus argument of perigee
        self.perigee = SteadyAngle()
        self.node = SteadyAngle()
        self.days = 0.0  # from the epoch
        # The mean orbit at that time. axn and ayn are the eccentricity along and across the node.
        self.axis = 0.0
        self.axn = 0.0
        self.ayn = 0.0
        self.latitude_rad = 0.0
        self.node_rad = 0.0

    def propagate(
        self, day: float, second: float, position_km: Floats, velocity_km_s: Floats
    ) -> bool:
        """False if SGP4 fails or the satellite has come down; the arrays then mean nothing."""
        if not self._find_mean_orbit(day, second):
            return False
        return self._find_state(position_km, velocity_km_s)

    def _find_mean_orbit(self, day: float, second: float) -> bool:
        tuning = self.tuning
        whole_days = day - tuning.epoch_day
        t = whole_days + (second - tuning.epoch_second) / DAY_S
        self.days = t
        drag_factor = 1.0 - _power_series(tuning.axis_drag, t)
        if not (drag_factor > LEAST_DRAG_FACTOR and drag_factor < MOST_DRAG_FACTOR):
            return False

        slots = float(int(second / SLOT_S))
        rest_s = second - slots * SLOT_S
        slots += whole_days * (DAY_S / SLOT_S)
        latitude_turns = self.latitude.turns(slots, rest_s)
        perigee_rad = TWO_PI * self.perigee.turns(slots, rest_s)
        anomaly_rad = TWO_PI * latitude_turns - perigee_rad

        swing = 1.0 + tuning.eta * cos(anomaly_rad)
        shift_rad = tuning.omgcof * t + tuning.xmcof * (swing * swing * swing - tuning.delmo)
        perigee_rad -= shift_rad
        e = tuning.eccentricity - tuning.eccentricity_drag * t
        e -= tuning.eccentricity_swing * (sin(anomaly_rad + shift_rad) - tuning.sinmao)
        if not (e >= -0.001 and e < 0.9999):
            return False
        e = max(e, 1.0e-6)

        self.axis = tuning.semi_major_axis * drag_factor * drag_factor
        per_latus = 1.0 / (self.axis * (1.0 - e * e))
        self.axn = e * cos(perigee_rad)
        self.ayn = e * sin(perigee_rad) + per_latus * tuning.aycof
        latitude_turns += t * _power_series(tuning.latitude_drag_turns, t)
        latitude_turns += per_latus * tuning.xlcof * self.axn / TWO_PI
        self.latitude_rad = TWO_PI * fraction(latitude_turns)
        self.node_rad = TWO_PI * self.node.turns(slots, rest_s) + tuning.nodecf * t * t
        return self.axn * self.axn + self.ayn * self.ayn < 0.9999

    def _solve_kepler(self) -> float:
        """The eccentric anomaly plus the argument of perigee."""
        angle = self.latitude_rad
        for _ in range(KEPLER_STEPS):
            sine = sin(angle)
            cosine = cos(angle)
            miss = self.latitude_rad - angle + self.axn * sine - self.ayn * cosine
            step = miss / (1.0 - self.axn * cosine - self.ayn * sine)
            angle += clamp(step, -0.95, 0.95)
            if abs(step) < KEPLER_TOLERANCE_RAD:
                break
        return angle

    def _find_state(self, position_km: Floats, velocity_km_s: Floats) -> bool:
        axis = self.axis
        axn = self.axn
        ayn = self.ayn
        eccentric_rad = self._solve_kepler()
        sine = sin(eccentric_rad)
        cosine = cos(eccentric_rad)
        e_sin = axn * sine - ayn * cosine
        beta = sqrt(1.0 - (axn * axn + ayn * ayn))
        latus = axis * beta * beta
        radius = axis * (1.0 - (axn * cosine + ayn * sine))
        climb = sqrt(axis) * e_sin / radius
        sweep = sqrt(latus) / radius
        sin_u = axis / radius * (sine - ayn - axn * e_sin / (1.0 + beta))
        cos_u = axis / radius * (cosine - axn + ayn * e_sin / (1.0 + beta))

        # The short-period effects of the Earth's oblateness.
        sin_2u = 2.0 * sin_u * cos_u
        cos_2u = 1.0 - 2.0 * sin_u * sin_u
        sin_i = sin(self.tuning.inclination_rad)
        cos_i = cos(self.tuning.inclination_rad)
        con41 = 3.0 * cos_i * cos_i - 1.0
        first = 0.5 * J2 / latus
        second = first / latus
        motion = 1.0 / (axis * sqrt(axis))
        radius += 0.5 * first * sin_i * sin_i * cos_2u - 1.5 * second * beta * con41 * radius
        if not radius >= 1.0:
            return False
        climb -= motion * first * sin_i * sin_i * sin_2u
        sweep += motion * first * (sin_i * sin_i * cos_2u + 1.5 * con41)
        u = atan2(sin_u, cos_u) - 0.25 * second * (7.0 * cos_i * cos_i - 1.0) * sin_2u
        node = self.node_rad + 1.5 * second * cos_i * sin_2u
        inclination = self.tuning.inclination_rad + 1.5 * second * cos_i * sin_i * cos_2u

        # In the orbit's plane, x towards the node; then tilted and turned into TEME.
        sin_u = sin(u)
        cos_u = cos(u)
        position_km[0] = EARTH_RADIUS_KM * radius * cos_u
        position_km[1] = EARTH_RADIUS_KM * radius * sin_u
        velocity_km_s[0] = SURFACE_SPEED_KM_S * (climb * cos_u - sweep * sin_u)
        velocity_km_s[1] = SURFACE_SPEED_KM_S * (climb * sin_u + sweep * cos_u)
        sin_i = sin(inclination)
        cos_i = cos(inclination)
        sine = sin(node)
        cosine = cos(node)
        _out_of_plane(position_km, sin_i, cos_i, sine, cosine)
        _out_of_plane(velocity_km_s, sin_i, cos_i, sine, cosine)
        return True


def _out_of_plane(v: Floats, sin_i: float, cos_i: float, sin_node: float, cos_node: float) -> None:
    along = v[0]
    across = v[1]
    v[0] = along * cos_node - across * cos_i * sin_node
    v[1] = along * sin_node + across * cos_i * cos_node
    v[2] = across * sin_i
