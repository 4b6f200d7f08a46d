"""Follows one live channel's clock: its true rate, its next sample's place, its drift and its backlog."""

import itertools
import math
import statistics
from collections import deque
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import NamedTuple

import numpy as np

from core.events import Channel
from core.inputs import Floats
from devices.messages import Reading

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
        """Lets a `stamped` sender run faster than real time, as `send --speed` does."""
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
        """Returns the rate that arrives over the rate stated, or None while they agree."""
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
        """Returns the mean pace over `span` seconds, if every part of it is off in the same direction."""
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


# Until a sender has shown how exact its stamps are, they may be this far out without making a gap.
FIRST_JITTER_S = 0.01
MAX_JITTER_S = 0.03
# A stretch with this many different values does not come twice in a row by chance.
DISTINCT_VALUES = 4


@dataclass(frozen=True, slots=True, eq=False)
class Feed:
    """Holds what the time line knows of a link."""

    name: str
    # Feeds with the same clock give comparable times.
    clock: str
    # Its times are the sender's own stamps, and not a count of samples.
    stamped: bool = False
    # The channels that must come.
    channels: frozenset[Channel] = frozenset()
    delays_s: Mapping[Channel, float] = field(default_factory=dict)


@dataclass(slots=True)
class ChannelClock:
    """Counts one channel's samples. Its times are those before the channel's known delay is taken off."""

    feed: Feed
    rate_hz: float
    origin_s: float
    rate_check: RateCheck
    count: int = 0
    # The device's time for the next sample. None after its clock has restarted.
    device_s: float | None = None
    arrived_s: float = -math.inf
    # How old the newest sample was when it arrived, if it was part of a backlog.
    late_s: float = 0.0
    last_length_s: float = 0.0
    last_values: Floats = field(default_factory=lambda: np.empty(0))
    jitter_s: float = FIRST_JITTER_S
    behind_since_s: float | None = None

    @property
    def end_s(self) -> float:
        return self.origin_s + self.count / self.rate_hz

    def position_s(self, device_s: float) -> float | None:
        """Returns where a time on the device's clock falls on the time line."""
        return None if self.device_s is None else self.end_s + device_s - self.device_s

    def follows_on(self, reading: Reading, device_s: float) -> bool:
        """Tells whether the reading starts at the next sample, within the scatter of this sender's stamps."""
        if self.device_s is None or reading.rate_hz != self.rate_hz:
            return False
        if self._repeats(reading.values, round((self.device_s - device_s) * self.rate_hz)):
            return False
        error_s = abs(device_s - self.device_s)
        # Stamps are often rounded to the millisecond, and a counter is exact.
        least_s = max(0.6 / self.rate_hz, 0.0011 if self.feed.stamped else 0.0)
        follows = error_s <= max(least_s, 3 * self.jitter_s if self.feed.stamped else 0.0)
        if follows or error_s < self.last_length_s / 2:
            self.jitter_s = min(max(0.98 * self.jitter_s, error_s), MAX_JITTER_S)
        return follows

    def _repeats(self, values: Floats, count: int) -> bool:
        """Tells whether the first values repeat the last ones. By its stamp, that passes for jitter."""
        return (
            count >= DISTINCT_VALUES
            and np.array_equal(values[:count], self.last_values[-count:], equal_nan=True)
            and len(np.unique(values[:count], axis=0)) >= DISTINCT_VALUES
        )

    def move_to(self, start_s: float, rate_hz: float) -> None:
        """Leaves a gap of whole samples, at least one."""
        if rate_hz == self.rate_hz:
            self.count += max(round((start_s - self.end_s) * rate_hz), 1)
        else:
            self.origin_s, self.count, self.rate_hz = max(start_s, self.end_s), 0, rate_hz


# The lead of pressure over ECG is judged from its median over this much signal.
WINDOW_S = 10.0
# Leads that scatter more than this say nothing about clocks.
MAX_SPREAD_S = 0.5
# Separate boxes are aligned to the jitter of their links, and a ceramic resonator may be 0.5% off.
APART_DEADBAND_S, APART_SLEW = 0.015, 0.01
# Channels whose stamps agreed at the start are trusted until they have plainly parted.
TOGETHER_DEADBAND_S, TOGETHER_SLEW = 0.08, 0.0005


