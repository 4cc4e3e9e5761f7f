"""Watches whether innovations are what a filter expects, and widens its noise until they are."""

from dataclasses import dataclass, fields

from sigmasat.ground.base.kept import Kept
from sigmasat.shared import monitor as limits
from sigmasat.shared.status import RECOVERED, UNTRUSTED, WEAK_GEOMETRY


@dataclass
class Record:
    """Of one channel."""

    size: float = 0.0
    bias: float = 0.0
    noise_scale: float = 1.0
    idle_s: float = 0.0
    is_aside: float = 0.0  # then its innovations say nothing of the filter

    @property
    def score(self) -> float:
        """Above 1 is past a limit."""
        return max(
            self.size / limits.SIZE_LIMIT,
            abs(self.bias) / limits.BIAS_LIMIT,
            self.noise_scale / limits.NOISE_SCALE_LIMIT,
        )


class Monitor:
    def __init__(self, places: tuple[int, ...], gives_way: bool) -> None:
        self._places, self._gives_way = places, gives_way
        self.records = [Record() for _ in places]
        self.drift_scale = 1.0
        self.calm_steps = 0
        self.suspect = 0  # 1 more than a reading's place, or 0
        self.invariant_size, self._is_proved = 0.0, False
        self._doubt_steps = 0  # that are left

    def adopt(self, kept: Kept) -> None:
        self.records = [
            Record(*(kept.number(each.name, k) for each in fields(Record)))
            for k in range(len(self.records))
        ]
        self.drift_scale, self.invariant_size = map(kept.number, ("drift_scale", "invariant_size"))
        self.calm_steps, self._doubt_steps = map(kept.whole, ("calm_steps", "doubt_steps"))
        self.suspect, self._is_proved = kept.whole("suspect"), bool(kept.whole("is_proved"))

    def watch_invariant(self, ratio: float) -> None:
        """Of what must hold whatever the state is."""
        square = min(abs(ratio), limits.LARGEST_RATIO) ** 2
        self.invariant_size += (square - self.invariant_size) / limits.SIZE_READINGS

    def watch(
        self, readings: list[float], innovations: list[float], dt_s: float, status: int
    ) -> int:
        """Takes a committed step and its flags. Returns UNTRUSTED, or 0."""
        # Wide sigmas bend a model so that they cause bias themselves, and more noise would feed it.
        heard, is_unsettled = [], bool(status & WEAK_GEOMETRY)
        for k, record in enumerate(self.records):
            sigma = innovations[2 * k + 1]
            record.idle_s = 0.0 if sigma else record.idle_s + dt_s
            is_off = readings[self._places[k]] == limits.SWITCHED_OFF
            if record.idle_s > limits.IDLE_S or (is_off and record.size):
                # The invariant may have needed this sensor.
                self.records[k], self.invariant_size = Record(), 0.0
            elif sigma and not record.is_aside:
                self._learn(record, innovations[2 * k] / sigma, is_unsettled)
                heard.append(record)
        if heard and self._gives_way:
            allowed = limits.USUAL_BIAS + limits.BIAS_ROOM / self.drift_scale
            bias = max(abs(each.bias) for each in heard)
            if self._is_proved:
                caution = max(1.0 - max(each.size for each in heard), 0.0)
                caution *= max(1.0 - bias / (limits.USUAL_BIAS + limits.BIAS_ROOM), 0.0)
                allowed += (limits.PROVED_BIAS + caution) * (1.0 - 1.0 / self.drift_scale)
            excess = -1.0 if is_unsettled else bias - allowed
            grown = self.drift_scale * (1.0 + limits.DRIFT_RATE * excess)
            self.drift_scale = min(max(grown, 1.0), limits.MOST_DRIFT_SCALE)
        return self._judge(status)

    def flags(self) -> int:
        """For a step that gave it nothing to watch."""
        return UNTRUSTED if self._doubt_steps else 0

    def _learn(self, record: Record, ratio: float, is_unsettled: bool) -> None:
        ratio = min(max(ratio, -limits.LARGEST_RATIO), limits.LARGEST_RATIO)
        record.size += (ratio * ratio - record.size) / limits.SIZE_READINGS
        record.bias += (ratio - record.bias) / limits.BIAS_READINGS
        if self._gives_way:
            allowed = limits.USUAL_SIZE + limits.SIZE_ROOM / record.noise_scale
            excess = min(record.size - allowed, 0.0) if is_unsettled else record.size - allowed
            grown = record.noise_scale * (1.0 + limits.NOISE_RATE * excess)
            record.noise_scale = min(max(grown, 1.0), limits.MOST_NOISE_SCALE)

    def _judge(self, status: int) -> int:
        scores = [
            limits.MOST_NOISE_SCALE if each.is_aside == limits.ASIDE else each.score
            for each in self.records
        ]
        worst = max(scores, default=0.0)
        if (
            worst > 1.0
            or status & RECOVERED
            or self.invariant_size > limits.SIZE_LIMIT
            or self.drift_scale > limits.DRIFT_SCALE_LIMIT
        ):
            self._doubt_steps, self.calm_steps = limits.DOUBT_STEPS, 0
            if worst > 1.0 or not self.suspect:
                self.suspect = self._places[scores.index(worst)] + 1
        elif self._doubt_steps:
            self._doubt_steps -= 1
        if self._doubt_steps:
            return UNTRUSTED
        self.calm_steps, self.suspect = min(self.calm_steps + 1, limits.PROVING_STEPS), 0
        self._is_proved |= self.calm_steps == limits.PROVING_STEPS
        return 0
