"""Measures a fall of pressure, and says if it has a reflex's shape: steady at first, then ever faster."""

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
# Systolic pressure upright swings by up to a third in health, and a collapse goes under this share.
COLLAPSE_SHARE = 0.65
# A fall that stays above this is no hypotension, however far it came.
HYPOTENSIVE_MMHG = 90.0
# A fall that starts within this long of coming upright began with the posture.
STEADY_S = 45.0
# A fall quickens if it is this many times as steep as all that went before.
QUICKER = 2.0
# The lowest pressures are means over this long.
SHOWN_S = 3.0
_STEP_S = 5.0
_BEATS = 5


class Fall(NamedTuple):
    """Systolic pressure left `level_mmhg` at `start_s`, and reached `lowest_mmhg` at `lowest_s`."""

    start_s: float
    level_mmhg: float
    lowest_s: float
    lowest_mmhg: float
    # When it had gone four fifths of the way, after which a fall only creeps.
    bottom_s: float

    @property
    def is_large(self) -> bool:
        return self.lowest_mmhg <= COLLAPSE_SHARE * self.level_mmhg

    @property
    def is_collapse(self) -> bool:
        return self.is_large and self.lowest_mmhg <= HYPOTENSIVE_MMHG

    def quickens(self, risen_s: float, supine_mmhg: float | None) -> bool:
        if self.start_s - risen_s < STEADY_S:
            return False
        left_mmhg = FALLEN_SHARE * self.level_mmhg
        before = ((supine_mmhg or self.level_mmhg) - left_mmhg) / (self.start_s - risen_s)
        return left_mmhg - self.lowest_mmhg > QUICKER * before * (self.bottom_s - self.start_s)


def fall_within(sap: BeatSeries, start_s: float, end_s: float) -> Fall | None:
    """Returns the fall to the lowest pressure of a stretch. `sap` starts where the posture did."""
    beats = sap.between(start_s - PRODROME_S, end_s + TREND_S).despiked(_BEATS)
    within = beats.between(start_s, end_s)
    if not len(within.values):
        return None
    lowest = int(within.values.argmin())
    lowest_s, lowest_mmhg = float(within.times_s[lowest]), float(within.values[lowest])
    bottom_s = lowest_s
    # Pressure may lie at the bottom for minutes, so the level is sought again from when it arrived there.
    for _ in range(2):
        before = sap.between(bottom_s - PRODROME_S, lowest_s + 1e-3).despiked(_BEATS)
        level_mmhg = max(highest_level(before, bottom_s) or float(before.values.max()), lowest_mmhg)
        high_s = before.times_s[before.values >= FALLEN_SHARE * level_mmhg]
        left_s = float(high_s[-1] if len(high_s) else before.times_s[0])
        after = before.between(left_s, lowest_s)
        low_s = after.times_s[after.values <= lowest_mmhg + (level_mmhg - lowest_mmhg) / 5]
        bottom_s = float(low_s[0]) if len(low_s) else lowest_s
    return Fall(left_s, level_mmhg, lowest_s, lowest_mmhg, bottom_s)


def fall_cut_off(sap: BeatSeries, lost_s: float) -> Fall | None:
    """The fall to the last two pulses before the signal was lost, which a longer median would smooth away."""
    before = sap.between(lost_s - PRODROME_S, lost_s + 1e-3)
    if (
        len(before.values) < _BEATS
        or before.times_s[-1] < lost_s
        or not (level := highest_level(before, lost_s))
    ):
        return None
    left_s = float(before.times_s[before.values >= FALLEN_SHARE * level][-1])
    return Fall(left_s, level, lost_s, float(before.values[-2:].mean()), lost_s)


def highest_level(beats: BeatSeries, end_s: float) -> float | None:
    """Returns the highest 30 s median of the three minutes before a moment."""
    levels = beats.medians(end_s - np.arange(LEVEL_S / 2, PRODROME_S - LEVEL_S / 2 + 1), LEVEL_S)
    return float(np.nanmax(levels)) if np.isfinite(levels).any() else None


def large_falls(sap: BeatSeries) -> list[Fall]:
    """Returns each large fall that lasted for the length of a trend, in order of time."""
    if not len(sap.values):
        return []
    times_s = np.arange(sap.times_s[0], sap.times_s[-1] + _STEP_S, _STEP_S)
    levels = np.nan_to_num(sap.medians(times_s - LEVEL_S / 2, LEVEL_S))
    steps = int(PRODROME_S / _STEP_S)
    peaks = np.lib.stride_tricks.sliding_window_view(np.pad(levels, (steps, 0)), steps + 1).max(axis=1)
    low_s = times_s[sap.medians(times_s, TREND_S) <= COLLAPSE_SHARE * peaks]
    groups = np.split(low_s, np.flatnonzero(np.diff(low_s) > LEVEL_S) + 1) if len(low_s) else []
    falls = (fall_within(sap, group[0] - TREND_S, group[-1] + TREND_S) for group in groups)
    return [fall for fall in falls if fall and fall.is_large]


def lowest_mean(beats: BeatSeries) -> tuple[float, float]:
    """Returns the time and value of the lowest mean over a few seconds, as the bedside would show it."""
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
