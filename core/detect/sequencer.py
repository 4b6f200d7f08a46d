"""Puts the channels' detections and the marks in the order in which they became knowable."""

import math
from collections import deque
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from operator import itemgetter

from core.detect.lane import Lane
from core.events import STEP_S, Channel, Detection, Mark, Observation, Quality, Unmark, event_class
from core.signals import SIGNALS

# A channel further behind the other than this has stalled, and is no longer waited for.
STALL_S = 2.0
# By this long into a stretch with no signal, every alert has settled and moments may be skipped.
IDLE_S = 600.0

_RANKS = {channel: rank for rank, channel in enumerate(SIGNALS)}

Sequenced = Detection | Observation | Mark | Unmark
# When it became known, its channel's rank, and itself.
_Waiting = tuple[float, int, Sequenced]
_ORDER = itemgetter(0, 1)


def stalled_channels(heads_s: Mapping[Channel, float]) -> set[Channel]:
    lead_s = max(head_s for channel, head_s in heads_s.items() if SIGNALS[channel].waited_for)
    return {channel for channel, head_s in heads_s.items() if lead_s - head_s > STALL_S + 1e-6}


@event_class
class TimeStep:
    time_s: float
    entries: list[Sequenced]


class Sequencer:
    """Holds back what one channel knows until the other has caught up, so interleaving cannot matter."""

    def __init__(self, lanes: Sequence[Lane]) -> None:
        # Everything before this time has been heard from every channel that is waited for.
        self.now_s = 0.0
        self.quality: dict[Channel, Quality] = {}
        self._lanes = [lane for lane in lanes if SIGNALS[lane.channel].waited_for]
        self._stalled: set[Channel] = set()
        self._waiting: deque[_Waiting] = deque()
        self._step = 1
        self._last_entry_s = 0.0

    def add_mark(self, change: Mark | Unmark) -> None:
        self._waiting.append((change.time_s, -1, change))

    def add_found(self, found: Sequence[Detection | Observation], channel: Channel) -> None:
        # The state of a channel that is not waited for must not reach the alarms.
        if channel in self._stalled or not SIGNALS[channel].waited_for:
            found = [each for each in found if not isinstance(each, Quality)]
        rank = _RANKS[channel]
        self._waiting += [(each.detected_at_s, rank, each) for each in found]

    def steps(self) -> Iterator[TimeStep]:
        """Yields every step that can now be taken. `quality` is up to date as each is yielded."""
        self._find_stalls()
        self._sort()
        self.now_s = max(
            self.now_s, min(lane.head_s for lane in self._lanes if lane.channel not in self._stalled)
        )
        while True:
            if self._step * STEP_S - self._last_entry_s >= IDLE_S:
                self._skip_idle_steps()
            time_s = self._step * STEP_S
            if time_s > self.now_s + 1e-9:
                return
            self._step += 1
            yield TimeStep(time_s, self._take_before(time_s - 1e-6))

    def last_step(self) -> TimeStep:
        """Returns whatever still waits when the input ends."""
        self.now_s = max(lane.head_s for lane in self._lanes)
        self._sort()
        return TimeStep(self.now_s, self._take_before(math.inf))

    def _sort(self) -> None:
        # The sort is stable, so what became known together stays in the order in which it was found.
        self._waiting = deque(sorted(self._waiting, key=_ORDER))

    def _take_before(self, time_s: float) -> list[Sequenced]:
        entries = []
        while self._waiting and self._waiting[0][0] < time_s:
            self._last_entry_s, _, entry = self._waiting.popleft()
            if isinstance(entry, Quality):
                self.quality[entry.channel] = entry
            entries.append(entry)
        return entries

    def _skip_idle_steps(self) -> None:
        if all(quality.state == "lost" for quality in self.quality.values()):
            next_s = min(self._waiting[0][0] if self._waiting else math.inf, self.now_s)
            self._step = max(self._step, math.floor(next_s / STEP_S) + 1)

    def _find_stalls(self) -> None:
        stalled = stalled_channels({lane.channel: lane.head_s for lane in self._lanes})
        if stalled == self._stalled:
            return
        for lane in self._lanes:
            if lane.quality is None or (lane.channel in stalled) == (lane.channel in self._stalled):
                continue
            quality = replace(lane.quality, time_s=lane.head_s, detected_at_s=lane.head_s)
            if lane.channel in stalled:
                quality = replace(quality, state="lost", cause="no samples")
            self._waiting.append((lane.head_s, _RANKS[lane.channel], quality))
        self._stalled = stalled
