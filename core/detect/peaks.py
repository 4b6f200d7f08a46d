"""Smooths a short wave, and finds its peaks and how far each stands out.

The results are those of scipy's `uniform_filter1d` and `find_peaks`. Importing them takes longer than
analysing a short test, and putting that off until a first run of ventricular beats would delay the alarm.
"""

import math

import numpy as np

from core.inputs import Floats, Indices


def moving_mean(waves: Floats, length: int) -> Floats:
    """Returns the mean over `length` along each row, which is mirrored at its ends."""
    sums = np.pad(waves, ((0, 0), (length // 2 + 1, (length - 1) // 2)), "symmetric").cumsum(axis=1)
    return np.asarray((sums[:, length:] - sums[:, :-length]) / length)


def find_tops(wave: Floats, widest: float = math.inf) -> Indices:
    """Finds the middle of each run of equal values that is above both neighbours and under `widest`."""
    steps = wave[1:] - wave[:-1]
    moves = np.flatnonzero(steps)
    turns = np.flatnonzero((steps[moves[:-1]] > 0) & (steps[moves[1:]] < 0))
    firsts, lasts = moves[turns] + 1, moves[turns + 1]
    return np.asarray(((firsts + lasts) // 2)[lasts - firsts < widest])


def spaced(wave: Floats, peaks: Indices, distance: float) -> Indices:
    """Drops the peaks that are nearer than `distance` to a higher one that is kept."""
    kept: list[int] = []
    for peak in peaks[wave[peaks].argsort()[::-1]].tolist():
        if all(abs(peak - other) >= distance for other in kept):
            kept.append(peak)
    return np.array(sorted(kept), np.intp)


def prominences(wave: Floats, peaks: Indices, reach: int) -> Floats:
    """Returns the lesser of each peak's falls to either side, within reach and before any higher point."""
    offsets = np.outer((-1, 1), np.arange(reach + 1))
    sides, heights = wave.take(peaks[:, None, None] + offsets, mode="clip"), wave[peaks]
    beyond = np.logical_or.accumulate(sides > heights[:, None, None], axis=2)
    return np.asarray(heights - np.where(beyond, np.inf, sides).min(axis=2).max(axis=1))
