"""One live channel: where its next sample belongs, and whether a reading follows on."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field

import numpy as np

from core.events import Channel
from core.inputs import Floats
from devices.links.timing.rate_check import RateCheck
from devices.messages import Reading

# Until a sender has shown how exact its stamps are, they may be this far out without making a gap.
FIRST_JITTER_S = 0.01
MAX_JITTER_S = 0.03
# A stretch with this many different values does not come twice in a row by chance.
DISTINCT_VALUES = 4


@dataclass(frozen=True, slots=True, eq=False)
class Feed:
    """What the time line knows of a link."""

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
        """Where a time on the device's clock falls on the time line."""
        return None if self.device_s is None else self.end_s + device_s - self.device_s

    def follows_on(self, reading: Reading, device_s: float) -> bool:
        """Whether the reading starts at the next sample, within the scatter of this sender's stamps."""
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
        """Whether the first values are the last ones again. By the stamp alone, it passes for jitter."""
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
