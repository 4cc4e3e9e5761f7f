"""What a long life does to a bundle, on the real MicroPython."""

import numpy as np
import pytest
from spacepackets.ccsds.spacepacket import SpacePacketHeader

import sigmasat
from sigmasat.ground.base.rows import Rows
from sigmasat.ground.bundle.board_files import bundle_files
from sigmasat.ground.bundle.folder import write_files
from sigmasat.ground.link.packets import PacketCodec
from sigmasat.ground.toolchain.architectures import Target
from sigmasat.ground.toolchain.program import make_program
from sigmasat.ground.toolchain.replay import Replay
from sigmasat.hil.boards.local import local_board
from sigmasat.hil.boards.repl import connect
from sigmasat.shared import calls
from tests.support import EXAMPLES, example, on_micropython, write_bundle

# The battery's readings are the current, the temperature and the voltage.
STEPS = """
import gc, micropython, sys
def steps(flight, ticks=0, count=5, between=lambda: None):
    for k in range(count):
        between()
        flight.set_count(0, 900 + k)
        flight.set_count(2, 3700 + k)
        flight.step(ticks)
        ticks = ticks + 100 if ticks < 0x3FFFFFFF - 99 else ticks - 0x3FFFFFFF + 99
def fresh():
    from sigmasat import Flight
    flight = Flight()
    steps(flight)
    return bytes(flight.estimates)
"""


@pytest.fixture(scope="module")
def bundle(tmp_path_factory):
    folder = tmp_path_factory.mktemp("board")
    write_bundle(folder, example("battery"))
    return folder


def replayed(count=5, period=100):
    """The same counts through the replay, from tick 0."""
    replay = Replay(make_program(example("battery").design))
    for k in range(count):
        replay.call(calls.SET_COUNT, 0, 900 + k)
        replay.call(calls.SET_COUNT, 2, 3700 + k)
        replay.call(calls.STEP, period * k, 0)
    estimates = replay.program.layout.field("board.estimates")
    return replay.read(estimates.offset_bytes, estimates.size_bytes)


def test_ticks_and_the_step_count_cross_2_to_the_30_with_the_heap_locked(bundle):
    program = make_program(example("battery").design)
    names = [name for field in program.layout.state for name in [field.path] * field.count]
    script = f"""
import struct
from sigmasat import Flight
def main():
    flight = Flight()
    image = bytearray(flight.image())
    at = {4 * (len(program.tuning) + names.index("board.steps"))}
    struct.pack_into("<i", image, at, 2**30 - 2)
    flight.restore(image)
    micropython.heap_lock()
    steps(flight, 0x40000000 - 250)
    packet = flight.telemetry()
    micropython.heap_unlock()
    print((bytes(flight.estimates), struct.unpack_from(">II", packet, 6)))
main()
"""
    assert on_micropython(bundle, STEPS + script) == (replayed(), (3, 150))
    assert replayed(period=101) != replayed()


def test_day_400_resolves_one_tick():
    """A day at a time, through 32 wraps; then 1 A must count for each millisecond that it flows."""
    mission = example("battery")
    columns, soc = mission.design.columns, mission.design.outputs.index("soc")
    days = np.arange(401) * 86_400_000
    ticks = np.r_[days, days[-1] + np.arange(1, 2001)]
    readings = np.full((len(ticks), len(columns)), np.nan)
    readings[:, columns.index("current_A")] = ticks > days[-1]
    rows = Rows(ticks / 1000, ticks, readings)
    early = Rows(rows.time_s[400:] - days[-1] / 1000, ticks[400:] - days[-1], readings[400:])
    gains = []
    for each in (rows, early):
        values = Replay(make_program(mission.design)).process(each).values[:, soc]
        gains.append(values[-1] - values[-2000])
    assert gains[0] > 0 and gains == pytest.approx([1.999 / 3600 / 3.0] * 2, rel=0.05)


