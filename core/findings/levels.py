"""Smooths pressure and rate into the levels and trends from which a fall or a slowing is measured."""

from typing import NamedTuple

import numpy as np

from core.beats.series import BeatSeries

# A reflex runs its course within this long, so a fall is measured from the level of that time.
PRODROME_S = 180.0
# A level is a median over this long.
LEVEL_S = 30.0
# Trends are medians over this long, which spans two breaths.
TREND_S = 10.0
# Pressure or rate has fallen once its trend stays under this share of its recent peak.
FALLEN_SHARE = 0.9
# A fall that stays above this is no hypotension, however far it came.
HYPOTENSIVE_MMHG = 90.0
# The lowest pressures are means over this long.
SHOWN_S = 3.0
# The heart has slowed when its rate is under this share of its recent peak.
SLOWED_SHARE = 0.8


def highest_level(beats: BeatSeries, end_s: float) -> float | None:
    """Returns the highest 30 s median of the three minutes before a moment."""
    levels = beats.medians(end_s - np.arange(LEVEL_S / 2, PRODROME_S - LEVEL_S / 2 + 1), LEVEL_S)
    return float(np.nanmax(levels)) if np.isfinite(levels).any() else None


def lowest_mean(beats: BeatSeries) -> tuple[float, float]:
    """Returns the time and value of the lowest mean over a few seconds, as the bedside would show it."""
    if not len(beats.values):
        return np.nan, np.nan
    first = beats.times_s.searchsorted(beats.times_s - SHOWN_S, "right")
    stop = np.arange(len(first)) + 1
    sums = np.concatenate(([0.0], beats.values.cumsum()))
    means = ((sums[stop] - sums[first]) / (stop - first)).round(3)
    return float(beats.times_s[means.argmin()]), float(means.min())


def trend(beats: BeatSeries) -> BeatSeries:
    if not len(beats.values):
        return beats
    times_s = np.arange(beats.times_s[0], beats.times_s[-1])
    medians = beats.medians(times_s, TREND_S)
    return BeatSeries(times_s[np.isfinite(medians)], medians[np.isfinite(medians)])


def mean_bpm(rates: BeatSeries) -> float:
    """Returns the number of beats over the time that they took."""
    return float(1 / np.mean(1 / rates.values))


class Slowing(NamedTuple):
    """Compares the rate over the 10 s up to a moment with its highest level in the three minutes before."""

    peak_bpm: float
    rate_bpm: float

    @property
    def percent(self) -> float:
        return float(round(100 * (1 - self.rate_bpm / self.peak_bpm)))


def slowing(rates: BeatSeries, time_s: float) -> Slowing | None:
    rates = rates.between(time_s - PRODROME_S, time_s)
    # A cuff may lose the pulse at the bottom of a fall, and then its last beats speak for the faint.
    if len(rates.values) and TREND_S / 2 < time_s - rates.times_s[-1] < 2 * TREND_S:
        time_s = float(rates.times_s[-1])
    last, peak_bpm = rates.despiked().between(time_s - TREND_S, time_s + 1e-3), highest_level(rates, time_s)
    return Slowing(peak_bpm, mean_bpm(last)) if len(last.values) and peak_bpm else None


def has_slowed(rates: BeatSeries, time_s: float) -> bool:
    found = slowing(rates, time_s)
    return found is not None and found.rate_bpm < SLOWED_SHARE * found.peak_bpm
