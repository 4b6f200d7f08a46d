"""Finds the rhythm in which a few values of each beat swing.

The spectrum is taken at the beats' own times, with no interpolation, so that the uneven beats of AF
make no rhythm out of noise.
"""

import math
import sys
from typing import NamedTuple

import numpy as np

from core.inputs import Floats

# Beats are placed on a grid of this rate, which is fine enough for the fastest breathing.
GRID_HZ = 4
GRID_POINTS = 512
RATES_PER_MIN = 60 * np.fft.rfftfreq(GRID_POINTS, 1 / GRID_HZ)
SLOWEST_PER_MIN, FASTEST_PER_MIN = 4.0, 45.0
# A rhythm is the power within this many points of the spectrum on either side, about 2 a minute.
REACH = 4
# It must hold this share of the power.
LEAST_SHARE = 0.41
# A slow heart leaves a narrow band, in which noise seldom reaches this many times an even share.
TIMES_CHANCE = 2.8
# A value further than this many median deviations from the median is brought back to that.
CLIP_DEVIATIONS = 4.0
# The ends of the stretch are tapered over this share of it.
TAPER = 0.25

_FIRST = int(RATES_PER_MIN.searchsorted(SLOWEST_PER_MIN))


class Swing(NamedTuple):
    rate_per_min: float
    # Of the power at all rates that the beats can show.
    share: float


def find_swing(times_s: Floats, values: Floats) -> Swing | None:
    """Finds the rhythm of `values`, which has a row for each measure. A more rhythmic row counts more."""
    since_s = times_s - times_s[0]
    span_s, count = since_s.item(-1), len(since_s)
    # Beats say nothing of rates beyond half their own.
    width = math.ceil(min(30 * (count - 1) / span_s, FASTEST_PER_MIN) / RATES_PER_MIN.item(1)) - _FIRST
    values = np.subtract(values, _medians(values), order="C")
    limits = CLIP_DEVIATIONS * _medians(np.abs(values))
    values = np.minimum(np.maximum(values, -limits), limits)
    sums = values.sum(axis=1, keepdims=True)
    # A measure that is level, or that some beat lacks, is left out.
    values = (values - sums / count)[((limits > 0) & np.isfinite(sums))[:, 0]]
    if not len(values) or width <= 2 * REACH:
        return None

    ramp = since_s - since_s.sum() / count
    values -= values.dot(ramp / ramp.dot(ramp))[:, None] * ramp
    to_end_s = np.minimum(np.minimum(since_s, span_s - since_s), TAPER * span_s)
    taper = np.square(np.sin(to_end_s * (np.pi / 2 / TAPER / span_s)))
    grid = np.zeros((len(values), GRID_POINTS))
    grid[:, np.rint(since_s * GRID_HZ).astype(np.intp)] = values * taper
    powers = np.square(np.abs(np.fft.rfft(grid)[:, _FIRST : _FIRST + width])) + sys.float_info.min
    powers /= powers.sum(axis=1, keepdims=True)
    window = np.ones(2 * REACH + 1)
    weights = [max(np.correlate(row, window, "same").tolist()) ** 3 for row in powers]
    power = np.dot(weights, powers) / sum(weights)
    pooled = np.correlate(power, window, "same")
    peak = int(pooled.argmax())
    if pooled[peak] < max(LEAST_SHARE, TIMES_CHANCE * len(window) / width):
        return None
    near = slice(max(peak - REACH, 0), min(peak + REACH + 1, width))
    # What is strongest at the very edge of the band is drift from below it.
    if near.start == 0 and power[near].argmax() == 0:
        return None
    return Swing(float(power[near].dot(RATES_PER_MIN[_FIRST:][near]) / pooled[peak]), pooled.item(peak))


def _medians(rows: Floats) -> Floats:
    return np.sort(rows)[:, rows.shape[1] // 2, None]
