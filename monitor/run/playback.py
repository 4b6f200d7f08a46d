"""Plays a recording at its true rates, with pause, speed and seek.

Checkpoints and the latest input are kept, so that a seek back need not start again.
"""

import asyncio
import math
import time
from collections import deque
from collections.abc import AsyncGenerator, Awaitable, Callable, Iterator
from functools import partial
from typing import NamedTuple

from core.events import Mark, Unmark
from core.inputs import Chunk, Input
from devices.recording import Recording
from monitor.run.pipeline import GoBack, Keep, Rewind

# This many of the latest checkpoints are all kept. Before them, each doubling of age has half as many.
UNTHINNED = 4
# A seek further back than this reads the recording again from its start, though it does not analyse it.
KEPT_INPUT_S = 300.0
# How often samples are released by default. It bounds the delay that pacing adds to an event.
PERIOD_S = 0.04
# Blocks are read this long, which also keeps the screen alive while a seek catches up.
BLOCK_S = 20.0
# A short seek back analyses at most this much of a file again.
CHECKPOINT_S = 60.0
# A session is analysed in the small pushes in which it came, which is several times slower.
SESSION_CHECKPOINT_S = 15.0


class Place(NamedTuple):
    """Names a point between two blocks of a recording."""

    time_s: float = 0.0
    # The index of the block that comes next.
    block: int = 0
    # How many of the operator's changes to the marks had been made.
    changes: int = 0


class Checkpoints:
    """Keeps a replay's checkpoints. They thin out with age, so their number grows only slowly."""

    def __init__(self, every_s: float) -> None:
        self._every_s = every_s
        self._kept: list[tuple[Place, GoBack]] = []
        self._latest = 0

    def is_due(self, time_s: float, seeking_s: float | None = None) -> bool:
        """Returns True once in each interval, unless that checkpoint would not outlast the seek."""
        before, self._latest = self._latest, self._number(time_s)
        return self._latest > before and self._lasts(time_s, seeking_s or time_s)

    def add(self, place: Place, go_back: GoBack) -> None:
        self._kept = [each for each in self._kept if self._lasts(each[0].time_s, place.time_s)]
        self._kept.append((place, go_back))

    def drop_from(self, time_s: float) -> None:
        """Drops the checkpoints since that time, which know nothing of a mark that was changed then."""
        self._kept = [each for each in self._kept if each[0].time_s < time_s]

    def rewind_to(self, time_s: float) -> tuple[Place, GoBack | None]:
        """Returns the latest checkpoint up to that time, or else the start. Later ones are dropped."""
        self.drop_from(math.nextafter(time_s, math.inf))
        place, go_back = self._kept[-1] if self._kept else (Place(), None)
        self._latest = self._number(place.time_s)
        return place, go_back

    def _number(self, time_s: float) -> int:
        return int(time_s / self._every_s)

    def _lasts(self, made_s: float, until_s: float) -> bool:
        """Says whether a checkpoint is still kept. Every second lasts twice as long, and so on."""
        number = self._number(made_s)
        return self._number(until_s) - number < UNTHINNED * (number & -number)


class Blocks:
    """Gives a recording's blocks by index. It keeps the latest, since reading begins at the start."""

    def __init__(self, read_all: Callable[[], Iterator[list[Input]]]) -> None:
        self._read_all = read_all
        self._start_over()

    def _start_over(self) -> None:
        self._unread = self._read_all()
        # Each block with the time that it reaches.
        self._kept: deque[tuple[float, list[Input]]] = deque()
        self._first, self._end_s = 0, 0.0

    def read(self, index: int) -> list[Input] | None:
        """Returns the block, or None beyond the end."""
        if index < self._first:
            self._start_over()
        while index >= self._first + len(self._kept):
            if (block := next(self._unread, None)) is None:
                return None
            self._end_s = max([self._end_s, *(item.end_s for item in block if isinstance(item, Chunk))])
            self._kept.append((self._end_s, block))
            while self._kept[0][0] < self._end_s - KEPT_INPUT_S:
                self._kept.popleft()
                self._first += 1
        return self._kept[index - self._first][1]


