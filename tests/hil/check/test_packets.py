"""`check` on recorded packets."""

import dataclasses
import json
import struct

import numpy as np
import pytest
from cobs import cobs

import sigmasat
from sigmasat.hil.check import follower
from sigmasat.shared.protocol import APID_STATE, APID_STEP
from sigmasat.shared.status import UPSET
from tests.hil.check.downlinks import checked, fly, losing, outcomes, sealed, short, simulated_rows
from tests.support import EXAMPLES, command, example, on_micropython, write_bundle


@pytest.fixture(scope="module")
def mission():
    return short("battery", 120)


@pytest.fixture(scope="module")
def rows(mission):
    return simulated_rows(mission)[:120]


@pytest.fixture(scope="module")
def packets(mission, rows):
    return fly(mission, rows, first_tick=2**30 - 3000)  # the ticks wrap


def changed(packets, kind, step, change):
    def edit(packet):
        data = bytearray(packet[6:-2])
        change(data)
        return sealed(int.from_bytes(packet[:2]), 0, bytes(data))

    return [(k, s, edit(p) if (k, s) == (kind, step) else p) for k, s, p in packets]


def flip(at):
    def change(data):
        data[at] ^= 1

    return change


def test_a_simulated_day_with_30_percent_lost_passes(tmp_path):
    day = example("battery", {"simulation.duration_s": 86400, "simulation.step_s": 60})
    report = checked(tmp_path, day, losing(fly(day, simulated_rows(day), states=30), 0.3, 1))
    assert report.passed and report.steps > 1400
    assert 0.7 < report.share_verified < 1.0


