"""Thins a breathing belt's wave at any rate and in any unit, thinned to four values a second."""

import math

import numpy as np

from core.events import Observation, Quality, SignalState, event_class
from core.inputs import Floats, first_index_from

RATE_HZ = 4
# A held breath is not level to the last digit for this long, but an unplugged input is.
FLAT_S = 10


@event_class
class BeltSecond(Observation):
    """Holds the mean of each quarter of the second that ends at `time_s`, NaN where samples are missing."""

    values: tuple[float, ...]


class BeltDetector:
    def __init__(self, rate_hz: float, start_s: float) -> None:
        self._rate_hz, self._start_s = rate_hz, start_s
        self._second = math.ceil(start_s - 0.5 / rate_hz)
        self._held: Floats = np.empty(0)
        # The index of the first sample that is held.
        self._first = 0
        self._state: SignalState | None = None
        self._level_for_s = 0

    def push(self, values: Floats) -> list[Observation | Quality]:
        # A link takes any rate that it is told, and a quarter of a second with no sample has no mean.
        if self._rate_hz <= RATE_HZ:
            told, self._state = self._state, "lost"
            return [] if told else [Quality("resp", "lost", self._start_s, self._start_s, "rate too low")]
        self._held = np.concatenate((self._held, values))
        count = 0
        while self._index(self._second + count + 1) <= len(self._held):
            count += 1
        if not count:
            return []
        edges = np.array([self._index(self._second + part / RATE_HZ) for part in range(RATE_HZ * count + 1)])
        samples, self._held = self._held[: edges[-1]], self._held[edges[-1] :]
        self._first += int(edges[-1])
        means = np.add.reduceat(samples, edges[:-1]) / np.maximum(np.diff(edges), 1)
        starts = edges[:-1:RATE_HZ]
        levels = np.maximum.reduceat(samples, starts) == np.minimum.reduceat(samples, starts)
        found: list[Observation | Quality] = []
        for quarters, is_level in zip(means.reshape(count, RATE_HZ).tolist(), levels.tolist(), strict=True):
            self._second += 1
            found += self._judge(tuple(quarters), is_level=is_level)
        return found

    def _index(self, time_s: float) -> int:
        return max(first_index_from(time_s, self._start_s, self._rate_hz) - self._first, 0)

    def _judge(self, means: tuple[float, ...], *, is_level: bool) -> list[Observation | Quality]:
        end_s = float(self._second)
        self._level_for_s = self._level_for_s + 1 if is_level else 0
        cause = "no samples" if all(map(math.isnan, means)) else "flat" if self._level_for_s >= FLAT_S else ""
        state: SignalState = "lost" if cause else "ok"
        changes = [] if state == self._state else [Quality("resp", state, end_s - 1, end_s, cause)]
        self._state = state
        return [*changes] if cause else [*changes, BeltSecond(end_s, end_s, means)]
