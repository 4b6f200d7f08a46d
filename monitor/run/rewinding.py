"""What a replay keeps so that a seek back need not start again: checkpoints, and the latest input."""

import math
from collections import deque
from collections.abc import Callable, Iterator
from typing import NamedTuple

from core.inputs import Chunk, Input
from monitor.run.pipeline import GoBack

# This many of the latest checkpoints are all kept. Before them, each doubling of age has half as many.
UNTHINNED = 4
# A seek further back than this reads the recording again from its start, though it does not analyse it.
KEPT_INPUT_S = 300.0


class Place(NamedTuple):
    """A point between two blocks of a recording."""

    time_s: float = 0.0
    # The index of the block that comes next.
    block: int = 0
    # How many of the operator's changes to the marks had been made.
    changes: int = 0


class Checkpoints:
    """They thin out with age, so their number grows only with the logarithm of the time played."""

    def __init__(self, every_s: float) -> None:
        self._every_s = every_s
        self._kept: list[tuple[Place, GoBack]] = []
        self._latest = 0

    def is_due(self, time_s: float, seeking_s: float | None = None) -> bool:
        """True once in each interval, unless that one would be thinned out by the end of the seek."""
        before, self._latest = self._latest, self._number(time_s)
        return self._latest > before and self._lasts(time_s, seeking_s or time_s)

    def add(self, place: Place, go_back: GoBack) -> None:
        self._kept = [each for each in self._kept if self._lasts(each[0].time_s, place.time_s)]
        self._kept.append((place, go_back))

    def drop_from(self, time_s: float) -> None:
        """For a change to the marks at that time, which the checkpoints since then know nothing of."""
        self._kept = [each for each in self._kept if each[0].time_s < time_s]

    def rewind_to(self, time_s: float) -> tuple[Place, GoBack | None]:
        """The latest that is not after the time, or else the start. Later ones are made anew in playing."""
        self.drop_from(math.nextafter(time_s, math.inf))
        place, go_back = self._kept[-1] if self._kept else (Place(), None)
        self._latest = self._number(place.time_s)
        return place, go_back

    def _number(self, time_s: float) -> int:
        return int(time_s / self._every_s)

    def _lasts(self, made_s: float, until_s: float) -> bool:
        """Every second one lasts twice as long, every fourth four times, and so on."""
        number = self._number(made_s)
        return self._number(until_s) - number < UNTHINNED * (number & -number)


class Blocks:
    """A recording's blocks by index. It can be read only from its start, so the latest are held on to."""

    def __init__(self, read_all: Callable[[], Iterator[list[Input]]]) -> None:
        self._read_all = read_all
        self._start_over()

    def _start_over(self) -> None:
        self._unread = self._read_all()
        # Each block with the time that it reaches.
        self._kept: deque[tuple[float, list[Input]]] = deque()
        self._first, self._end_s = 0, 0.0

    def read(self, index: int) -> list[Input] | None:
        """None beyond the end."""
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
