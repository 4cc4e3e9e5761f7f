"""A curve through points, straight between them."""

from sigmasat.onboard.primitives import Final, floats

MAX_HALVINGS = 16


class CurveTuning:
    def __init__(self, points: int, is_even: bool) -> None:
        self.x = floats(2 if is_even else points)  # strictly increasing; if even, only the ends
        self.y = floats(points)
        self.slope_outside = 0.0


class Curve:
    def __init__(self, points: int, is_even: bool) -> None:
        self.last: Final = points - 1
        self.is_even: Final = is_even
        self.tuning = CurveTuning(points, is_even)
        self.segment = 0  # where the last look-up fell; the next one usually falls there too

    def at(self, x: float) -> float:
        xs = self.tuning.x
        ys = self.tuning.y
        if self.is_even:
            place = (x - xs[0]) * (self.last / (xs[1] - xs[0]))
            if 0.0 <= place < self.last:
                low = int(place)
                return ys[low] + (place - low) * (ys[low + 1] - ys[low])
            end = 0 if place < 0.0 else 1
            return ys[end * self.last] + (x - xs[end]) * self.tuning.slope_outside
        low = self.segment
        if not 0 <= low < self.last or not xs[low] <= x < xs[low + 1]:
            if x < xs[0]:
                return ys[0] + (x - xs[0]) * self.tuning.slope_outside
            if x >= xs[self.last]:
                return ys[self.last] + (x - xs[self.last]) * self.tuning.slope_outside
            low = self._segment_of(x)
            self.segment = low
        return ys[low] + (x - xs[low]) * (ys[low + 1] - ys[low]) / (xs[low + 1] - xs[low])

    def _segment_of(self, x: float) -> int:
        low = 0
        high = self.last
        for _ in range(MAX_HALVINGS):
            if high - low == 1:
                break
            middle = (low + high) >> 1
            if x < self.tuning.x[middle]:
                high = middle
            else:
                low = middle
        return low
