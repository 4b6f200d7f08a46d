"""Puts one topic's chunks in the order of their stamps, and uses each only once."""

from collections import deque
from dataclasses import replace

import numpy as np

from devices.links.messages import Reading, Skipped

# After a hole, later chunks wait this long for the missing one, by the wall clock or in signal.
# With a chunk on top it stays under the 2 s by which the channels may part.
HOLD_S = 1.0
HOLD_CHUNKS = 200
# Stamps may scatter by this share of a chunk without suggesting a hole.
SLACK = 0.5
# How many chunks, and how many holes, are remembered. One from before them is taken for a clock gone back.
REMEMBERED_CHUNKS, REMEMBERED_HOLES = 8192, 64


class ChunkOrder:
    def __init__(self) -> None:
        self._last: Reading | None = None
        self._held: list[Reading] = []
        self._held_since_s = 0.0
        self._seen: dict[tuple[float, int], None] = {}
        self._holes: deque[tuple[float, float]] = deque(maxlen=REMEMBERED_HOLES)
        self._behind: list[Reading] = []

    def add(self, reading: Reading, wall_s: float) -> list[Reading | Skipped]:
        key = (reading.device_s, hash(reading.values.tobytes()))
        if key in self._seen or not len(reading.values):
            return []
        self._seen[key] = None
        if len(self._seen) > REMEMBERED_CHUNKS:
            del self._seen[next(iter(self._seen))]
        if self._last and reading.device_s <= self._last.device_s:
            return self._from_the_past(reading)
        # The sender is going on from where it was, so those from the past were only stragglers.
        strays: list[Reading | Skipped] = (
            [Skipped(len(self._behind), "late messages")] if self._behind else []
        )
        self._behind = []
        if not self._held:
            self._held_since_s = wall_s
        self._held.append(reading)
        self._held.sort(key=lambda held: held.device_s)
        return strays + self.release(wall_s)

    def release(self, wall_s: float) -> list[Reading | Skipped]:
        """The chunks that are next, or have waited long enough."""
        released: list[Reading | Skipped] = []
        while self._held:
            first = self._held[0]
            if self._last and first.device_s > _end_s(self._last) + SLACK * _length_s(first):
                waited_s = max(wall_s - self._held_since_s, self._held[-1].device_s - first.device_s)
                if waited_s < HOLD_S and len(self._held) < HOLD_CHUNKS:
                    break
                self._holes.append((self._last.device_s, first.device_s))
            self._last = self._held.pop(0)
            released.append(self._last)
        return released

    def _from_the_past(self, reading: Reading) -> list[Reading | Skipped]:
        """One such chunk is late.

        Several in a row, with none from the present, mean that the clock went back.
        """
        if self._behind and not _follows(reading, self._behind[-1]):
            strays, self._behind = len(self._behind), [reading]
            return [Skipped(strays, "late messages")]
        self._behind.append(reading)
        in_a_hole = any(start_s < reading.device_s < end_s for start_s, end_s in self._holes)
        enough_s = HOLD_S * (5 if in_a_hole else 1)
        if reading.device_s - self._behind[0].device_s < enough_s and len(self._behind) < HOLD_CHUNKS:
            return []
        released: list[Reading | Skipped] = [*self._held, _joined(self._behind)]
        self._last, self._held, self._behind = reading, [], []
        self._holes.clear()
        return released


def _joined(readings: list[Reading]) -> Reading:
    """One reading, so that the time line can place it by the moment at which its end arrived."""
    values = np.concatenate([reading.values for reading in readings])
    return replace(readings[0], values=values)


def _follows(reading: Reading, earlier: Reading) -> bool:
    alike = (reading.rate_hz, reading.values.shape[1:]) == (earlier.rate_hz, earlier.values.shape[1:])
    return alike and abs(reading.device_s - _end_s(earlier)) <= SLACK * _length_s(reading)


def _length_s(reading: Reading) -> float:
    return len(reading.values) / reading.rate_hz


def _end_s(reading: Reading) -> float:
    return reading.device_s + _length_s(reading)
