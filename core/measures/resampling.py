"""Turns beats into evenly spaced samples, for many series at once.

No sum here runs across two series or depends on their number, so a series gives the same bits
alone as in any company.
"""

import math
from collections.abc import Sequence
from functools import cache
from typing import NamedTuple

import numpy as np

from core.beats.series import BeatSeries
from core.inputs import Floats, Indices
from core.measures.autoregression import fit_line, remove_line

# A not-a-knot spline needs this many.
FEWEST_BEATS = 4
# The level beside a gap is the mean of this many beats: about one LF cycle, which then cancels.
LEVEL_BEATS = 12
# How fast a bridge leaves the beat at its edge for that level.
FADE_S = 0.7
# The spline is sampled at least this fast before it is filtered. Beats hold next to nothing above half of it.
FINE_HZ = 4.0
# With this reach in final samples and this Kaiser window, the filter is flat to 0.4 of the final rate and
# cuts by 50 dB from 0.6 of it.
FILTER_REACH = 8
KAISER_BETA = 4.8


class Resampled(NamedTuple):
    """Holds evenly spaced samples, with a row for each series."""

    # Less their least-squares line, and then filled up with zeros.
    samples: Floats
    # How much of a real sample's power each one carries: 1 among beats, falling to 0 within a gap.
    presence: Floats


def sample_count(duration_s: float, rate_hz: float) -> int:
    return math.floor(duration_s * rate_hz + 1e-9) + 1


def is_mostly_gaps(times_s: Floats, max_gap_s: float) -> bool:
    if len(times_s) < FEWEST_BEATS:
        return True
    spacings_s = times_s[1:] - times_s[:-1]
    gaps_s: list[float] = spacings_s[spacings_s > max_gap_s].tolist()
    return 2 * sum(gaps_s) > times_s.item(-1) - times_s.item(0)


def resample(
    batch: Sequence[BeatSeries],
    ends_s: Floats,
    counts: Indices,
    width: int,
    rate_hz: float,
    max_gap_s: float,
    *,
    anti_alias: bool = False,
) -> Resampled:
    """Samples each series `counts` times, counting back from its time in `ends_s`, into rows of `width`.

    The batch may go on with further rounds of series at the same beats, which then share half the work.
    With `anti_alias` a series' spline is sampled faster and low-passed first, so that the alternation of
    strong and weak pulses is not folded into the bands.
    """
    starts_s, rounds = ends_s - (counts - 1) / rate_hz, len(batch) // len(counts)
    counts = np.tile(counts, rounds)
    if anti_alias:
        factor = max(2, math.ceil(FINE_HZ / rate_hz))
        taps, reach = _low_pass(factor), factor * FILTER_REACH
        fine, presence = _sample_splines(
            batch, starts_s - FILTER_REACH / rate_hz, factor * width + 2 * reach, factor * rate_hz, max_gap_s
        )
        # Beyond a series' ends the filter meets its line, so that neither level nor trend makes a step.
        means, slopes = fit_line(fine[:, reach::factor][:, :width], counts)
        spans, beyond = counts[:, None] - 1, np.arange(1, reach + 1)
        fine[:, :reach] = means - slopes * (spans / 2 + beyond[::-1] / factor)
        after = np.arange(len(fine))[:, None], reach + factor * spans + beyond
        fine[after] = means + slopes * (spans / 2 + beyond / factor)
        strides = fine.strides[0], factor * fine.itemsize, fine.itemsize
        samples = np.vecdot(np.ndarray((len(fine), width, len(taps)), float, fine, 0, strides), taps)
        presence = presence[:, reach::factor][:, :width]
    else:
        samples, presence = _sample_splines(batch, starts_s, width, rate_hz, max_gap_s)
    presence = np.tile(presence, (rounds, 1)) * (np.arange(width) < counts[:, None])
    return Resampled(remove_line(samples, counts), presence)


@cache
def _low_pass(factor: int) -> Floats:
    """Gives the taps of scipy's `firwin`, whose import alone would take longer than an hour's filtering."""
    offsets = np.arange(-FILTER_REACH * factor, FILTER_REACH * factor + 1)
    taps: Floats = np.sinc(offsets / factor) * np.kaiser(len(offsets), KAISER_BETA)
    return taps / float(taps.sum())


