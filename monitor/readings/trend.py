"""A value over a whole test, in a fixed amount of memory."""

import math
from typing import NamedTuple

import numpy as np

from core.inputs import Floats

# More than the dots across any terminal, even just after the bins have doubled.
BINS = 1024
# A trend is published in at most this many, which is still two for each column of a wide plot.
SENT_BINS = 256


class TrendBins(NamedTuple):
    bin_s: float
    lows: Floats
    highs: Floats


class Trend:
    """Keeps the least and greatest value of each bin, so no nadir is lost when the bins are widened."""

    def __init__(self) -> None:
        self.bin_s = 1.0
        self._lows = np.full(BINS, np.nan)
        self._highs = np.full(BINS, np.nan)

    def add(self, time_s: float, value: float | None) -> None:
        if value is None or time_s < 0:
            return
        while time_s >= BINS * self.bin_s:
            self.bin_s *= 2
            empty = np.full(BINS // 2, np.nan)
            self._lows = np.concatenate([np.fmin(self._lows[::2], self._lows[1::2]), empty])
            self._highs = np.concatenate([np.fmax(self._highs[::2], self._highs[1::2]), empty])
        index = int(time_s / self.bin_s)
        # Written so that an empty bin, whose NaN compares false, takes the value.
        if not self._lows[index] <= value:
            self._lows[index] = value
        if not self._highs[index] >= value:
            self._highs[index] = value

    def bins(self) -> TrendBins:
        used = int(np.flatnonzero(~np.isnan(self._lows)).max(initial=0)) + 1
        starts = np.arange(0, used, step := math.ceil(used / SENT_BINS))
        lows, highs = np.fmin.reduceat(self._lows, starts), np.fmax.reduceat(self._highs, starts)
        return TrendBins(step * self.bin_s, lows, highs)

    def adopt(self, bins: TrendBins) -> None:
        """For a trend that is only shown, and never added to."""
        self.bin_s, self._lows, self._highs = bins

    def points(self) -> tuple[Floats, Floats, Floats]:
        """The time, least and greatest value of each bin that has any."""
        known = np.flatnonzero(~np.isnan(self._lows))
        return (known + 0.5) * self.bin_s, self._lows[known], self._highs[known]
