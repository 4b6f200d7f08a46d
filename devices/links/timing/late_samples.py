"""Tells a backlog from a loss, when samples come again after a silence."""

from dataclasses import replace
from typing import NamedTuple

from devices.messages import Reading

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
        """A sender that stamps its samples shows its own losses, so its readings pass unchanged."""
        self._stamped = stamped
        self._end_s: float | None = None
        self._arrived_s = 0.0
        self._late_s = 0.0
        # Where the samples last caught up: the device's time, and their lateness there.
        self._gained_at_s = self._least_late_s = 0.0
        self._held: list[tuple[Reading, float]] = []
        self._lost_s = 0.0

    def add(self, reading: Reading, end_s: float, wall_s: float) -> list[Arrival]:
        """`end_s` is the device's time at the reading's end, which channels sampled together share."""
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