class DriftFollower:
    """Repeats or drops a pressure sample now and then.

    The ECG, and so every RR interval, is never touched.
    """

    def __init__(self, *, same_clock: bool) -> None:
        self._deadband_s = TOGETHER_DEADBAND_S if same_clock else APART_DEADBAND_S
        self._slew = TOGETHER_SLEW if same_clock else APART_SLEW
        # On one clock, a steady lead is only how the sender orders its messages.
        self._usual_lead_s: float | None = None if same_clock else 0.0
        self._leads_s: list[float] = []
        self._window_s = 0.0
        self._owed_s = 0.0
        self._allowance = 0.0

    def observe(self, lead_s: float, length_s: float) -> None:
        """Notes how far pressure's newest sample seems to lie after the ECG's present."""
        # What is owed will be paid, so it is not measured twice.
        self._leads_s.append(lead_s + self._owed_s)
        self._window_s += length_s
        if self._window_s < WINDOW_S or len(self._leads_s) < 4:
            return
        low, middle, high = statistics.quantiles(self._leads_s, n=4)
        self._leads_s, self._window_s = [], 0.0
        if high - low > MAX_SPREAD_S:
            return
        if self._usual_lead_s is None:
            self._usual_lead_s = middle
        if abs(error_s := middle - self._usual_lead_s) > self._deadband_s:
            self._owed_s -= error_s

    def slip(self, values: Floats, rate_hz: float) -> Floats:
        owed = int(self._owed_s * rate_hz)
        if not owed:
            return values
        self._allowance += self._slew * len(values)
        count = min(abs(owed), int(self._allowance), len(values))
        if not count:
            return values
        self._allowance %= 1
        where = np.arange(count) * len(values) // count
        self._owed_s -= (count if owed > 0 else -count) / rate_hz
        return np.insert(values, where, values[where]) if owed > 0 else np.delete(values, where)


# Samples that come this much later than their count says are a backlog, or follow a loss.
LATE_S = 0.5
# A change in lateness under this is the jitter of a link.
JITTER_S = 0.1
# When this much signal has come with no catching up, the backlog is over and the rest was lost.
SETTLE_S = 0.5


class Arrival(NamedTuple):
    reading: Reading
    # How long before now its last sample was taken.
    late_s: float


class LateSamples:
    """Works out how late one device's samples are, and how many were lost on the way.

    While the monitor stands still, a buffer keeps the first samples and loses the others.
    A device that only counts gives no sign of that loss, except that its samples never catch up.
    """

    def __init__(self, *, stamped: bool) -> None:
        """Passes a `stamped` sender's readings on unchanged, since its stamps show its losses."""
        self._stamped = stamped
        self._end_s: float | None = None
        self._arrived_s = 0.0
        self._late_s = 0.0
        # Where the samples last caught up: the device's time, and their lateness there.
        self._gained_at_s = self._least_late_s = 0.0
        self._held: list[tuple[Reading, float]] = []
        self._lost_s = 0.0

    def add(self, reading: Reading, end_s: float, wall_s: float) -> list[Arrival]:
        """Returns what can be placed now. Channels sampled together share the device's `end_s`."""
        step_s = 0.0 if self._end_s is None else end_s - self._end_s
        waited_s = 0.0 if self._end_s is None else wall_s - self._arrived_s
        self._end_s, self._arrived_s = end_s, wall_s
        was_late_s, late_s = self._late_s, self._late_s + waited_s - step_s
        if step_s < -JITTER_S or late_s < (JITTER_S if was_late_s else LATE_S):
            self._late_s = 0.0
        elif not was_late_s or late_s < self._least_late_s - JITTER_S:
            self._late_s = self._least_late_s = late_s
            self._gained_at_s = end_s
            # A short first reading is no proof of a backlog: the device itself may have paused.
            if not (was_late_s or self._stamped) and step_s < JITTER_S:
                self._gained_at_s -= step_s
                self._held.append((reading, end_s))
                return []
        # A reading that had to be waited for shows that the one before it was fresh.
        elif end_s - step_s - self._gained_at_s >= SETTLE_S and 0 < step_s / 2 <= waited_s < step_s + LATE_S:
            self._late_s = 0.0
            self._skip(0.0 if self._stamped else was_late_s)
        else:
            self._late_s = late_s
            if not self._stamped and (self._held or end_s - self._gained_at_s > 1e-6):
                self._held.append((reading, end_s))
                return []
        held, self._held = [*self._held, (reading, end_s)], []
        return [Arrival(self._shifted(each), self._late_s + end_s - at_s) for each, at_s in held]

    def _skip(self, lost_s: float) -> None:
        self._lost_s += lost_s
        # Samples this close to the loss could lie on either side of it.
        self._held = [
            (reading, end_s)
            for reading, end_s in self._held
            if end_s - reading.length_s >= self._gained_at_s + JITTER_S
        ]

    def _shifted(self, reading: Reading) -> Reading:
        return replace(reading, device_s=reading.device_s + self._lost_s) if self._lost_s else reading