@pytest.mark.parametrize(("place", "byte"), [(1, 5), (2, 7 << 2 | 3), (2, 2 << 2 | 2)])
def test_a_foreign_mpy_is_named(tmp_path, place, byte):
    """Another version, architecture and subversion, as an older or another build would have."""
    program = make_program(example("battery").design)
    files = bundle_files(program, Target("x64"))
    native = bytearray(files["sigmasat/native.mpy"])
    native[place] = byte
    files = files | {"sigmasat/native.mpy": native}
    mpy = (native[2] >> 2) << 10 | (native[2] & 3) << 8 | native[1]
    files["sigmasat/mission.py"] += f"MPY = {mpy}\nCODE_CRCS = ()\n".encode()
    write_files(tmp_path, files)
    script = "try:\n fresh()\nexcept ValueError as error:\n print(repr(str(error)))"
    message = on_micropython(tmp_path, STEPS + script)
    built = {5: "x64 with .mpy 5.3", 31: "armv7emsp with .mpy 6.3", 10: "x64 with .mpy 6.2"}[byte]
    assert f"is {built}, the board x64 with .mpy 6.3: build with --arch" in message


def test_import_collect_churn_step(bundle):
    script = """
from sigmasat import Flight
flight = Flight()
del Flight
sys.modules.clear()
def churn():
    gc.collect()
    litter = []
    for size in (4096, 256, 16):
        try:
            while True:
                litter.append(b"\\xff" * size)
        except MemoryError:
            pass
    litter.clear()
    gc.collect()
steps(flight, between=churn)
print(bytes(flight.estimates))
"""
    assert on_micropython(bundle, STEPS + script, "-X", "heapsize=200k") == replayed()


@pytest.mark.long
def test_200_soft_resets(bundle):
    (bundle / "probe.py").write_text(STEPS)
    seen = set()
    with local_board(bundle) as port, connect(port) as repl:
        for _ in range(200):
            code = "old = 'gc' in globals(); from probe import *; bits = fresh(); gc.collect()\n"
            seen.add(repl.result(code + "print((old, bits, gc.mem_alloc()))"))
            repl.soft_reset()
    assert {each[:2] for each in seen} == {(False, replayed())}
    assert len({each[2] for each in seen}) == 1


def test_200_flights_in_one_interpreter_do_not_leak(bundle):
    script = """
def main():
    first, used = fresh(), [0, 0]
    for k in range(200):
        assert fresh() == first
        gc.collect()
        used[k > 10] = gc.mem_alloc()
    print((first, used[1] - used[0]))
main()
"""
    assert on_micropython(bundle, STEPS + script) == (replayed(), 0)


PERIPHERALS = """
import micropython, sys, time as real_time
STOP = KeyboardInterrupt()
class time:
    now = 0
    ticks_add, ticks_diff = real_time.ticks_add, real_time.ticks_diff
    def ticks_ms():
        return time.now
    def sleep_ms(duration):
        micropython.heap_lock()
        assert micropython.heap_unlock() == 1, "the example has not locked the heap"
        time.now += duration
        if time.now == 50000:
            raise STOP
class machine:
    class ADC:
        def __init__(self, pin):
            self.first = 900 if pin == 26 else 3700
        def read_u16(self):
            return self.first + time.now // 1000
    def UART(number, baud):
        return uart
uart = open("uart.bin", "wb")
sys.modules.update(time=time, machine=machine)
try:
    exec(open({path!r}).read(), {{"__name__": "__main__"}})
except KeyboardInterrupt:
    uart.close()
    print([time.now])
"""


def test_the_uart_example_runs_with_the_heap_locked(bundle):
    script = PERIPHERALS.format(path=str(EXAMPLES / "flight_loop.py"))
    assert on_micropython(bundle, script) == [50000]
    sent, packets = (bundle / "uart.bin").read_bytes(), []
    while sent:
        length = SpacePacketHeader.unpack(sent).packet_len
        packets.append(sent[:length])
        sent = sent[length:]
    last = np.frombuffer(packets[-2][6:-2], PacketCodec(example("battery").design).reply_layout)
    assert len(packets) == 104
    assert last["estimates"].astype("<f4").tobytes() == replayed(50, 1000)
    # Ten steps are lost, and the state that follows step 31 lets the check go on.
    (bundle / "holed.bin").write_bytes(b"".join(packets[:22] + packets[42:]))
    report = sigmasat.check(example("battery"), bundle / "holed.bin")
    last_span = report.spans[-1]
    assert report.passed and report.hash_matches
    assert (last_span.first_step, last_span.last_step, last_span.outcome) == (32, 50, "verified")
