"""Tells atrial fibrillation from a regular rhythm by the intervals between beats."""

import math
from collections import deque

from core.events import Rhythm


class RhythmClassifier:
    def __init__(self) -> None:
        self.rhythm: Rhythm = "unknown"
        self._logs: deque[float] = deque(maxlen=3)
        self._misses: deque[float] = deque(maxlen=32)

    def add(self, time_s: float, interval_ms: float | None, *, odd: bool = False) -> None:
        if interval_ms is None or odd:
            return
        value = math.log(interval_ms)
        if self._logs:
            self._misses.append(min(abs(value - earlier) for earlier in self._logs))
        self._logs.append(value)
        if len(self._misses) >= 12:
            miss = sorted(self._misses)[len(self._misses) // 2]
            self.rhythm = "af" if miss > (0.035 if self.rhythm == "af" else 0.055) else "regular"
