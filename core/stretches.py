"""Finds and joins stretches of time, each of which is a start and an end."""

from collections.abc import Iterable

import numpy as np
from numpy.typing import NDArray

from core.beats.series import BeatSeries
from core.inputs import Floats

Stretch = tuple[float, float]
# A longer time without a value breaks a run of beats.
LONGEST_HOLE_S = 6.0


def runs(flags: NDArray[np.bool_]) -> list[tuple[int, int]]:
    """Returns the first index and the stop of each run of True."""
    edges = np.flatnonzero(np.diff(flags, prepend=False, append=False)).tolist()
    return list(zip(edges[::2], edges[1::2], strict=True))


def flagged(beats: BeatSeries, flags: NDArray[np.bool_]) -> list[Stretch]:
    """Returns the times of the first and last beat of each unbroken run of flagged beats."""
    linked = flags[:-1] & flags[1:] & (np.diff(beats.times_s) <= LONGEST_HOLE_S)
    return [(float(beats.times_s[first]), float(beats.times_s[stop])) for first, stop in runs(linked)]


def holes(times_s: Floats, within: Stretch, over_s: float, known: Iterable[Stretch] = ()) -> list[Stretch]:
    """Finds the stretches over `over_s` that hold none of the times, and are not `known` otherwise."""
    fillers = [np.append(np.arange(start_s, end_s), end_s) for start_s, end_s in known]
    edges_s = np.sort(np.concatenate([within, times_s, *fillers]).clip(*within))
    return [(float(edges_s[i]), float(edges_s[i + 1])) for i in np.flatnonzero(np.diff(edges_s) > over_s)]


def joined(stretches: Iterable[Stretch], gap_s: float) -> list[Stretch]:
    """Joins those that overlap, or lie within `gap_s` of each other."""
    result: list[Stretch] = []
    for start_s, end_s in sorted(stretches):
        if result and start_s <= result[-1][1] + gap_s:
            result[-1] = (result[-1][0], max(result[-1][1], end_s))
        else:
            result.append((start_s, end_s))
    return result
