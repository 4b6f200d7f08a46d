"""Computes the indices of heart rate variability.

The standard ones are as the Task Force of 1996 defined them. The Poincaré, detrended fluctuation and
symbolic indices are as NeuroKit2 defines them, except that no pair, box or pattern spans a beat left out.
"""

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import NDArray

from core.beats.series import BeatSeries
from core.inputs import Floats
from core.measures.settings import VariabilitySettings
from core.measures.welch import power_in

# Less than any beat lasts, and more than a file's times and intervals disagree by rounding.
ADJOINING_S = 0.15
# With more breaks for each interval than this, no run of normal beats outlasts a breath.
MOST_BREAKS = 0.2
# Intervals that cover less of their time than this are scraps, unless this many of them follow one another.
LEAST_COVERED, STEADY_RUN = 0.5, 30

# The lengths in beats of the boxes that give the short-term exponent.
DFA_BEATS = range(4, 12)
# Each length needs this many unbroken boxes.
LEAST_BOXES = 10
# Symbols are this many equal levels between the shortest and the longest interval.
LEVELS = 6
SYMBOLIC_KEYS = ("symbolic_0v", "symbolic_1v", "symbolic_2lv", "symbolic_2uv")


def adjoins_next(rr: BeatSeries) -> NDArray[np.bool_]:
    """Says of each interval but the last whether the next starts where it ends, with no beat left out."""
    return np.abs(np.diff(rr.times_s) - rr.values[1:] / 1000) < ADJOINING_S


def successive_differences_ms(rr: BeatSeries) -> Floats:
    """Returns the steps between intervals, but none across a gap or an ectopic beat."""
    return np.diff(rr.values)[adjoins_next(rr)]


def rmssd_ms(differences_ms: Floats) -> float:
    return float(np.sqrt(np.mean(differences_ms**2)))


def pnn50(differences_ms: Floats) -> float:
    """Returns a percentage of the intervals. A difference of 50 ms never counts, however it was rounded."""
    return 100 * int((np.abs(differences_ms) > 50 + 1e-6).sum()) / (len(differences_ms) + 1)


def spectral_indices(density: Floats, settings: VariabilitySettings) -> dict[str, float]:
    bands = (0.0, settings.hrv_lf_band_hz[0]), settings.hrv_lf_band_hz, settings.hrv_hf_band_hz
    vlf, lf, hf = (power_in(density, band) for band in bands)
    return {
        "vlf_ms2": vlf,
        "lf_ms2": lf,
        "hf_ms2": hf,
        "lf_nu": 100 * lf / (lf + hf),
        "hf_nu": 100 * hf / (lf + hf),
        "lf_hf": lf / hf,
    }


def why_meaningless(rr: BeatSeries) -> str | None:
    """Explains why the intervals say nothing of the sinus node, as in bigeminy, or returns None."""
    ends = np.flatnonzero(~adjoins_next(rr))
    longest_run = np.diff(ends, prepend=-1, append=len(rr.values) - 1).max()
    scraps = rr.values.sum() / 1000 < LEAST_COVERED * rr.duration_s and longest_run < STEADY_RUN
    if scraps or len(ends) > MOST_BREAKS * len(rr.values):
        return (
            f"ectopic or unreadable beats cut the {len(rr.values)} normal intervals into {len(ends) + 1} runs"
        )
    return None


def _unbroken(rr: BeatSeries, values: Floats, beats: int, starts: slice = slice(None)) -> Floats:
    """Returns a row for each run of so many intervals that follow one another."""
    whole = np.asarray(sliding_window_view(adjoins_next(rr), beats - 1).all(axis=1))
    return sliding_window_view(values, beats)[starts][whole[starts]]


def poincare_ms(rr: BeatSeries) -> tuple[float, float]:
    """Returns SD1, across the line of identity, and SD2, along it."""
    first, second = _unbroken(rr, rr.values, 2).T
    return float(np.std(first - second, ddof=1) / 2**0.5), float(np.std(first + second, ddof=1) / 2**0.5)


def dfa_alpha1(rr: BeatSeries) -> float | None:
    """Uses boxes that overlap by half. Returns None if too few are unbroken, or they lie on their lines."""
    profile, fluctuations = np.cumsum(rr.values - rr.values.mean()), []
    for beats in DFA_BEATS:
        boxes = _unbroken(rr, profile, beats, slice(0, len(profile) - beats, beats // 2))
        if len(boxes) < LEAST_BOXES:
            return None
        squares = np.polyfit(np.arange(beats), boxes.T, 1, full=True)[1]
        # Intervals in whole samples leave some boxes exactly straight, and those say nothing of scaling.
        squares = squares[squares > 1e-8 * squares.max()]
        if not len(squares) or squares.max() < 1e-12:
            return None
        fluctuations.append(np.sqrt(squares.mean() / beats))
    return float(np.polyfit(np.log(DFA_BEATS), np.log(fluctuations), 1)[0])


def symbolic_percent(rr: BeatSeries) -> dict[str, float] | None:
    """Returns the shares of three-beat patterns with no variation, one, two like ones and two unlike ones."""
    levels = np.minimum((LEVELS * (rr.values - rr.values.min()) / np.ptp(rr.values)).astype(int), LEVELS - 1)
    first, second = np.sign(np.diff(_unbroken(rr, levels, 3))).T
    if len(first) < LEAST_BOXES:
        return None
    kinds = (
        (first == 0) & (second == 0),
        (first == 0) != (second == 0),
        first * second > 0,
        first * second < 0,
    )
    return {key: 100 * float(kind.mean()) for key, kind in zip(SYMBOLIC_KEYS, kinds, strict=True)}
