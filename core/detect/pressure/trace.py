"""Keeps the recent pressure at a working rate, and measures each of its rises and falls as a wave.

`rules.py` decides which of the waves are pulses.
"""

import math
from dataclasses import dataclass
from operator import sub

import numpy as np

from core.errors import InputError
from core.inputs import Floats

# Below 20 Hz an upstroke falls between two samples. The margin is for a rate read from rounded times.
LOWEST_RATE_HZ = 19.0
# Faster input is averaged down to about this. A pulse has next to no power above 20 Hz.
WORKING_RATE_HZ = 100.0
# Averaging over this long removes mains hum and converter noise, and leaves the dicrotic notch.
SMOOTHING_S = 0.04
# How far back anything may look.
HISTORY_S = 12.0

# A turn must exceed this, so that the last bit of a trace stored in whole mmHg makes no waves.
TURN_MMHG = 1.05
# From foot to peak, even a damped pulse takes less than this. Any earlier rise is drift.
LONGEST_RISE_S = 0.5
# A pulse turns down within this long of its peak. A top that does not is a level, not a wave.
LONGEST_TOP_S = 0.35


class GroupMeans:
    """Averages each group of `size` samples, however they are cut into chunks."""

    def __init__(self, size: int) -> None:
        self._size, self._waiting = size, np.empty(0)

    def push(self, values: Floats) -> Floats:
        values = np.concatenate((self._waiting, values))
        whole = len(values) - len(values) % self._size
        self._waiting = values[whole:].copy()
        # A running sum adds in one order whatever the array's shape, so chunking cannot change a bit.
        return np.asarray(values[:whole].reshape(-1, self._size).cumsum(axis=1)[:, -1] / self._size)


class PressureTrace:
    """Keeps values by their index since the first, which stays valid as old ones are forgotten.

    They are kept in lists, since they are read a few at a time, where numpy is slower than Python.
    """

    def __init__(self, rate_hz: float, start_s: float) -> None:
        if not rate_hz >= LOWEST_RATE_HZ:
            raise InputError(
                f"The pressure channel has {rate_hz:g} samples a second, too few to find pulses: "
                "record it at 20 Hz or more, or check the rate given."
            )
        self._input_rate_hz = rate_hz
        self._start_s = start_s
        self._group = max(round(rate_hz / WORKING_RATE_HZ), 1)
        self.rate_hz = rate_hz / self._group
        # A smoothed value is the mean of this many raw ones, ending at its own index.
        self.width = self.count(SMOOTHING_S)
        # The index that the next value will have.
        self.end = 0
        self._first = 0
        self._raw: list[float] = []
        self._smooth: list[float] = []
        self._means = GroupMeans(self._group)
        self._tail = np.empty(0)
        self._history = self.count(HISTORY_S)

    def extend(self, values: Floats) -> list[float]:
        """Takes input samples, and returns the smoothed values that they complete."""
        if (stale := len(self._raw) - self._history) > self._history:
            del self._raw[:stale], self._smooth[:stale]
            self._first += stale
        raw = self._means.push(values) if self._group > 1 else np.asarray(values, dtype=np.float64)
        if not len(raw):
            return []
        if not self.end:
            self._tail = np.full(self.width - 1, raw[0])
        padded = np.concatenate((self._tail, raw))
        self._tail = padded[len(raw) :].copy()
        total = raw
        for lag in range(self.width - 1):
            total = total + padded[lag : lag + len(raw)]
        smooth: list[float] = (total / self.width).tolist()
        self._raw += raw.tolist()
        self._smooth += smooth
        self.end += len(smooth)
        return smooth

    def raw(self, first: int, last: int) -> list[float]:
        """Returns the values from `first` to `last` inclusive, less any before the recording's start."""
        start, stop = first - self._first, last + 1 - self._first
        return self._raw[start if start > 0 else 0 : stop] if stop > 0 else []

    def smooth(self, first: int, last: int) -> list[float]:
        start, stop = first - self._first, last + 1 - self._first
        return self._smooth[start if start > 0 else 0 : stop] if stop > 0 else []

    def count(self, duration_s: float) -> int:
        """Returns the number of values in a duration, and at least one."""
        return max(math.floor(duration_s * self.rate_hz + 0.5), 1)

    def time_s(self, index: float) -> float:
        """Returns the time that a raw value stands for."""
        return self._start_s + (index * self._group + (self._group - 1) / 2) / self._input_rate_hz

    def known_at_s(self, index: int) -> float:
        """Returns the time of the last input sample that a value needs."""
        return self._start_s + ((index + 1) * self._group - 1) / self._input_rate_hz


@dataclass(slots=True)
class Wave:
    """Describes one rise and fall. Its positions are indices of the trace's smoothed values."""

    foot: int
    # Where the rise passes half its height, between samples. It is the steadiest point of a pulse.
    upstroke: float
    peak: int
    # Where the fall after the peak showed it to be one.
    seen: int
    foot_mmhg: float
    peak_mmhg: float
    rise_mmhg: float
    slope_mmhg_s: float


class WaveFinder:
    """Follows the trace from trough to peak and back."""

    def __init__(self, trace: PressureTrace) -> None:
        self._trace = trace
        self._longest_rise = trace.count(LONGEST_RISE_S)
        self._longest_top = trace.count(LONGEST_TOP_S)
        self._rising = False
        self._extreme_mmhg = math.inf
        self._extreme = 0
        self._trough = 0

    def scan(self, values: list[float]) -> list[Wave]:
        """Returns the waves that the trace's newest smoothed values complete."""
        waves = []
        rising, extreme_mmhg, extreme = self._rising, self._extreme_mmhg, self._extreme
        for index, value in enumerate(values, self._trace.end - len(values)):
            if value != value:
                rising, extreme_mmhg = False, math.inf
            elif not rising:
                if value <= extreme_mmhg:
                    extreme_mmhg, extreme = value, index
                elif value - extreme_mmhg > TURN_MMHG:
                    self._trough = extreme
                    rising, extreme_mmhg, extreme = True, value, index
            elif value > extreme_mmhg:
                extreme_mmhg, extreme = value, index
            elif extreme_mmhg - value > TURN_MMHG:
                if index - extreme <= self._longest_top:
                    waves.append(self._measure(extreme, index))
                rising, extreme_mmhg, extreme = False, value, index
        self._rising, self._extreme_mmhg, self._extreme = rising, extreme_mmhg, extreme
        return waves

    def _measure(self, peak: int, seen: int) -> Wave:
        foot = max(self._trough, peak - self._longest_rise)
        values = self._trace.smooth(foot, peak)
        foot_mmhg, peak_mmhg = min(values), values[-1]
        half_mmhg = (foot_mmhg + peak_mmhg) / 2
        below = len(values) - 2
        while below > 0 and values[below] > half_mmhg:
            below -= 1
        step_mmhg = values[below + 1] - values[below]
        upstroke = foot + below + ((half_mmhg - values[below]) / step_mmhg if step_mmhg else 0.0)
        slope_mmhg_s = max(map(sub, values[1:], values)) * self._trace.rate_hz
        return Wave(foot, upstroke, peak, seen, foot_mmhg, peak_mmhg, peak_mmhg - foot_mmhg, slope_mmhg_s)
