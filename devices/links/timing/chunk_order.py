"""Follows one sender on a topic: its chunks in the order of their stamps, each used once.

A chunk that comes next is used at once, and any other waits. If the sender then goes on from where it was,
the one that waits was a stray. If it does not, there was a gap, or the sender has a new clock.
"""

import bisect
import math
from collections import deque
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from devices.messages import Reading, Skipped

# Stamps further apart than this are on different clocks.
CLOCK_REACH_S = 2.5
# Chunks that did not fit are a sender once there are this many in a row, with this much signal.
SURE_CHUNKS, SURE_S = 3, 1.0
# A sender that says nothing for this long has stopped.
GONE_S = 5.0
MAX_SENDERS = 8


@dataclass(slots=True)
class _Sender:
    start_s: float
    end_s: float
    arrived_s: float
    chunks: int = 0
    signal_s: float = 0.0

    @property
    def sure(self) -> bool:
        return self.chunks >= SURE_CHUNKS and self.signal_s >= SURE_S

    def distance_s(self, stamp_s: float, wall_s: float) -> float:
        return clock_distance_s(stamp_s, self.end_s, wall_s - self.arrived_s)


def clock_distance_s(stamp_s: float, end_s: float, silent_s: float) -> float:
    """Returns how far a stamp is from a clock that read `end_s`, and has since either stood or run on."""
    return min(abs(stamp_s - end_s), abs(stamp_s - end_s - silent_s))


class SecondSenders:
    """Recognises other senders on a topic, from the chunks that did not fit the one that is followed."""

    def __init__(self) -> None:
        self._senders: deque[_Sender] = deque(maxlen=MAX_SENDERS)

    def sending(self, wall_s: float) -> bool:
        return bool(self._senders) and any(
            each.sure and wall_s - each.arrived_s < GONE_S for each in self._senders
        )

    def note(self, reading: Reading, wall_s: float) -> bool:
        """Takes a chunk that was passed over, and says whether it is surely a second sender's."""
        stamp_s, length_s = reading.device_s, reading.length_s
        sender = min(self._senders, key=lambda each: each.distance_s(stamp_s, wall_s), default=None)
        if sender is None or sender.distance_s(stamp_s, wall_s) > CLOCK_REACH_S:
            sender = _Sender(stamp_s, stamp_s, wall_s)
        else:
            self._senders.remove(sender)
        self._senders.append(sender)
        # Stragglers of the first sender are scattered, and a sender's chunks follow one another.
        if not sender.sure and abs(stamp_s - sender.end_s) > length_s / 2:
            sender.chunks, sender.signal_s = 0, 0.0
        sender.end_s, sender.arrived_s = stamp_s + length_s, wall_s
        sender.chunks += 1
        sender.signal_s += length_s
        return sender.sure

    def on_their_clock(self, stamp_s: float, wall_s: float) -> bool:
        return any(each.sure and each.distance_s(stamp_s, wall_s) <= CLOCK_REACH_S for each in self._senders)

    def continued_by(self, stamp_s: float, tolerance_s: float) -> bool:
        return any(each.sure and abs(stamp_s - each.end_s) <= tolerance_s for each in self._senders)

    def forget_stopped(self, wall_s: float) -> None:
        if self._senders:
            self._senders = deque((s for s in self._senders if wall_s - s.arrived_s < GONE_S), MAX_SENDERS)

    def forget_sequel(self, end_s: float) -> None:
        """Forgets a sender that began where the first ended, since that is the first's own live stream."""
        self._senders = deque((s for s in self._senders if abs(s.start_s - end_s) > 1e-3), MAX_SENDERS)


# After a hole, later chunks wait this long for the missing one, by the wall clock or in signal.
# With a chunk on top it stays under the 2 s by which the channels may part.
HOLD_S = 1.0
HOLD_CHUNKS = 200
# Stamps may scatter by this share of a chunk without suggesting a hole.
SLACK = 0.5
# Even an exact sender may round its stamps to the millisecond.
ROUNDING_S = 0.002
# The share of what is known of a sender's scatter and pace that outlasts each chunk.
MEMORY = 0.9
# This many chunks tell two exact senders that take turns from one with uneven stamps.
INTERLEAVED_CHUNKS = 6
# How many chunks, and how many holes, are remembered. One from before them is taken for a clock gone back.
REMEMBERED_CHUNKS, REMEMBERED_HOLES = 8192, 64

_SECOND = "messages of a second sender"


class _Chunk(NamedTuple):
    reading: Reading
    arrived_s: float

    @property
    def start_s(self) -> float:
        return self.reading.device_s


