import json
from dataclasses import astuple
from datetime import UTC, datetime

import numpy as np
import pytest
from sgp4.api import Satrec

from sigmasat.ground.base.errors import InputError
from sigmasat.ground.subsystems.orbit.elements import parse_elements
from sigmasat.ground.subsystems.orbit.keys import OrbitSection

# An invented satellite, without checksums.
FIRST = "1 T0001U 24001A   24068.25000000  .00010000  00000+0 -12345-3 0  999"
SECOND = "2 T0001  97.4000 157.5000 0006500 253.9000 106.2000 15.20000000    1"
TLE = f"{FIRST}\n{SECOND}\n"
EPOCH_UNIX_S = datetime(2024, 3, 8, 6, tzinfo=UTC).timestamp()
OMM = {
    "OBJECT_NAME": "INVENTED",
    "REF_FRAME": "TEME",
    "EPOCH": "2024-03-08T06:00:00.000000",
    "MEAN_MOTION": 15.2,
    "ECCENTRICITY": 0.00065,
    "INCLINATION": 97.4,
    "RA_OF_ASC_NODE": 157.5,
    "ARG_OF_PERICENTER": 253.9,
    "MEAN_ANOMALY": 106.2,
    "NORAD_CAT_ID": 270001,
    "BSTAR": -0.00012345,
}


def as_csv(*sets):
    return "\r\n".join(",".join(map(str, row)) for row in [sets[0], *(s.values() for s in sets)])


def as_spreadsheet(*sets):
    text = as_csv(*sets).replace(",", ";").replace("15.2", "15,2").replace("0.000", "0,000")
    return f"sep=;\r\n{text}\r\n;;;"


def as_json(*sets):
    return json.dumps(sets, indent=1)


def as_xml(*sets):
    bodies = ("".join(f"<{k}>{v}</{k}>\n" for k, v in each.items()) for each in sets)
    segments = "".join(f"<omm><segment>\n{body}</segment></omm>" for body in bodies)
    return f'<?xml version="1.0"?>\n<ndm xmlns="urn:ccsds">{segments}</ndm>'


def as_kvn(*sets):
    bodies = ("".join(f"{k} = {v}\n" for k, v in each.items()) for each in sets)
    text = "".join(f"CCSDS_OMM_VERS = 2.0\nCOMMENT made up\n{body}" for body in bodies)
    return text.replace("97.4", "97.4 [deg]")


FORMS = pytest.mark.parametrize("form", [as_csv, as_spreadsheet, as_json, as_xml, as_kvn])


def orbit(folder, elements):
    return OrbitSection.model_validate({"elements": elements}, context={"folder": folder})


def test_a_tle_propagates_as_the_package_reads_it():
    (elements,) = parse_elements(TLE)
    assert elements.epoch_unix_s == EPOCH_UNIX_S
    wanted = Satrec.twoline2rv(FIRST, SECOND).sgp4_tsince(20_000.0)[1]
    assert np.allclose(elements.satrec.sgp4_tsince(20_000.0)[1], wanted, rtol=0, atol=1e-6)


def test_the_nearest_of_several_named_sets_is_used(tmp_path):
    sets = ["1 SAT\n" + TLE.replace("24068", day) for day in ("24078", "24058", "24068")]
    (tmp_path / "a.tle").write_bytes("".join(sets).replace("\n", "\r\n").encode())
    section = orbit(tmp_path, "a.tle")
    for asked, days in [(4.9, 0), (5.1, 10), (-400, -10)]:
        nearest = section.nearest(EPOCH_UNIX_S + asked * 86400)
        assert nearest.epoch_unix_s == EPOCH_UNIX_S + days * 86400
    assert section.nearest(None).epoch_unix_s == EPOCH_UNIX_S + 10 * 86400
    assert section.files() == [tmp_path / "a.tle"]
    assert orbit(tmp_path, TLE).files() == []


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        (f"NAME\n{FIRST}\n{SECOND}0", "a.tle:3: the checksum is 0"),
        (TLE.replace("15.20000000", " 2.00000000"), "a.tle:1: .* deep-space .* 720 minutes"),
        (TLE.replace("15.20000000", "17.50000000"), "a.tle:1: .* decayed"),
        (TLE.replace("  97.4", " 97.4"), "a.tle:2: a TLE line has 69 characters"),
        (TLE.replace("157.5", "l57.5"), "a.tle:2: cannot read node_deg"),
        (TLE.replace(" 97.4", "197.4"), "inclination_deg is 197.4"),
        (TLE.replace("24068", "24468"), "a.tle:1: the epoch's day"),
        (TLE.replace("-3 0 ", "-3 4 "), "SGP4-XP"),
        (TLE.replace("2 T0001", "2 T0002"), "a.tle:2: line 2 is of satellite T0002"),
        (TLE + TLE.replace("T0001", "T0002"), "a.tle:3: this is satellite T0002"),
        (TLE + FIRST, "a.tle:3: .* no line 2"),
        (SECOND, "a.tle:1: .* no line 1"),
        ("No GP data found", "a.tle: there is no TLE or OMM"),
        (as_json(OMM)[:-9], r"a.tle:\d+: this is not valid JSON"),
        (as_xml(OMM)[:-9], r"a.tle:\d+: this is not valid XML"),
        (as_csv(OMM) + ",1", "a.tle:2: this row has 12 cells"),
        (as_kvn(OMM) + "stray", "a.tle:14: expected KEY = value"),
    ],
)
def test_bad_elements_are_refused_with_the_cause(text, cause):
    with pytest.raises(InputError, match=cause):
        parse_elements(text, "a.tle")


@FORMS
@pytest.mark.parametrize(
    "epoch",
    [
        *("2024-03-08T06:00:00.000000", "2024-03-08 06:00:00", "2024-03-08T06:00:00Z"),
        *("2024-068T06:00:00", "2024-03-08T07:00:00+01:00"),
    ],
)
def test_an_omm_is_the_same_orbit_at_the_same_instant(form, epoch):
    older, newer = parse_elements(form(OMM | {"EPOCH": "2025-01-01"}, OMM | {"EPOCH": epoch}))
    assert astuple(older) == astuple(parse_elements(TLE)[0])
    assert newer.epoch_unix_s > older.epoch_unix_s


@FORMS
@pytest.mark.parametrize(
    ("key", "value"), [("MEAN_MOTION", "fast"), ("EPOCH", "noon"), ("REF_FRAME", "GCRF")]
)
def test_a_bad_omm_value_is_named_with_its_line(form, key, value):
    text = form(OMM, OMM | {key: value})
    line = text[: text.index(value)].count("\n") + 1
    with pytest.raises(InputError, match=f"a.omm:{line}: {key} is"):
        parse_elements(text, "a.omm")


@FORMS
@pytest.mark.parametrize(("value", "cause"), [("", "has no BSTAR"), ("nan", "bstar is nan")])
def test_an_omm_needs_its_drag(form, value, cause):
    with pytest.raises(InputError, match=cause):
        parse_elements(form(OMM | {"BSTAR": value}))
