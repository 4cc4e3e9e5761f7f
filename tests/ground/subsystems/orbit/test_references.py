from dataclasses import replace
from datetime import datetime, timedelta

import erfa
import numpy as np
import ppigrf
import pytest

from sigmasat.ground.subsystems.orbit.igrf import field_teme_nT
from sigmasat.ground.subsystems.orbit.references import surroundings
from sigmasat.ground.subsystems.orbit.sun import sun_direction_teme, sunlit_fraction
from validation.orbit import POLAR, YEAR_S, angle_deg, ephemeris_sun_teme

DAY_S = 86400.0


def test_the_sun_is_within_a_fiftieth_of_a_degree_of_erfa():
    unix_s = POLAR.epoch_unix_s + np.linspace(-6, 15, 1000) * YEAR_S
    wanted = ephemeris_sun_teme(unix_s)
    assert angle_deg(sun_direction_teme(unix_s), wanted).max() < 0.02
    assert angle_deg(sun_direction_teme(unix_s + 3600), wanted).min() > 0.02


def test_the_field_is_ppigrfs_at_each_rows_own_date_and_place():
    unix_s = POLAR.epoch_unix_s + np.array([-7.3, -1.2, 0.001, 2.6]) * YEAR_S
    seen = surroundings(POLAR, 13, unix_s)
    turns = erfa.rz(erfa.gmst82(2440587.5, unix_s / DAY_S), np.eye(3))
    places_km, fields_nT = (erfa.rxp(turns, v) for v in (seen.position_teme_km, seen.field_teme_nT))
    for time, place_km, field_nT in zip(unix_s, places_km, fields_nT, strict=True):
        longitude, latitude, height_m = erfa.gc2gd(erfa.WGS84, place_km * 1e3)
        date = datetime(1970, 1, 1) + timedelta(seconds=round(time))
        wanted = ppigrf.igrf(*np.degrees([longitude, latitude]), height_m / 1e3, date)
        up = erfa.s2c(longitude, latitude)
        east = erfa.s2c(longitude + np.pi / 2, 0.0)
        got = np.array([east, np.cross(up, east), up]) @ field_nT
        assert got == pytest.approx(np.ravel(wanted), abs=0.5)


@pytest.mark.parametrize("pole", [1, -1])
def test_the_field_is_continuous_at_a_pole(pole):
    places_km = 6900 * erfa.s2c(np.arange(5.0), pole * np.radians([90, 90, *[89.9999] * 3]))
    places_km[0, :2] = 0.0
    field_nT = field_teme_nT(places_km, 13, np.full(5, POLAR.epoch_unix_s))
    assert np.abs(field_nT - field_nT[0]).max() < 0.5


def test_the_shadow_has_the_width_and_the_edge_that_geometry_gives():
    angles = np.linspace(0, 2 * np.pi, 36_000, endpoint=False)
    sunlit = sunlit_fraction(6878 * erfa.s2c(angles, 0.0), np.array([1.0, 0.0, 0.0]))
    assert (sunlit[0], sunlit[18_000]) == (1.0, 0.0)
    assert 1 - sunlit.mean() == pytest.approx(np.arcsin(6378.135 / 6878) / np.pi, abs=1e-5)
    assert np.sum((sunlit > 0) & (sunlit < 1)) / 100 / 2 == pytest.approx(0.533, abs=0.02)


def test_old_elements_and_dates_past_igrf_are_flagged(capsys):
    stale = surroundings(POLAR, 10, POLAR.epoch_unix_s + np.array([-31, -29, 29, 31]) * DAY_S)
    assert stale.doubtful.tolist() == [True, False, False, True]
    end_s = 1893456000.0  # 2030-01-01
    late = surroundings(replace(POLAR, epoch_unix_s=end_s), 10, end_s + np.array([-0.01, 0.01]))
    assert late.doubtful.tolist() == [False, True]
    assert np.abs(np.diff(late.field_teme_nT, axis=0)).max() < 5
    assert not stale.lost.any() and not late.lost.any()
    assert capsys.readouterr().out == ""


def test_a_decayed_satellite_stays_lost():
    falling = replace(POLAR, mean_motion_rev_day=16.0, bstar=0.01)
    seen = surroundings(falling, 10, falling.epoch_unix_s + np.linspace(0, 25, 2000) * DAY_S)
    assert not seen.lost[0] and seen.lost[1000:].all() and seen.doubtful[1000:].all()
    assert all(np.isfinite(each).all() for each in vars(seen).values())
