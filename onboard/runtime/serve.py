"""The serial loop: answers the ground until it says stop. Plain MicroPython."""

import gc
import sys

import micropython

import sigmasat.mission as mission
from sigmasat.onboard.runtime.flight import Flight
from sigmasat.shared.calls import NO_REPLY, REPLY_AND_STOP

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

_CTRL_C = 3


def serve(flight: Flight, port: "Any" = None) -> int:
    """Serves a port that has readinto() and write(); by default the REPL's own.

    Returns the heap bytes that the loop allocated. The native tier runs with the heap locked.
    The source tier reports one step's worth, too little if a collection fell inside that step.
    """
    source = sys.stdin.buffer if port is None else port
    sink = sys.stdout.buffer if port is None else port
    byte = bytearray(1)
    if port is None:
        micropython.kbd_intr(-1)  # or a 3 in a packet would interrupt us
    try:
        if mission.TIER == "native":
            return _serve_locked(flight, source, sink, byte)
        return _serve_allocating(flight, source, sink, byte)
    finally:
        if port is None:
            micropython.kbd_intr(_CTRL_C)


def _serve_locked(flight: Flight, source: "Any", sink: "Any", byte: bytearray) -> int:
    before = _heap_used()
    micropython.heap_lock()
    try:
        while _answer(flight, source, sink, byte):
            pass
        return _heap_used() - before
    finally:
        micropython.heap_unlock()


def _serve_allocating(flight: Flight, source: "Any", sink: "Any", byte: bytearray) -> int:
    most = 0
    # Measuring walks the whole heap, so only the hello and the first two steps pay for it.
    for _ in range(3):
        gc.collect()
        before = _heap_used()
        if not _answer(flight, source, sink, byte):
            return most
        most = max(most, _heap_used() - before)
    while _answer(flight, source, sink, byte):
        pass
    return most


def _answer(flight: Flight, source: "Any", sink: "Any", byte: bytearray) -> bool:
    """Answers the next command. False if that was a stop."""
    outcome = NO_REPLY
    while outcome == NO_REPLY:
        if source.readinto(byte):
            outcome = flight.receive(byte[0])
    sink.write(flight.outbox)
    return outcome != REPLY_AND_STOP


def _heap_used() -> int:
    used: int = gc.mem_alloc()  # type: ignore[attr-defined]
    return used
