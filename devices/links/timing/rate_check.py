"""Checks the rate that a device states against the rate at which its samples come."""

import itertools
import statistics
from collections import deque
from typing import NamedTuple

# A gross error is reported after this many seconds, each of them off by this share. Bursts do not matter,
# because only the least delayed reading of each second is used.
QUICK_S, QUICK_TOLERANCE = 2, 0.25
# A small error needs longer to stand out from the jitter of a link.
SLOW_S, SLOW_TOLERANCE = 20, 0.03
# Chunks whose spacing is compared with their length, where the sender stamps them.
STAMPED_CHUNKS, STAMPED_SPAN_S, STAMPED_TOLERANCE = 64, 2.0, 0.05


class _Point(NamedTuple):
    wall_s: float
    device_s: float


class RateCheck:
    """Compares one channel's count of samples with the wall clock, and with its sender's stamps."""

    def __init__(self, *, stamped: bool) -> None:
        """A sender that stamps its chunks may run faster than real time, as `send --speed` does."""
        self._stamped = stamped
        self._points: deque[_Point] = deque(maxlen=SLOW_S + 1)
        self._best: _Point | None = None
        self._second_s = 0.0
        self._chunks: deque[tuple[float, float]] = deque(maxlen=STAMPED_CHUNKS)
        self._checked_s = 0.0
        self._by_wall: float | None = None
        self._by_stamps: float | None = None

    @property
    def share(self) -> float | None:
        """The rate that arrives over the rate stated, or None while they agree."""
        return self._by_stamps or self._by_wall

    def add(self, wall_s: float, device_s: float, length_s: float) -> None:
        point = _Point(wall_s, device_s + length_s)
        if self._best and wall_s - self._second_s >= 1.0:
            self._points.append(self._best)
            self._best = None
            self._by_wall = self._off(QUICK_S, 1, QUICK_TOLERANCE) or self._off(
                SLOW_S, SLOW_S // 4, SLOW_TOLERANCE
            )
        if self._best is None:
            self._best, self._second_s = point, wall_s
        elif point.wall_s - point.device_s < self._best.wall_s - self._best.device_s:
            self._best = point
        if self._stamped:
            self._chunks.append((device_s, length_s))
            if abs(device_s - self._checked_s) >= STAMPED_SPAN_S / 4:
                self._checked_s = device_s
                self._check_stamps()

    def _off(self, span: int, stride: int, tolerance: float) -> float | None:
        """The mean pace over `span` seconds, if every part of it is off in the same direction."""
        if len(self._points) <= span:
            return None
        points = list(self._points)[-span - 1 :: stride]
        paces = [_pace(early, late) for early, late in itertools.pairwise(points)]
        slow = all(0 < pace < 1 - tolerance for pace in paces)
        fast = not self._stamped and all(pace > 1 + tolerance for pace in paces)
        return _pace(points[0], points[-1]) if slow or fast else None

    def _check_stamps(self) -> None:
        while len(self._chunks) > 4 and self._chunks[-1][0] - self._chunks[1][0] >= STAMPED_SPAN_S:
            self._chunks.popleft()
        shares = [
            length_s / (next_s - start_s)
            for (start_s, length_s), (next_s, _) in itertools.pairwise(self._chunks)
            if next_s > start_s
        ]
        if len(shares) >= 3:
            # Lost chunks and uneven stamps scatter. A wrong rate puts nearly all of them on one side.
            low, middle, high = statistics.quantiles(shares, n=4, method="inclusive")
            wrong = high < 1 - STAMPED_TOLERANCE or low > 1 + STAMPED_TOLERANCE
            self._by_stamps = middle if wrong else None


def _pace(early: _Point, late: _Point) -> float:
    return (late.device_s - early.device_s) / max(late.wall_s - early.wall_s, 1e-3)
