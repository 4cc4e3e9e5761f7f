"""Seeded faults for the bench: on the link, in the readings, and resets."""

import random
import time
from collections import Counter, deque
from collections.abc import Iterable, Mapping
from dataclasses import replace

import numpy as np

from sigmasat.ground.base.design import Design
from sigmasat.ground.base.errors import InputError
from sigmasat.ground.base.rows import Rows

LINK_FAULTS = ("drop", "corrupt", "repeat", "delay")
SENSOR_FAULTS = ("dropout", "spike", "stuck")
KINDS = (*LINK_FAULTS, *SENSOR_FAULTS, "reset")
_LONGEST_DELAY_S = 0.01
_LONGEST_ROWS = {"dropout": 10, "spike": 1, "stuck": 50}
_SPIKE_SIGMAS = (10.0, 100.0)
_SIGMA_SHARE = 0.05  # of its size, for a reading that has no sigma


def parse_faults(texts: Iterable[str]) -> dict[str, float]:
    rates = {}
    for text in texts:
        kind, _, rate = (part.strip() for part in text.partition("="))
        if kind in rates:
            raise InputError(f"--fault {text}: {kind} is given twice")
        try:
            rates[kind] = float(rate)
        except ValueError:
            raise InputError(f"--fault {text}: write KIND=RATE, such as drop=0.01") from None
    return rates


class Faults:
    """Each use draws from a stream of its own, so that one kind does not move the others."""

    def __init__(self, rates: Mapping[str, float] | None = None, seed: int = 0) -> None:
        self.rates = dict(rates or {})
        for kind, rate in self.rates.items():
            if kind not in KINDS:
                raise InputError(f"unknown fault {kind!r}: choose from {', '.join(KINDS)}")
            if not (isinstance(rate, int | float) and 0.0 <= rate <= 1.0):
                raise InputError(f"fault {kind}: the rate is a chance from 0 to 1, not {rate!r}")
        for group in (LINK_FAULTS, SENSOR_FAULTS):
            if sum(self.rates.get(kind, 0.0) for kind in group) > 1.0 + 1e-9:
                raise InputError(f"the rates of {', '.join(group)} add up to more than 1")
        self.injected = Counter(dict.fromkeys(self.rates, 0))
        self.seed = seed

    def stream(self, name: str) -> random.Random:
        return random.Random(f"{self.seed} {name}")

    def draw(self, stream: random.Random, kinds: tuple[str, ...]) -> str | None:
        """One of these kinds, which is then counted, or none."""
        left = stream.random()
        for kind in kinds:
            left -= self.rates.get(kind, 0.0)
            if left < 0.0:
                self.injected[kind] += 1
                return kind
        return None


class Wire:
    """One direction of a faulty serial line. Bytes keep their order."""

    def __init__(self, faults: Faults, direction: str) -> None:
        self._faults, self._stream = faults, faults.stream(direction)
        self._queue = deque[tuple[float, bytes]]()

    def put(self, frame: bytes) -> None:
        stream = self._stream
        kind = self._faults.draw(stream, LINK_FAULTS)
        if kind:
            at = stream.randrange(len(frame))
            head, tail, is_whole = frame[:at], frame[at:], stream.random() < 0.25
            if kind == "drop":
                frame = b"" if is_whole else head + tail[stream.randint(1, 4) :]
            elif kind == "corrupt":
                frame = head + bytes([tail[0] ^ stream.randint(1, 255)]) + tail[1:]
            elif kind == "repeat":
                frame = 2 * frame if is_whole else head + tail[: stream.randint(1, 4)] + tail
            else:
                due_s = time.monotonic() + stream.uniform(0.0, _LONGEST_DELAY_S)
                self._queue += [(0.0, head), (due_s, tail)]
                return
        self._queue.append((0.0, frame))

    def take(self) -> bytes:
        """The bytes that have got through by now."""
        data = b""
        while self._queue and self._queue[0][0] <= time.monotonic():
            data += self._queue.popleft()[1]
        return data

    def clear(self) -> None:
        self._queue.clear()


class FaultySensors:
    """Spoils readings before anything sees them, in the same way whatever the blocks' sizes."""

    def __init__(self, faults: Faults, design: Design) -> None:
        self._faults, self._stream = faults, faults.stream("sensors")
        self._places = [k for k, reading in enumerate(design.readings) if not reading.from_clock]
        sigmas = {s.column: s.sigma for each in design.estimators for s in each.sensors}
        self._sigmas = [sigmas.get(column, 0.0) for column in design.columns]
        self._held: dict[int, tuple[float, int]] = {}  # by place: the value, and the rows left

    def spoil(self, rows: Rows) -> Rows:
        if not (self._places and any(map(self._faults.rates.get, SENSOR_FAULTS))):
            return rows
        readings = rows.readings.copy()
        for row in readings:
            if kind := self._faults.draw(self._stream, SENSOR_FAULTS):
                # A reading that is absent anyway would hide the fault.
                given = [k for k in self._places if np.isfinite(row[k])]
                place = self._stream.choice(given or self._places)
                length = self._stream.randint(2 if kind == "stuck" else 1, _LONGEST_ROWS[kind])
                self._held[place] = (self._value(kind, place, row[place]), length)
            for place, (value, _) in self._held.items():
                row[place] = value
            self._held = {k: (v, left - 1) for k, (v, left) in self._held.items() if left > 1}
        return replace(rows, readings=readings)

    def _value(self, kind: str, place: int, value: float) -> float:
        if kind == "spike":
            sigma = self._sigmas[place] or _SIGMA_SHARE * (abs(value) or 1.0)
            sign = self._stream.choice((-1.0, 1.0))
            return value + sign * self._stream.uniform(*_SPIKE_SIGMAS) * sigma
        return value if kind == "stuck" else np.nan