def test_junk_damage_duplicates_disorder_and_both_framings(tmp_path, mission, packets):
    random = np.random.default_rng(2)
    stream = []
    for k in random.permutation(2 * len(packets)):
        packet = packets[k // 2][2]
        stream += [random.bytes(7), packet[:-3], sealed(0x55, k, b"foreign")]
        stream.append(b"\0" + cobs.encode(packet) + b"\0" if k // 2 % 2 else packet)
    report = checked(tmp_path, mission, stream, plot=tmp_path / "check.png")
    assert report.passed and report.hash_matches and report.skipped_bytes
    assert outcomes(report) == [(1, 120, "verified")]
    assert (report.estimates_verified, report.states_verified) == (24, 6)
    assert (np.diff(report.trace.series["time_s"]) > 0).all()
    assert (tmp_path / "check.png").stat().st_size


def test_a_hole_lasts_until_the_next_state(tmp_path, mission, packets):
    report = checked(tmp_path, mission, [p for p in packets if not 43 <= p[1] <= 48])
    assert report.passed
    assert [(s.first_step, s.last_step, s.reason) for s in report.spans] == [
        (1, 40, None),
        (41, 42, follower.NOTHING_TO_COMPARE),
        (43, 45, follower.LOST),
        (46, 60, follower.NO_STATE),
        (61, 120, None),
    ]


@pytest.mark.parametrize("kinds", [("health",), ("inputs",), ("estimates", "state")])
def test_nothing_verified_is_not_a_pass(tmp_path, mission, packets, kinds):
    report = checked(tmp_path, mission, [p for p in packets if p[0] in kinds])
    assert not report.passed and report.first_mismatch is None


def test_one_wrong_bit_of_an_estimate_is_found_beside_a_good_copy(tmp_path, mission, packets):
    report = checked(tmp_path, mission, packets + changed(packets, "estimates", 35, flip(17)))
    first = report.first_mismatch
    assert not report.passed
    assert (first.step, first.state, first.against) == (35, "soc", "replay")
    assert outcomes(report) == [(1, 34, "verified"), (35, 35, "disagreed"), (36, 120, "verified")]


def test_a_wrong_state_is_found(tmp_path, mission, packets):
    first = checked(tmp_path, mission, changed(packets, "state", 40, flip(-4))).first_mismatch
    assert first.step == 40 and first.state.startswith("estimators[0].")


def test_a_repaired_upset_is_no_mismatch(tmp_path, mission, packets):
    def flag(data):
        data[10] |= UPSET >> 8

    assert checked(tmp_path, mission, changed(packets, "estimates", 35, flag)).passed


def test_a_wrong_parameter_is_found_by_its_first_estimate(tmp_path, mission, rows):
    flown = short("battery", 120, {"battery.capacity_Ah": 2.0})
    report = checked(tmp_path, mission, fly(flown, rows))
    assert report.hash_matches is False and "hash" in report.warnings[0]
    assert (report.first_mismatch.step, report.first_mismatch.state) == (5, "capacity_Ah")


def test_the_twin_finds_what_the_replay_repeats(tmp_path, mission, packets, monkeypatch):
    other = short("battery", 120, {"battery.capacity_Ah": 2.0}).design
    monkeypatch.setattr(follower, "Twin", lambda _, real=follower.Twin: real(other))
    assert checked(tmp_path, mission, packets).first_mismatch.against == "twin"


@pytest.mark.parametrize("first_tick", [0, 777, 10**7])
def test_a_reboot_reuses_step_numbers(tmp_path, mission, rows, first_tick):
    again = dataclasses.replace(rows[60:], ticks=rows.ticks[:60])
    flights = fly(mission, rows[:60]) + fly(mission, again, first_tick=first_tick)
    assert outcomes(checked(tmp_path, mission, flights)) == [(1, 60, "verified")] * 2
    for seed in range(4):
        report = checked(tmp_path, mission, losing(flights, 0.3, seed))
        assert report.passed and report.boots == 2


def test_a_warm_restart_is_not_joined_to_the_steps_that_it_forgot(tmp_path, mission, rows):
    before = fly(mission, rows[:44], inputs=4)
    state = next(p[10:-2] for kind, step, p in before if (kind, step) == ("state", 40))
    after = fly(mission, rows[60:], inputs=4, state=state)
    report = checked(tmp_path, mission, before + [p for p in after if p[1] > 45])
    assert report.passed and report.boots == 2


def test_no_state_crashes_it(tmp_path, mission, packets):
    random = np.random.default_rng(3)
    good = next(p for kind, step, p in packets if (kind, step) == ("state", 20))[6:-2]
    after = [p for p in packets if p[1] in (24, 25)]
    odd = [struct.pack("<f", v) for v in (0, -1, 3e38, np.nan, np.inf)] + [b"\xff\xff\xff\x3f"]
    for _ in range(60):
        data = bytearray(good)
        for word in random.integers(1, len(data) // 4, 6):
            data[4 * word : 4 * word + 4] = odd[random.integers(len(odd))]
        report = checked(tmp_path, mission, [sealed(APID_STATE, 0, bytes(data)), *after])
        json.dumps(dataclasses.asdict(report), allow_nan=False)


def test_another_missions_packets_are_named(tmp_path, mission):
    report = checked(tmp_path, mission, [sealed(APID_STEP, 0, bytes(12))])
    assert not report.passed and "size" in report.warnings[0]
    with pytest.raises(sigmasat.InputError, match="no packets"):
        checked(tmp_path, mission, [np.random.default_rng(4).bytes(5000)])


FLIGHT = """
from sigmasat.onboard.runtime.flight import Flight
flight = Flight()
with open("downlink.bin", "wb") as radio:
    radio.write(flight.health_packet())
    for step, (ticks, row) in enumerate({rows}, 1):
        for k, value in enumerate(row):
            flight.readings[k] = value
        flight.step(ticks)
        if not 12 < step < 19:
            radio.write(flight.inputs_packet())
            radio.write(flight.telemetry())
        if step % 20 == 0:
            flight.write_state_packet(radio)
print(0)
"""


@pytest.mark.parametrize(("arch", "tier"), [("x64", "native"), ("source", "source")])
def test_the_command_on_real_micropythons_packets(tmp_path, mission, rows, arch, tier):
    write_bundle(tmp_path, mission, arch)
    given = list(zip(rows.ticks[:60].tolist(), rows.readings[:60].tolist(), strict=True))
    on_micropython(tmp_path, FLIGHT.format(rows=repr(given).replace("nan", "2e30")))
    path = tmp_path / "downlink.bin"
    report = sigmasat.check(mission, path, tier=tier)
    assert report.passed and report.hash_matches
    assert (report.steps_verified, report.states_verified) == (52, 2)
    words = ["check", EXAMPLES / "battery.toml", path, "--tier", tier]
    if tier == "native":
        done = command(*words)
        assert done.returncode == 0 and "steps 21 to 60" in done.stdout
    else:
        done = command(*words, "--json", "--set", "battery.capacity_Ah=2")
        assert done.returncode == 1 and json.loads(done.stdout)["first_mismatch"]["step"] == 1
