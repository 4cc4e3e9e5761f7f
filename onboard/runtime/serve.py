"""The serial loop: answers the ground until it says stop. Plain MicroPython."""

import gc
import sys
import time

import micropython

import sigmasat.mission as mission
from sigmasat.onboard.runtime.flight import Flight
from sigmasat.shared.calls import NO_REPLY, REPLY_AND_STOP
from sigmasat.shared.protocol import APID_STEP

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

_CTRL_C = 3


class Watch:
    """Times each step, from its command's last byte to a ready reply, and saves checkpoints."""

    def __init__(self, checkpoints: "Any" = None, every_steps: int = 1) -> None:
        # The total is in two parts, so that each stays a small integer.
        self.steps = self.total_s = self.total_us = self.worst_us = 0
        self._checkpoints, self._every_steps = checkpoints, every_steps
        self._sequence = -1
        self._time: Any = time

    def receive(self, flight: Flight) -> int:
        """Gives the flight code the zero that ends a frame."""
        start = self._time.ticks_us()
        outcome = flight.receive(0)
        took_us = self._time.ticks_diff(self._time.ticks_us(), start)
        reply = flight.outbox
        # After the zero and the COBS code come the APID and the count. Code 4 marks a zero there.
        sequence = 0 if reply[1] == 4 else reply[5]
        is_step = outcome != NO_REPLY and reply[2] << 8 | reply[3] == APID_STEP
        if is_step and sequence != self._sequence:
            self._sequence = sequence
            self.steps += 1
            self.total_s += (self.total_us + took_us) // 1000000
            self.total_us = (self.total_us + took_us) % 1000000
            self.worst_us = max(self.worst_us, took_us)
            if self._checkpoints and self.steps % self._every_steps == 0:
                self._checkpoints.save()
        return outcome


def serve(flight: Flight, port: "Any" = None, watch: "Any" = None) -> int:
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
            return _serve_locked(flight, source, sink, byte, watch)
        return _serve_allocating(flight, source, sink, byte, watch)
    finally:
        if port is None:
            micropython.kbd_intr(_CTRL_C)


def _serve_locked(flight: Flight, source: "Any", sink: "Any", byte: bytearray, watch: "Any") -> int:
    before = _heap_used()
    micropython.heap_lock()
    try:
        while _answer(flight, source, sink, byte, watch):
            pass
        return _heap_used() - before
    finally:
        micropython.heap_unlock()


def _serve_allocating(
    flight: Flight, source: "Any", sink: "Any", byte: bytearray, watch: "Any"
) -> int:
    most = 0
    # Measuring walks the whole heap, so only the hello and the first two steps pay for it.
    for _ in range(3):
        gc.collect()
        before = _heap_used()
        if not _answer(flight, source, sink, byte, watch):
            return most
        most = max(most, _heap_used() - before)
    while _answer(flight, source, sink, byte, watch):
        pass
    return most


def _answer(flight: Flight, source: "Any", sink: "Any", byte: bytearray, watch: "Any") -> bool:
    """Answers the next command. False if that was a stop."""
    outcome = NO_REPLY
    while outcome == NO_REPLY:
        if source.readinto(byte):
            outcome = flight.receive(byte[0]) if byte[0] or not watch else watch.receive(flight)
    sink.write(flight.outbox)
    return outcome != REPLY_AND_STOP


def _heap_used() -> int:
    used: int = gc.mem_alloc()  # type: ignore[attr-defined]
    return used
