"""Fits the intervals that a file states to the times that it puts on their rows."""

import math

import numpy as np

from core.inputs import Floats
from devices.files.base import limits
from devices.files.base.limits import FileError

# The median interval of any heart, from 240 to 24 bpm.
PLAUSIBLE_MS = (250.0, 2500.0)
# No heart beats faster, and a longer interval is a lost strap and no pause.
_POSSIBLE_MS = (150.0, 60_000.0)
# Where a file gives only times, a longer step cannot be told from missing rows, and must not sound an alarm.
_LONGEST_UNVOUCHED_S = 3.0
# Stamps that stray further from the intervals tell when a beat was received, not when it happened.
_PRECISE_S = 0.015
_IMPRECISE_SLACK_S = 3.0
# Bluetooth heart-rate sensors count in 1/1024 s, and some apps save the counts as they come.
_TICKS_PER_MS = 1.024


def interval_scale(values: Floats) -> float | None:
    """Returns the factor that turns these values into seconds, if they are like the intervals of a heart."""
    if len(values) < 2 or np.mean(values > 0) < 0.9:
        return None
    median = np.median(values)
    return next((s for s in (1.0, 1e-3) if PLAUSIBLE_MS[0] <= 1000 * s * median <= PLAUSIBLE_MS[1]), None)


def possible_ms(intervals_ms: Floats, longest_ms: float = _POSSIBLE_MS[1]) -> Floats:
    return np.where((intervals_ms >= _POSSIBLE_MS[0]) & (intervals_ms <= longest_ms), intervals_ms, np.nan)


def is_clockwork(stamps_s: Floats) -> bool:
    """Tells whether rows come at one fixed step, as averages do and hearts do not."""
    return len(stamps_s) > 20 and bool(np.ptp(np.diff(stamps_s)) < 1e-6 < stamps_s[1] - stamps_s[0])


def true_to_times_ms(stated_ms: Floats, stamps_s: Floats | None) -> tuple[Floats, str | None]:
    """Returns the intervals in the unit that their times bear out, and a notice if the two disagree."""
    if stamps_s is None or (count := np.count_nonzero(known := (stated_ms > 0) & np.isfinite(stamps_s))) < 30:
        return stated_ms, None
    times_ms, sums_ms = 1000 * stamps_s[known], np.cumsum(stated_ms[known])
    # Over this many beats, coarse stamps hardly matter, and most stretches have no missing row.
    span = min(int(count) // 3, 100)
    ratios = (sums_ms[span:] - sums_ms[:-span]) / np.maximum(times_ms[span:] - times_ms[:-span], 1)
    low, ratio, high = np.percentile(ratios, [25, 50, 75])
    if is_clockwork(times_ms):
        return stated_ms, None
    # Missing rows lower the ratio of the stretches that they lie in.
    if min(abs(each / _TICKS_PER_MS - 1) for each in (ratio, high)) < 0.005:
        return (
            stated_ms / _TICKS_PER_MS,
            "The intervals are taken as 1/1024 s, since only so do they fit the times.",
        )
    if low > 1.01 or max(high, np.median(stated_ms[known]) / max(np.median(np.diff(times_ms)), 1)) < 0.99:
        return stated_ms, f"The intervals add up to {ratio:.1%} of the times; check the unit of each."
    return stated_ms, None


def timed_beats(stamps_s: Floats, stated_ms: Floats) -> tuple[Floats, Floats]:
    """Returns each beat's time, and its interval from the one before: NaN where beats may be missing."""
    steps_s = np.diff(stamps_s, prepend=np.nan)
    if np.any(steps_s < -_IMPRECISE_SLACK_S) or (np.any(steps_s < 0) and not np.any(stated_ms > 0)):
        raise FileError("has times that run backwards", "sort the rows by time")
    limits.check_duration(float(np.ptp(stamps_s)))
    if np.count_nonzero(stated_ms > 0) < max(len(stamps_s) / 2, 2):
        intervals_ms = np.where(steps_s <= _LONGEST_UNVOUCHED_S, np.round(steps_s * 1000, 3), np.nan)
        return stamps_s, possible_ms(intervals_ms)
    not_beats = FileError(
        "has intervals that do not add up to its times, so its rows are not beats",
        "export beat-to-beat values",
    )
    if is_clockwork(stamps_s) and abs(np.mean(stated_ms[stated_ms > 0]) / 1000 / steps_s[1] - 1) > 0.05:
        raise not_beats

    def error_s(intervals_ms: Floats) -> float:
        errors_s = np.abs(steps_s - intervals_ms / 1000)
        errors_s = errors_s[np.isfinite(errors_s)]
        return float(np.percentile(errors_s, 80)) if len(errors_s) else math.inf

    # Some devices put an interval in the row of the beat that starts it, and others in that of the next.
    forward_ms = np.concatenate([[np.nan], stated_ms[:-1]])
    if error_s(forward_ms) < min(error_s(stated_ms) - 1e-4, _PRECISE_S):
        stated_ms = forward_ms
    if error_s(stated_ms) <= _PRECISE_S and not np.any(steps_s < 0):
        return stamps_s, possible_ms(np.where(np.abs(steps_s - stated_ms / 1000) <= 0.1, stated_ms, np.nan))

    times_s, intervals_ms = stamps_s.copy(), np.full(len(stamps_s), np.nan)
    for index in range(1, len(times_s)):
        due_s = times_s[index - 1] + stated_ms[index] / 1000
        if due_s - stamps_s[index] > _IMPRECISE_SLACK_S + 0.05 * (stamps_s[index] - stamps_s[0]):
            raise not_beats
        if stamps_s[index] - due_s < _IMPRECISE_SLACK_S and stated_ms[index] > 0:
            times_s[index], intervals_ms[index] = due_s, stated_ms[index]
        else:
            times_s[index] = max(stamps_s[index], times_s[index - 1])
    return times_s, possible_ms(intervals_ms)