class ChunkOrder:
    """Sorts the chunks of one channel, and drops those that are repeats or another sender's."""

    def __init__(self) -> None:
        self._last: _Chunk | None = None
        # In the order of their stamps.
        self._waiting: list[_Chunk] = []
        self._recent: deque[Reading] = deque(maxlen=INTERLEAVED_CHUNKS)
        self._seen: dict[tuple[float, int], None] = {}
        self._holes: deque[tuple[float, float]] = deque(maxlen=REMEMBERED_HOLES)
        self._others = SecondSenders()
        # How far its stamps stray from its count of samples. The second chunk is the first to tell.
        self._scatter_s: float | None = None
        # The wall time that a second of signal takes, at most 1. It is less with `send --speed`.
        self._pace = 1.0

    @property
    def end_s(self) -> float | None:
        """Returns the stamp that the next chunk should have."""
        return self._last and self._last.reading.end_s

    def has_second_sender(self, wall_s: float) -> bool:
        return self._others.sending(wall_s)

    def is_second_senders(self, stamp_s: float, wall_s: float) -> bool:
        """Tells whether the stamp is on a second sender's clock, and not on the first's."""
        return self._distance_s(stamp_s, wall_s) > CLOCK_REACH_S and self._others.on_their_clock(
            stamp_s, wall_s
        )

    def add(self, reading: Reading, wall_s: float, near_s: float | None = None) -> list[Reading | Skipped]:
        """Returns what can be used now. Of two first senders, the one near the other channel wins."""
        key = (reading.device_s, hash(reading.values.tobytes()))
        if key in self._seen or not len(reading.values):
            return []
        self._seen[key] = None
        if len(self._seen) > REMEMBERED_CHUNKS:
            del self._seen[next(iter(self._seen))]
        chunk = _Chunk(reading, wall_s)
        first = self._last is None and (near_s is None or abs(chunk.start_s - near_s) <= CLOCK_REACH_S)
        if first or self._is_next(chunk):
            return self._use([chunk], wall_s)
        bisect.insort(self._waiting, chunk, key=lambda each: each.start_s)
        return self.release(wall_s)

    def release(self, wall_s: float) -> list[Reading | Skipped]:
        """Returns the chunks that have waited long enough, and a count of those that will never be used."""
        released: list[Reading | Skipped] = []
        if not self._waiting:
            return released
        if self._last and wall_s - self._last.arrived_s > HOLD_S:
            self._others.forget_sequel(self._last.reading.end_s)
        for chunk in list(self._waiting):
            if self._is_foreign(chunk):
                released.append(self._drop(chunk))
        while chunks := self._after_hole(wall_s) or self._on_new_clock(wall_s):
            if self._last and chunks[0].start_s <= self._last.start_s:
                self._holes.clear()
            elif self._last and not _follows(chunks[0].reading, self._last.reading):
                self._holes.append((self._last.start_s, chunks[0].start_s))
            released += self._use(chunks, wall_s)
        if len(self._waiting) > HOLD_CHUNKS:
            released.append(self._drop(min(self._waiting, key=lambda each: each.arrived_s)))
        return released

    def _is_next(self, chunk: _Chunk) -> bool:
        if self._last is None or chunk.start_s <= self._last.start_s:
            return False
        tolerance_s = HOLD_S if self._scatter_s is None else max(4 * self._scatter_s, ROUNDING_S)
        error_s = chunk.start_s - self._last.reading.end_s
        return -tolerance_s <= error_s <= min(tolerance_s, SLACK * chunk.reading.length_s)

    def _is_foreign(self, chunk: _Chunk) -> bool:
        """Tells whether the chunk is on a second sender's clock, or exactly continues its chunks."""
        return self.is_second_senders(chunk.start_s, chunk.arrived_s) or self._others.continued_by(
            chunk.start_s, ROUNDING_S
        )

    def _is_near(self, chunk: _Chunk) -> bool:
        """Tells whether the chunk is near enough to have overtaken those before it."""
        reach_s = HOLD_S + chunk.reading.length_s
        return bool(self._last and self._last.start_s < chunk.start_s <= self._last.reading.end_s + reach_s)

    def _distance_s(self, stamp_s: float, wall_s: float) -> float:
        if self._last is None:
            return 0.0
        return clock_distance_s(stamp_s, self._last.reading.end_s, wall_s - self._last.arrived_s)

    def _after_hole(self, wall_s: float) -> list[_Chunk]:
        first = next(filter(self._is_near, self._waiting), None)
        if first is None or self._last is None:
            return []
        length_s = first.reading.length_s
        hole = first.start_s > self._last.reading.end_s + SLACK * length_s
        # With no hole, it waits only to see that no chunk comes that fits better.
        enough_s = HOLD_S if hole else min(HOLD_S, 1.5 * max(length_s, self._last.reading.length_s))
        since_s = max(first.arrived_s, self._last.arrived_s)
        stamps_s = [chunk.start_s for chunk in self._run_from(first) if chunk.arrived_s >= since_s]
        waited_s = max(wall_s - since_s, stamps_s[-1] - stamps_s[0] if stamps_s else 0.0)
        return [first] if waited_s >= enough_s or len(self._waiting) >= HOLD_CHUNKS else []

    def _on_new_clock(self, wall_s: float) -> list[_Chunk]:
        """Returns the start of a run that has taken the sender's place. One chunk alone never does."""
        full = len(self._waiting) >= HOLD_CHUNKS
        if self._last and self._waiting and not full:
            patience_s = self._pace * max(HOLD_S, 1.5 * self._last.reading.length_s)
            if wall_s - self._last.arrived_s < patience_s or any(map(self._is_near, self._waiting)):
                return []
        runs: list[list[_Chunk]] = []
        while (taken := sum(map(len, runs))) < len(self._waiting):
            runs.append(self._run_from(self._waiting[taken]))
        for run in sorted(runs, key=lambda run: self._distance_s(run[0].start_s, run[0].arrived_s)):
            first = run[0]
            waited_s = run[-1].start_s - first.start_s
            if self._last is None or first.start_s > self._last.start_s:
                waited_s = max(waited_s, wall_s - first.arrived_s)
            # Chunks that fill an old hole are more likely a sender's backlog than a clock gone back.
            if len(run) > 1 and (full or waited_s >= HOLD_S * (5 if self._in_a_hole(first) else 1)):
                count = 1
                while count < len(run) and _follows(run[count].reading, run[count - 1].reading):
                    count += 1
                return run[:count]
        return []

    def _run_from(self, first: _Chunk) -> list[_Chunk]:
        """Returns the chunk, and the later ones that wait on the same clock."""
        run: list[_Chunk] = []
        for chunk in self._waiting:
            if chunk is first or (run and chunk.start_s - run[-1].reading.end_s <= CLOCK_REACH_S):
                run.append(chunk)
        return run

    def _use(self, chunks: list[_Chunk], wall_s: float) -> list[Reading | Skipped]:
        """Gives out the chunks as one, then those that come next, and drops those that were passed over."""
        used: list[Reading | Skipped] = [_joined(chunks)]
        for chunk in chunks:
            self._advance(chunk)
        for chunk in list(self._waiting):
            if self._is_next(chunk):
                self._advance(chunk)
                used.append(chunk.reading)
        for chunk in list(self._waiting):
            older_s = chunks[0].arrived_s - chunk.arrived_s
            behind = self._last is not None and chunk.start_s <= self._last.start_s
            if behind or older_s > HOLD_S or (older_s > 0 and not self._is_near(chunk)):
                used.append(self._drop(chunk))
        self._others.forget_stopped(wall_s - HOLD_S)
        return used

    def _advance(self, chunk: _Chunk) -> None:
        if self._last:
            length_s = chunk.reading.length_s
            error_s = chunk.start_s - self._last.reading.end_s
            # Whole chunks that were lost are no scatter.
            error_s = abs(math.remainder(error_s, length_s)) if error_s > 0 else min(-error_s, length_s)
            self._scatter_s = max(MEMORY * (self._scatter_s or 0.0), error_s)
            pace = max(chunk.arrived_s - self._last.arrived_s, 0.0) / length_s
            self._pace = min(MEMORY * self._pace + (1 - MEMORY) * pace, 1.0)
        self._last = chunk
        self._recent.append(chunk.reading)
        if len(self._recent) == INTERLEAVED_CHUNKS and self._scatter_s and _interleaved(list(self._recent)):
            self._scatter_s = 0.0
        if self._waiting:
            self._waiting = [each for each in self._waiting if each is not chunk]

    def _drop(self, chunk: _Chunk) -> Skipped:
        self._waiting = [each for each in self._waiting if each is not chunk]
        filling = self._in_a_hole(chunk) and not self._is_foreign(chunk)
        if not filling and self._others.note(chunk.reading, chunk.arrived_s):
            return Skipped(1, _SECOND)
        late = self._last and chunk.start_s <= self._last.start_s
        return Skipped(1, "late messages" if late else "messages stamped ahead of the others")

    def _in_a_hole(self, chunk: _Chunk) -> bool:
        return any(start_s < chunk.start_s < end_s for start_s, end_s in self._holes)


def _interleaved(readings: list[Reading]) -> bool:
    """Tells whether each continues the one before last. Evenly spaced ones are one sender at a wrong rate."""
    first, second, third = readings[0].device_s, readings[1].device_s, readings[2].device_s
    return abs(first + third - 2 * second) > 2 * ROUNDING_S and all(
        abs(later.device_s - earlier.end_s) <= ROUNDING_S
        for earlier, later in zip(readings, readings[2:], strict=False)
    )


def _joined(chunks: list[_Chunk]) -> Reading:
    """Makes one reading of them, so that the time line can place it by the moment when its end arrived."""
    if len(chunks) == 1:
        return chunks[0].reading
    return replace(chunks[0].reading, values=np.concatenate([chunk.reading.values for chunk in chunks]))


def _follows(reading: Reading, earlier: Reading) -> bool:
    alike = (reading.rate_hz, reading.values.shape[1:]) == (earlier.rate_hz, earlier.values.shape[1:])
    return alike and abs(reading.device_s - earlier.end_s) <= SLACK * reading.length_s
