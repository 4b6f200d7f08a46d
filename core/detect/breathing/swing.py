"""Finds the rhythm in which a few values of each beat swing.

The spectrum is taken at the beats' own times, with no interpolation, so that the uneven beats of AF
make no rhythm out of noise.
"""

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
# Multiplying a spectrum by this sums the points within reach of each.
_NEAR = 1.0 * (np.abs(np.arange(len(RATES_PER_MIN))[:, None] - np.arange(len(RATES_PER_MIN))) <= REACH)


class Swing(NamedTuple):
    rate_per_min: float
    # Of the power at all rates that the beats can show.
    share: float


def find_swing(times_s: Floats, values: Floats) -> Swing | None:
    """Finds the rhythm of `values`, which has a row for each measure. A more rhythmic row counts more."""
    places = (times_s - times_s[0]) / (times_s[-1] - times_s[0])
    values = values - _medians(values)
    limits = CLIP_DEVIATIONS * _medians(np.abs(values))
    values = np.minimum(np.maximum(values, -limits), limits)
    # A measure that is level, or that some beat lacks, is left out.
    values = values[(limits[:, 0] > 0) & np.isfinite(values.sum(axis=1))]
    # Beats say nothing of rates beyond half their own.
    fastest = min(30 * (len(times_s) - 1) / (times_s[-1] - times_s[0]), FASTEST_PER_MIN)
    stop = int(RATES_PER_MIN.searchsorted(fastest))
    if not len(values) or stop - _FIRST <= 2 * REACH:
        return None

    ramp = places - places.sum() / len(places)
    values -= values.sum(axis=1, keepdims=True) / len(places) + (values @ ramp)[:, None] * ramp / (
        ramp @ ramp
    )
    taper = np.sin(np.minimum(np.minimum(places, 1 - places) / TAPER, 1.0) * (np.pi / 2)) ** 2
    grid = np.zeros((len(values), GRID_POINTS))
    grid[:, np.rint((times_s - times_s[0]) * GRID_HZ).astype(np.intp)] = values * taper
    powers = np.abs(np.fft.rfft(grid)[:, _FIRST:stop]) ** 2 + np.finfo(float).tiny
    powers /= powers.sum(axis=1, keepdims=True)
    shares = powers @ _NEAR[: stop - _FIRST, : stop - _FIRST]
    weights = shares.max(axis=1) ** 3
    weights /= weights.sum()
    pooled = weights @ shares
    peak = int(pooled.argmax())
    if pooled[peak] < max(LEAST_SHARE, TIMES_CHANCE * (2 * REACH + 1) / len(pooled)):
        return None
    near = slice(max(peak - REACH, 0), peak + REACH + 1)
    power = weights @ powers[:, near]
    # What is strongest at the very edge of the band is drift from below it.
    if near.start + power.argmax() == 0:
        return None
    return Swing(float(power @ RATES_PER_MIN[_FIRST:stop][near] / power.sum()), float(pooled[peak]))


def _medians(rows: Floats) -> Floats:
    return np.sort(rows)[:, rows.shape[1] // 2, None]
