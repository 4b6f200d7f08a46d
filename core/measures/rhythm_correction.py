"""Takes out of a pressure series what the irregular intervals of atrial fibrillation explain.

A long interval makes a strong pulse and a run of short ones lets the pressure sag, so random intervals
make LF power too. In AF the intervals hardly follow the pressure, which allows their part to be
removed by regression. In sinus rhythm the baroreflex closes the loop, and it cannot be. This is
tiltwatch's own measure, and not the papers'.
"""

from bisect import bisect_left
from collections.abc import Sequence

import numpy as np

from core.beats.series import BeatSeries, SeriesLog
from core.beats.table import BeatTable, between
from core.inputs import Floats

# A pulse is explained by its own interval and by this many before it.
EARLIER_INTERVALS = 7
# The logarithms of those, the squares of the first three, and the product of the first two.
INTERVAL_TERMS = EARLIER_INTERVALS + 5
# An interval counts as no shorter and no longer than this, since one pause would steer the whole fit.
INTERVAL_RANGE_MS = (200.0, 2000.0)
# This keeps the fit solvable where the intervals do not vary. It is a millionth of what AF's variance adds.
_RIDGE = np.diag([1e-5] * INTERVAL_TERMS + [0.0, 0.0])


def regressors(beats: BeatTable, times_s: Floats) -> Floats:
    """Returns a row for the pulse at each time: the intervals' terms, 1, and the time.

    The intervals are the ECG's, pulseless beats included. A pulse that has no QRS goes by the pulses'.
    """
    pulses = between(beats.pulses, times_s[0], np.nextafter(times_s[-1], np.inf))
    chosen = pulses["time_s"].searchsorted(times_s)
    intervals_ms = _intervals_ms(beats.clean["pulse_interval"], times_s, pulses["interval_ms"][chosen])
    paired = np.flatnonzero(pulses["rr_ms"][chosen] > 0)
    if len(paired):
        own = chosen[paired]
        intervals_ms[paired] = _intervals_ms(beats.clean["rr"], pulses["qrs_s"][own], pulses["rr_ms"][own])
    logs = np.log(intervals_ms.clip(*INTERVAL_RANGE_MS) / 1000)
    products = logs[:, :3] ** 2, logs[:, 0] * logs[:, 1]
    return np.column_stack((logs, *products, np.ones(len(logs)), times_s / 60))


def without_rhythm(batch: Sequence[tuple[BeatSeries, Floats]]) -> list[BeatSeries]:
    """Returns each series of SAP or DAP less the fitted terms of the intervals, given its `regressors`."""
    # SAP and DAP of the same pulses have the same regressors.
    keys = [series.times_s.tobytes() for series, _ in batch]
    products = {key: rows.T @ rows for key, (_, rows) in dict(zip(keys, batch, strict=True)).items()}
    targets = np.array([series.values @ rows for series, rows in batch])
    weights = np.linalg.solve(np.array([products[key] for key in keys]) + _RIDGE, targets[..., None])[..., 0]
    weights[:, INTERVAL_TERMS:] = 0.0
    return [
        BeatSeries(series.times_s, series.values - rows @ own)
        for (series, rows), own in zip(batch, weights, strict=True)
    ]


def corrected(beats: BeatTable, series: BeatSeries) -> BeatSeries:
    """Returns a series of SAP or DAP less what the intervals explain of it."""
    return without_rhythm([(series, regressors(beats, series.times_s))])[0]


def _intervals_ms(log: SeriesLog, times_s: Floats, own_ms: Floats) -> Floats:
    """Returns each beat's own interval and those before it, newest first."""
    first = max(bisect_left(log.times_s, times_s.min()) - EARLIER_INTERVALS, 0)
    known = log.series(first, bisect_left(log.times_s, times_s.max()))
    earlier = known.times_s.searchsorted(times_s)[:, None] - 1 - np.arange(EARLIER_INTERVALS)
    # An ordinary interval stands before the first one, and the previous one stands for an unknown own one.
    earlier_ms = np.append(750.0, known.values).take(earlier + 1, mode="clip")
    return np.column_stack((np.where(own_ms > 0, own_ms, earlier_ms[:, 0]), earlier_ms))