def _sample_splines(
    batch: Sequence[BeatSeries], starts_s: Floats, width: int, rate_hz: float, max_gap_s: float
) -> tuple[Floats, Floats]:
    """Samples each series' not-a-knot cubic spline, bridges its longer gaps, and gives one round's presence.

    Across a gap a spline swings widely, and a straight line holds the noise of the two beats at its
    ends for the whole gap; both add LF power. The bridge instead fades from those beats to a line
    between the mean levels on either side.
    """
    beats_s = [series.times_s for series in batch[: len(starts_s)]]
    lengths = np.array([*map(len, beats_s)])
    times_s = np.concatenate(beats_s) - starts_s.repeat(lengths)
    # A row for each round.
    values = np.concatenate([series.values for series in batch]).reshape(-1, len(times_s))
    lasts = lengths.cumsum() - 1
    firsts = lasts - lengths + 1
    steps_s = times_s[1:] - times_s[:-1]
    steps_s[lasts[:-1]] = 1.0  # From one series to the next: never used, but divided by.
    per_s = 1 / steps_s
    chords = (values[:, 1:] - values[:, :-1]) * per_s
    slopes = _spline_slopes(per_s, chords, firsts, lasts)
    rises = chords - slopes[:, :-1]
    bends = slopes[:, 1:] - chords - rises

    # On an even grid, the number of samples between two beats follows from their times without a search.
    places = np.ceil(times_s * rate_hz).clip(0, width).astype(np.intp)
    places[firsts], places[lasts] = 0, width
    repeats = np.maximum(places[1:] - places[:-1], 0)
    before = np.arange(len(repeats)).repeat(repeats).reshape(-1, width)
    since_s = np.arange(width) / rate_hz - times_s.take(before)
    samples = (bends * (per_s * per_s)).take(before, axis=1)
    for coefficients in ((rises - bends) * per_s, slopes, values):
        samples *= since_s
        samples += coefficients.take(before, axis=1)

    presence = np.ones_like(since_s)
    edges = np.flatnonzero(steps_s > max_gap_s)
    if len(edges):
        row, reach = lasts.searchsorted(edges), np.arange(LEVEL_BEATS)
        which = np.arange(len(edges)).repeat(repeats[edges])
        in_gap = row[which], places[edges][which] + np.arange(len(which)) - which.searchsorted(which)
        left = _mean_where(values, edges[:, None] - reach, firsts[row], lasts[row])[:, which]
        right = _mean_where(values, edges[:, None] + 1 + reach, firsts[row], lasts[row])[:, which]
        edge = edges[which]
        gap_s = steps_s[edge]
        since_s = since_s[in_gap].clip(0, gap_s)
        from_left, from_right = _fade(since_s, gap_s), _fade(gap_s - since_s, gap_s)
        samples[:, *in_gap] = (
            left
            + (right - left) * (since_s / gap_s)
            + (values[:, edge] - left) * from_left
            + (values[:, edge + 1] - right) * from_right
        )
        presence[in_gap] = from_left + from_right
    return samples.reshape(-1, width), presence


def _spline_slopes(per_s: Floats, chords: Floats, firsts: Indices, lasts: Indices) -> Floats:
    """Returns the splines' slopes at the beats, from one tridiagonal system with no terms between series."""
    # With each equation divided by its two steps the system is symmetric, and takes half the time.
    weighted = chords * (3 * per_s)
    diagonal, target = np.empty(len(per_s) + 1), np.empty((len(chords), len(per_s) + 1))
    diagonal[1:-1] = 2 * (per_s[:-1] + per_s[1:])
    np.add(weighted[:, :-1], weighted[:, 1:], out=target[:, 1:-1])
    # Not-a-knot: the two intervals at each end share one cubic.
    ends = np.concatenate((firsts, lasts))
    outer, inner = np.concatenate((firsts, lasts - 1)), np.concatenate((firsts + 1, lasts - 2))
    share = per_s[inner] / (per_s[outer] + per_s[inner])
    diagonal[ends] = (1 - share) * per_s[outer]
    target[:, ends] = ((2 + share) * (1 - share) * chords[:, outer] + share**2 * chords[:, inner]) * per_s[
        outer
    ]
    beside = per_s.copy()
    beside[lasts[:-1]] = 0.0
    # Cyclic reduction, since importing scipy for its solver takes a sixth of a small analysis. Each pass
    # ties a beat to those twice as far away, and the pull of one 32 beats away is lost in rounding.
    for reach in (1, 2, 4, 8, 16):
        down, up = beside / diagonal[:-reach], beside / diagonal[reach:]
        diagonal[reach:] -= down * beside
        diagonal[:-reach] -= up * beside
        from_later = up * target[:, reach:]
        target[:, reach:] -= down * target[:, :-reach]
        target[:, :-reach] -= from_later
        beside = -up[:-reach] * beside[reach:]
    return target / diagonal


def _mean_where(values: Floats, indices: Indices, firsts: Indices, lasts: Indices) -> Floats:
    """Returns the mean over each row of indices, of those that lie within its own series."""
    inside = (indices >= firsts[:, None]) & (indices <= lasts[:, None])
    means: Floats = np.vecdot(values.take(indices, axis=1, mode="clip"), inside) / inside.sum(axis=1)
    return means


def _fade(since_s: Floats, gap_s: Floats) -> Floats:
    """Falls from 1 at one edge of a gap to 0 at the other."""
    far = np.exp(-gap_s / FADE_S)
    weights: Floats = (np.exp(-since_s / FADE_S) - far) / (1 - far)
    return weights
