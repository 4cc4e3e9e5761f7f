"""Angles that grow with time, kept exact enough for float32. They are in turns."""

from sigmasat.shared.subsystems.orbit import SLOT_S

TWO_PI = 6.283185307179586
DAY_S = 86400.0
CENTURY_DAYS = 36525.0
LEAP_CYCLE_DAYS = 1461.0

SIDEREAL_AT_2000 = 0.2776883186
SIDEREAL_GAIN_PER_DAY = 0.002737909350795
SIDEREAL_GAIN_PER_CYCLE = 8.55615120e-05


def fraction(turns: float) -> float:
    """Less its whole turns, which loses nothing."""
    return turns - float(int(turns))


def yearly_turns(at_2000: float, per_day: float, per_cycle: float, day: float) -> float:
    """An angle that turns about once a year, and gains `per_cycle` in four years."""
    cycles = float(int(day / LEAP_CYCLE_DAYS))
    return fraction(at_2000 + per_cycle * cycles + per_day * (day - LEAP_CYCLE_DAYS * cycles))


def sidereal_angle_rad(day: float, second: float) -> float:
    """Greenwich mean sidereal time: the turn from TEME to the Earth's axes."""
    midnight = yearly_turns(SIDEREAL_AT_2000, SIDEREAL_GAIN_PER_DAY, SIDEREAL_GAIN_PER_CYCLE, day)
    return TWO_PI * fraction(midnight + second * ((1.0 + SIDEREAL_GAIN_PER_DAY) / DAY_S))


class SteadyAngleTuning:
    def __init__(self) -> None:
        self.at_slot_zero = 0.0
        # The rate in two parts; the first is short enough that its multiples are exact.
        self.per_slot_high = 0.0
        self.per_slot_low = 0.0


class SteadyAngle:
    def __init__(self) -> None:
        self.tuning = SteadyAngleTuning()

    def turns(self, slots: float, rest_s: float) -> float:
        high = self.tuning.per_slot_high
        low = self.tuning.per_slot_low
        small = low * slots + (high + low) * rest_s / SLOT_S
        return fraction(fraction(high * slots) + (self.tuning.at_slot_zero + small))
