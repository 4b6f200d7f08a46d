"""Defines a series of beats, such as SAP, DAP or RR."""

from array import array
from bisect import bisect_left
from collections.abc import Sequence
from typing import Literal, NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import NDArray

from core.events import Rhythm
from core.inputs import Floats

# Two beats closer than the outputs can tell apart would make the spline's slopes boundless.
MIN_SPACING_S = 0.001
# No pressure or interval is this large, and squaring a larger number could overflow.
MAX_VALUE = 1e9
# A spread below this share of the values themselves is rounding error, as in a paced rhythm's RR.
ROUNDING = 1e-9
# A median needs its window to hold a beat for every so many seconds of its length.
SPARSEST_S = 4.0
# This share of AF among a stretch's beats swamps the variability of the rest.
AF_SHARE = 0.25


def af_share(rhythms: list[Rhythm]) -> float:
    """Returns the share of AF among the beats whose rhythm is known, and 0 if there are none."""
    af = rhythms.count("af")
    return af and af / (af + rhythms.count("regular"))


def overall_rhythm(rhythms: list[Rhythm]) -> Rhythm:
    """Returns the rhythm that a stretch of beats counts as."""
    return "af" if af_share(rhythms) >= AF_SHARE else "regular" if "regular" in rhythms else "unknown"


def running_median(values: Floats, beats: int, ends: Literal["edge", "reflect"] = "reflect") -> Floats:
    """Returns the median of an odd number of beats around each one, without the slow import of scipy's."""
    return np.sort(sliding_window_view(np.pad(values, beats // 2, ends), beats))[:, beats // 2]


class BeatSeries(NamedTuple):
    """Holds one value a beat, in mmHg, ms or bpm, at strictly rising times."""

    times_s: Floats
    values: Floats

    @property
    def duration_s(self) -> float:
        return self.times_s.item(-1) - self.times_s.item(0)

    def part(self, first: int, stop: int | None = None) -> "BeatSeries":
        return BeatSeries(self.times_s[first:stop], self.values[first:stop])

    def between(self, start_s: float, end_s: float) -> "BeatSeries":
        """Returns the beats in [start_s, end_s)."""
        first, stop = self.times_s.searchsorted((start_s, end_s))
        return self.part(int(first), int(stop))

    def outside(self, stretches: Sequence[tuple[float, float]]) -> "BeatSeries":
        kept = np.ones(len(self.times_s), bool)
        for first, stop in np.searchsorted(self.times_s, np.reshape(stretches, (-1, 2))):
            kept[first:stop] = False
        return BeatSeries(self.times_s[kept], self.values[kept])

    def despiked(self, beats: int = 3) -> "BeatSeries":
        """Returns the running median of an odd number of beats, so that no single one decides a finding."""
        return (
            self if len(self.values) < beats else BeatSeries(self.times_s, running_median(self.values, beats))
        )

    def medians(self, centres_s: Floats, width_s: float) -> Floats:
        """Returns the median of the beats in a window around each centre, NaN where there are too few."""
        first = np.searchsorted(self.times_s, centres_s - width_s / 2)
        counts = np.searchsorted(self.times_s, centres_s + width_s / 2) - first
        if not counts.any():
            return np.full(len(centres_s), np.nan)
        padded = np.concatenate([self.values, np.zeros(counts.max())]).astype(np.float32)
        windows = sliding_window_view(padded, counts.max())[first]
        windows[np.arange(counts.max()) >= counts[:, None]] = np.inf
        windows.sort(axis=1)
        rows = np.arange(len(counts))
        middle = (windows[rows, (counts - 1) // 2].astype(float) + windows[rows, counts // 2]) / 2
        return np.where(counts >= width_s / SPARSEST_S, middle, np.nan)


class SeriesLog:
    """Keeps a series as it grows, at strictly rising times."""

    def __init__(self) -> None:
        self.times_s, self.unshifted, self._shifts = array("d"), array("d"), array("d")
        self.rhythms: list[Rhythm] = []

    def __len__(self) -> int:
        return len(self.times_s)

    def first(self, count: int) -> "SeriesLog":
        """Returns a copy as it stood with that many beats."""
        log = SeriesLog()
        vars(log).update({name: values[:count] for name, values in vars(self).items()})
        return log

    def append(self, time_s: float, value: float | None, rhythm: Rhythm, shift: float = 0.0) -> None:
        """Adds a beat, unless it is out of order or its value is not a number."""
        in_order = not self.times_s or time_s - self.times_s[-1] >= MIN_SPACING_S
        if value is not None and in_order and abs(value) < MAX_VALUE and abs(time_s) < MAX_VALUE:
            self.times_s.append(time_s)
            self.unshifted.append(value - shift)
            self._shifts.append(shift)
            self.rhythms.append(rhythm)

    def series(self, first: int = 0, stop: int | None = None) -> BeatSeries:
        """Returns beats with the arm cuff's shift at the last of them, so that calibrating makes no step."""
        shifts = self._shifts[first:stop]
        values = np.array(self.unshifted[first:stop], float) + (shifts[-1] if shifts else 0.0)
        return BeatSeries(np.array(self.times_s[first:stop], float), values)

    def during(self, start_s: float, end_s: float) -> BeatSeries:
        """Returns the beats in [start_s, end_s)."""
        return self.series(bisect_left(self.times_s, start_s), bisect_left(self.times_s, end_s))

    def take(self, indices: NDArray[np.intp]) -> BeatSeries:
        """Returns the beats at these rising indices."""
        first, stop = (indices[0], indices[-1] + 1) if len(indices) else (0, 0)
        return BeatSeries(*(part[indices - first] for part in self.series(first, stop)))
