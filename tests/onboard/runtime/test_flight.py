"""The flight API, on the real MicroPython interpreter."""

import subprocess
import sys

import numpy as np
import pytest
from spacepackets.ccsds.spacepacket import PacketType, SpacePacketHeader

import sigmasat
from sigmasat.ground.link.packets import PacketCodec
from tests.support import example, on_micropython, write_bundle

LOOP = """
from sigmasat import Flight

def main():
    flight = Flight()
    current, voltage = flight.reading_index("current_A"), flight.reading_index("voltage_V")
    soc, sigma = flight.estimate_index("soc"), flight.estimate_index("soc_sigma")
    lock()
    for k in range(200):
        flight.set_count(current, -500 - k)
        flight.set_count(voltage, 1400 - k)
        status = flight.step((k * 1000 + {first}) & 0x3FFFFFFF if k < 74 else late(k))
        percent, spread = flight.scaled(soc, 10000), flight.scaled(sigma, 10000)
        packet = flight.telemetry()
    stale = flight.step(late(200))
    unlock()
    print((status, stale, flight.status(0), percent, spread, bytes(packet)))

def late(k):
    return k * 1000 - 73950

main()
"""
LOCKED = "from micropython import heap_lock as lock, heap_unlock as unlock\n"
UNLOCKED = "lock = unlock = lambda: None\n"
COUNTS = {"telemetry.columns.voltage_V": {"per_count": 0.0005, "at_zero_count": 3.0}}


def flight_loop():
    """The ticks wrap from just below 2^30 to 50 at step 74."""
    return LOOP.format(first=2**30 - 73950)


def check_flight_loop(mission, printed):
    status, stale, last, percent, spread, packet = printed
    k = np.arange(200)
    columns = {"time_s": k, "current_A": -0.5 - k / 1000, "voltage_V": 3.7 - k / 2000}
    twin = sigmasat.estimate(mission, columns)
    assert (status, stale, last) == (0, 19, 19)  # readings are used once
    assert percent == pytest.approx(1e4 * twin["soc"][-1], abs=1)
    assert spread == pytest.approx(1e4 * twin["soc_sigma"][-1], abs=1)
    header = SpacePacketHeader.unpack(packet)
    assert (header.packet_type, header.seq_count) == (PacketType.TM, 199)
    assert header.packet_len == len(packet)
    record = np.frombuffer(packet[6:-2], PacketCodec(mission.design).reply_layout)[0]
    assert record["estimates"][0, 0] == pytest.approx(twin["soc"][-1], abs=1e-5)


@pytest.mark.parametrize(("arch", "heap"), [("x64", LOCKED), ("source", UNLOCKED)])
def test_a_flight_loop_on_counts_matches_the_twin_across_a_tick_wrap(tmp_path, arch, heap):
    mission = example("battery", COUNTS)
    write_bundle(tmp_path, mission, arch)
    check_flight_loop(mission, on_micropython(tmp_path, heap + flight_loop()))


def test_the_source_bundle_also_runs_on_cpython(tmp_path):
    mission = example("battery", COUNTS)
    write_bundle(tmp_path, mission, "source")
    printed = subprocess.check_output(
        [sys.executable, "-S", "-c", UNLOCKED + flight_loop()], cwd=tmp_path
    )
    check_flight_loop(mission, eval(printed))


def test_the_heap_lock_does_catch_the_source_tier(tmp_path):
    write_bundle(tmp_path, example("battery"), "source")
    with pytest.raises(AssertionError, match="MemoryError"):
        on_micropython(tmp_path, LOCKED + flight_loop())


REFUSAL = """
from sigmasat import Flight
try:
    flight = Flight()
    {action}
except ValueError as error:
    print(repr(str(error)))
"""


@pytest.mark.parametrize(
    "action",
    ["flight.set_count(3, 0)", "flight.scaled(-1, 1)", "flight.status(1)", "flight.step(1.5)"],
)
def test_native_code_refuses_a_wild_index_or_a_float(tmp_path, action):
    write_bundle(tmp_path, example("battery"))
    assert "out of range" in on_micropython(tmp_path, REFUSAL.format(action=action))


def test_a_bundle_for_another_cpu_names_both(tmp_path):
    write_bundle(tmp_path, example("battery"), "armv7emsp")
    message = on_micropython(tmp_path, REFUSAL.format(action=""))
    assert "bundle is armv7emsp with .mpy 6.3, the board x64 with .mpy 6.3: build with" in message


def test_a_damaged_or_foreign_tuning_file_is_refused(tmp_path):
    write_bundle(tmp_path, example("battery", {"battery.branches": 2}))
    tuning = tmp_path / "sigmasat/tuning.bin"
    foreign = tuning.read_bytes()
    write_bundle(tmp_path, example("battery"))
    for content, message in ((tuning.read_bytes()[:-9], "damaged"), (foreign, "different builds")):
        tuning.write_bytes(content)
        assert message in on_micropython(tmp_path, REFUSAL.format(action=""))
