"""Checkpoints, on the real MicroPython interpreter."""

import pytest

from tests.support import example, on_micropython, write_bundle

PRELUDE = """
import micropython
from sigmasat import Checkpoints, Flight, mission

def fly(flight, first, last, offset=0):
    for k in range(first, last):
        flight.set_count(0, -900 - 7 * k)
        flight.set_count(2, 3800 - k)
        flight.step(1000 * k + offset)
    return bytes(flight.telemetry()[6:-2])
"""


@pytest.fixture
def board(tmp_path):
    write_bundle(tmp_path, example("battery"))
    return tmp_path


@pytest.mark.parametrize("arch", ["x64", "source"])
def test_a_warm_restart_continues_bit_for_bit_even_on_a_reset_clock(tmp_path, arch):
    write_bundle(tmp_path, example("battery"), arch)
    save = "f = Flight(); c = Checkpoints(f); assert not c.load(); fly(f, 0, 50); c.save()"
    save += "; print(fly(f, 50, 90))"
    resume = "f = Flight(); assert Checkpoints(f).load(); f.resume(7, 1000)"
    resume += "; print(fly(f, 50, 90, 7 - 50000))"
    unbroken = on_micropython(tmp_path, PRELUDE + save)
    assert on_micropython(tmp_path, PRELUDE + resume) == unbroken
    assert on_micropython(tmp_path, PRELUDE + "print(fly(Flight(), 50, 90))") != unbroken


def test_saving_and_every_packet_need_no_heap(board):
    script = """
def main():
    flight = Flight()
    checkpoints, radio = Checkpoints(flight), open("radio", "wb")
    micropython.heap_lock()
    for k in range(5):
        flight.step(k)
        radio.write(flight.telemetry())
        radio.write(flight.inputs_packet())
        radio.write(flight.health_packet())
        saved = flight.write_state_packet(radio) and checkpoints.save()
    micropython.heap_unlock()
    print(saved)
main()
"""
    assert on_micropython(board, PRELUDE + script)


def test_a_write_cut_at_every_byte_loads_the_old_or_the_new(board):
    script = """
def read(path):
    with open(path, "rb") as file:
        return file.read()

flight = Flight()
checkpoints, images = Checkpoints(flight), []
for turn in range(3):
    fly(flight, 10 * turn, 10 * turn + 10)
    overwritten = read("checkpoint.1")
    checkpoints.save()
    images.append(bytes(flight.image()))
new, outcomes = read("checkpoint.1"), set()
for cut in range(len(new) + 1):
    for rest in (overwritten[cut:], b"", b"\\xff" * (len(new) - cut)):
        with open("checkpoint.1", "wb") as file:
            file.write(new[:cut] + rest)
        flight.restart()
        checkpoints = Checkpoints(flight)
        assert checkpoints.load()
        checkpoints.close()
        outcomes.add((images.index(bytes(flight.image())), new[:cut] + rest == new))
print(sorted(outcomes))
"""
    assert on_micropython(board, PRELUDE + script) == [(1, False), (2, True)]


def test_another_missions_checkpoint_is_not_loaded(board):
    assert on_micropython(board, PRELUDE + "print(Checkpoints(Flight()).save())")
    write_bundle(board, example("battery", {"battery.initial_soc": 0.6}))
    assert not on_micropython(board, PRELUDE + "print(Checkpoints(Flight()).load())")


def test_damaged_code_is_refused_at_load(board):
    code = bytearray((board / "sigmasat/native.mpy").read_bytes())
    code[len(code) // 2] ^= 4
    (board / "sigmasat/native.mpy").write_bytes(code)
    with pytest.raises(AssertionError, match=r"native\.mpy is damaged"):
        on_micropython(board, PRELUDE + "Flight()")
