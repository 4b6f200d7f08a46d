"""Keeps a test's breathing so far: every rate that was known, and the belt's wave."""

import math
from array import array
from bisect import bisect_left, bisect_right

import numpy as np

from core.detect.breathing.belt import RATE_HZ, BeltSecond
from core.inputs import Floats

# Under 0.15 Hz, breathing lies in the LF band.
SLOW_PER_MIN = 9.0


class BreathingLog:
    def __init__(self) -> None:
        self._times_s, self._rates = array("d"), array("d")
        # The times of the rates at which there was a belt or an ECG.
        self._unlimited_s = array("d")
        self._belt_ends_s, self._belt = array("d"), array("d")

    def add_rate(self, time_s: float, rate_per_min: float, *, pressure_alone: bool = False) -> None:
        if not pressure_alone:
            self._unlimited_s.append(time_s)
        self._times_s.append(time_s)
        self._rates.append(rate_per_min)

    def add_belt(self, second: BeltSecond) -> None:
        """Keeps a second of the belt, unless it has a hole or is out of order."""
        in_order = not self._belt_ends_s or second.time_s > self._belt_ends_s[-1]
        if in_order and math.isfinite(sum(second.values)):
            self._belt_ends_s.append(second.time_s)
            self._belt.extend(second.values)

    def rates_per_min(self, start_s: float, end_s: float) -> Floats:
        """Returns the rates that were reported from `start_s` to `end_s`."""
        return np.array(self._rates[bisect_left(self._times_s, start_s) : bisect_right(self._times_s, end_s)])

    def could_show_slow(self, start_s: float, end_s: float) -> bool:
        """Says whether most of those rates rest on more than the pressure, which never gives a slow one."""
        count = bisect_right(self._unlimited_s, end_s) - bisect_left(self._unlimited_s, start_s)
        return 2 * count > len(self.rates_per_min(start_s, end_s))

    def belt_seconds(self, start_s: float, end_s: float) -> range:
        return range(bisect_right(self._belt_ends_s, start_s), bisect_right(self._belt_ends_s, end_s))

    def belt(self, start_s: float, end_s: float) -> tuple[Floats, Floats]:
        """Returns the times and values in the whole seconds that end after `start_s` and by `end_s`."""
        seconds = self.belt_seconds(start_s, end_s)
        ends_s = self._belt_ends_s[seconds.start : seconds.stop]
        times_s = np.add.outer(ends_s, (np.arange(RATE_HZ) + 0.5) / RATE_HZ - 1).ravel()
        return times_s, np.array(self._belt[RATE_HZ * seconds.start : RATE_HZ * seconds.stop])