class Playback:
    """Feeds a recording to the pipeline. Its position follows the clock, so lateness never adds up."""

    def __init__(
        self,
        recording: Recording,
        speed: float = 1.0,
        *,
        start_s: float = 0.0,
        hold_at_end: bool = False,
        period_s: float = PERIOD_S,
        clock: Callable[[], float] = time.monotonic,
        sleep: Callable[[float], Awaitable[None]] = asyncio.sleep,
    ) -> None:
        """`speed` may be infinite. What comes before `start_s` is analysed at full speed."""
        self.duration_s = recording.duration_s
        self.speed = speed
        self.paused = False
        self.now_s = 0.0
        # Where a seek is going, while it is on its way.
        self.seeking_s: float | None = start_s or None
        self._recording = recording
        self._hold_at_end = hold_at_end
        self._clock = clock
        self._wait = partial(sleep, period_s)
        self._anchor: tuple[float, float] | None = None
        # The operator's own marks, which have to outlive a seek back.
        self._added: list[Mark | Unmark] = []
        self._checkpoints = Checkpoints(SESSION_CHECKPOINT_S if recording.live_batches else CHECKPOINT_S)

    @property
    def seeking(self) -> bool:
        return self.seeking_s is not None

    def toggle_pause(self) -> None:
        self.paused = not self.paused
        self._anchor = None

    def set_speed(self, speed: float) -> None:
        self.speed = speed
        self._anchor = None

    def seek(self, time_s: float) -> None:
        self.seeking_s = min(max(time_s, 0.0), self.duration_s)

    def seek_by(self, by_s: float) -> None:
        self.seek((self.now_s if self.seeking_s is None else self.seeking_s) + by_s)

    def remember(self, change: Mark | Unmark) -> None:
        """Keeps a change that the operator made, to make it again after a seek back."""
        self._added.append(change)
        self._checkpoints.drop_from(change.time_s)

    def leftover(self) -> list[Input]:
        return []

    async def batches(self) -> AsyncGenerator[list[Input] | Keep | Rewind, None]:
        block_s = 2 * PERIOD_S if self._recording.live_batches else BLOCK_S
        blocks = Blocks(partial(self._recording.batches, block_s))
        place = Place()
        while True:
            if changes := self._added[place.changes :]:
                yield [*changes]
            index = place.block
            while not self._rewinding and (block := await asyncio.to_thread(blocks.read, index)) is not None:
                if self._checkpoints.is_due(self.now_s, self.seeking_s):
                    yield Keep(partial(self._checkpoints.add, Place(self.now_s, index, len(self._added))))
                async for batch in self._pace(block):
                    yield batch
                index += 1
            if not self._rewinding:
                if not self._hold_at_end:
                    return
                yield []
                while not self._rewinding:
                    self.seeking_s = None
                    await self._wait()
            place, go_back = self._checkpoints.rewind_to(self.seeking_s or 0.0)
            self.now_s = place.time_s
            yield Rewind(go_back)

    @property
    def _rewinding(self) -> bool:
        return self.seeking_s is not None and self.seeking_s < self.now_s

    async def _pace(self, block: list[Input]) -> AsyncGenerator[list[Input], None]:
        end_s = max((item.end_s for item in block if isinstance(item, Chunk)), default=self.now_s)
        # What was one push in a live session stays one push, or a stall could come out differently.
        whole = self._recording.live_batches is not None
        while block and not self._rewinding:
            due_s = self._due_s()
            if due_s >= end_s:
                self.now_s = max(self.now_s, end_s)
                yield block
                return
            if due_s > self.now_s:
                self.now_s = due_s
                if not whole:
                    batch, block = _split(block, due_s)
                    if batch:
                        yield batch
            await self._wait()

    def _due_s(self) -> float:
        if self.seeking_s is not None:
            if self.now_s < self.seeking_s:
                return self.seeking_s
            self.seeking_s = self._anchor = None
        if self.paused:
            return self.now_s
        if math.isinf(self.speed):
            return math.inf
        if self._anchor is None:
            self._anchor = (self._clock(), self.now_s)
        anchor_clock_s, anchor_s = self._anchor
        return anchor_s + (self._clock() - anchor_clock_s) * self.speed


def _split(block: list[Input], time_s: float) -> tuple[list[Input], list[Input]]:
    before: list[Input] = []
    after: list[Input] = []
    for item in block:
        if not isinstance(item, Chunk):
            (before if item.time_s < time_s else after).append(item)
            continue
        if early := item.between(-math.inf, time_s):
            before.append(early)
        if late := item.between(time_s, math.inf):
            after.append(late)
    return before, after
