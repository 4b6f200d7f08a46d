"""Keeps the shapes of this patient's complexes, by which a candidate is judged and a beat is timed.

Each shape also remembers the P wave before it, which is never the same twice in atrial fibrillation.
"""

import math
from dataclasses import dataclass
from operator import mul
from typing import NamedTuple

import numpy as np

from core.detect.ecg.candidates import TINY
from core.detect.ecg.traces import Traces, count
from core.inputs import Floats

# Room for the usual complex, ectopic or paced ones, and whatever noise left behind.
SHAPES = 6
REACH = count(0.1)
MOST_LAG = count(0.06)
# A beat that correlates this well with a shape is of that shape.
SAME_SHAPE = 0.85
# A shape's share of the beats fades by this at each beat, so that the usual one is that of the last minute.
FADING = 0.98
# A shape with this share of the beats has been seen more than once of late.
RECURRING = 0.025
# A new shape that correlates this well with a recurring one is timed at the same point.
SIMILAR_SHAPE = 0.7
# A shape follows its beats at this rate.
LEARNING = 0.08
# The first peak this close in size to the largest is timed, so that R wins over an S of about its size.
EARLIER_PEAK_SHARE = 0.6

# A P wave lies between these times before the point at which its complex is timed.
P_EARLIEST, P_LATEST = count(0.24), count(0.06)
# This many cosines reach 22 Hz, which holds a P wave and leaves out most muscle noise.
P_COSINES = 7
# The remembered P wave follows its beats at this rate.
P_LEARNING = 0.1


def _p_basis() -> Floats:
    """Returns orthonormal waves with neither level nor slope, in which a wandering baseline cannot show."""
    along = np.linspace(0.0, 1.0, P_EARLIEST - P_LATEST)
    waves = [along**0, along, *(np.cos(np.pi * turns * along) for turns in range(2, 2 + P_COSINES))]
    return np.ascontiguousarray(np.linalg.qr(np.transpose(waves))[0][:, 2:])


_P_BASIS = _p_basis()
_WINDOWS = np.arange(2 * MOST_LAG + 1)[:, None] + np.arange(2 * REACH + 1)


@dataclass(slots=True)
class QrsShape:
    """Holds what is known of a shape besides its wave. Its beats are timed at one deflection in one lead."""

    # The lead and sign of the timed deflection, and how far it lies from the shape's middle.
    lead: int
    sign: float
    offset: float
    # For each lead, the height of its latest beat.
    heights: list[float]
    # For each lead, the mean of its P waves at unit size. That is long only if they were alike.
    p_waves: list[list[float]]


class ShapeMatch(NamedTuple):
    position: int
    # The windows run over leads, lags and samples, and the correlations over leads, shapes and lags.
    windows: Floats
    correlations: Floats
    # For each lead and shape, the correlation at the best lag.
    best: list[list[float]]


class TimedBeat(NamedTuple):
    position: float
    # Correlation with the usual complex, and in each lead with the shape that it came closest to.
    likeness: float | None
    fits: list[float] | None
    p_likeness: float | None


def vertex(before: float, at: float, after: float) -> float:
    """Returns where a parabola through three points peaks, relative to the middle one."""
    bend = before - 2 * at + after
    return max(-1.0, min(1.0, (before - after) / (2 * bend))) if bend < 0 else 0.0


def main_peak(wave: Floats) -> int:
    """Returns the deflection at which a complex is timed, whichever way up it is."""
    size = np.abs(wave)
    largest = int(size.argmax())
    earliest = max(largest - count(0.06), 0)
    opposite = -np.sign(wave[largest]) * wave[earliest : largest + 1]
    return (
        earliest + int(opposite.argmax()) if opposite.max() > EARLIER_PEAK_SHARE * size[largest] else largest
    )


class Shapes:
    """Keeps a few shapes, each of which spans all leads."""

    def __init__(self, leads: int) -> None:
        self.shares = [0.0] * SHAPES
        self.usual = 0
        self.shapes = [QrsShape(0, 1.0, 0.0, [0.0] * leads, [])] * SHAPES
        self._waves = np.zeros((leads, SHAPES, 2 * REACH + 1))

    def compare(self, traces: Traces, position: int) -> ShapeMatch:
        start = position - traces.first - MOST_LAG - REACH
        windows = traces.wave[:, start : start + 2 * (MOST_LAG + REACH) + 1].take(_WINDOWS, axis=1)
        correlations = self._waves @ windows.mT
        correlations /= (np.sqrt(np.vecdot(windows, windows)) + TINY)[:, None]
        return ShapeMatch(position, windows, correlations, np.maximum.reduce(correlations, 2).tolist())

    def add(self, traces: Traces, match: ShapeMatch, weights: list[float], heights: list[float]) -> TimedBeat:
        """Times a beat and learns from it. `weights` say how far each lead is to be believed."""
        position, windows, correlations, (best, *_) = match
        pooled, shares = correlations[0], self.shares
        if len(weights) > 1:
            pooled = np.dot(weights, correlations.reshape(len(weights), -1)).reshape(SHAPES, -1)
            best = pooled.max(axis=1).tolist()
        known = shares[self.usual] > 0
        likeness = min(best[self.usual], 1.0) if known else None
        # Keeping to the commonest shape that fits keeps the beats timed at one point.
        top = max(best)
        least = max(SAME_SHAPE, top - 0.05)
        index = self.usual
        if best[index] < least:
            alike = [each for each in range(SHAPES) if best[each] >= least]
            index = max(alike, key=shares.__getitem__) if alike else best.index(top)
        by_lag = pooled[index].tolist()
        lag = by_lag.index(best[index])
        fits = correlations[:, index, lag].tolist()
        aligned = float(position + lag - MOST_LAG)
        if 0 < lag < 2 * MOST_LAG:
            aligned += vertex(*by_lag[lag - 1 : lag + 2])
        if top >= SAME_SHAPE:
            timed = self._follow(traces, index, aligned, windows[:, lag], fits)
        else:
            similar = self.shapes[index] if top > SIMILAR_SHAPE and shares[index] > RECURRING else None
            index = shares.index(min(shares))
            timed = self._start(traces, index, position, weights.index(max(weights)), similar, aligned)
        self.shares = shares = [FADING * share for share in shares]
        shares[index] += 1 - FADING
        self.usual, shape = shares.index(max(shares)), self.shapes[index]
        shape.heights = heights
        return TimedBeat(timed, likeness, fits if known else None, _p_likeness(traces, timed, shape.p_waves))

    def _follow(self, traces: Traces, index: int, aligned: float, window: Floats, fits: list[float]) -> float:
        """Moves a shape towards its new beat, and returns the position at which that is timed."""
        shape, rate = self.shapes[index], max(LEARNING, (1 - FADING) / (self.shares[index] + 1 - FADING))
        if fits[shape.lead] > SAME_SHAPE:
            peak = _peak_near(traces, shape.lead, shape.sign, aligned + shape.offset)
            if abs(peak - aligned) < MOST_LAG:
                shape.offset += rate * (peak - aligned - shape.offset)
        for lead, fit in enumerate(fits):
            # A lead that disagrees is probably noisy, but may have changed for good.
            share = rate if fit > 0.7 else rate / 3
            wave, new = self._waves[lead, index], window[lead]
            wave *= 1 - share
            wave += new * (share / _size(new))
            wave /= _size(wave)
        return aligned + shape.offset

    def _start(
        self, traces: Traces, index: int, position: int, lead: int, similar: QrsShape | None, aligned: float
    ) -> float:
        """Puts a new shape at `index`, and times its beat: at a similar shape's point, if that is near."""
        if similar and abs(aligned + similar.offset - position) <= MOST_LAG:
            lead, sign, timed = similar.lead, similar.sign, aligned + similar.offset
        else:
            wave = traces.wave[lead, position - MOST_LAG - traces.first :][: 2 * MOST_LAG + 1]
            peak = main_peak(wave)
            sign = float(np.sign(wave[peak]))
            timed = _peak_near(traces, lead, sign, position - MOST_LAG + peak)
        middle = round(timed) - traces.first
        waves = traces.wave[:, middle - REACH : middle + REACH + 1]
        self._waves[:, index], self.shares[index] = [wave / _size(wave) for wave in waves], 0.0
        self.shapes[index] = QrsShape(
            lead, sign, timed - round(timed), [], [[0.0] * P_COSINES for _ in waves]
        )
        return timed


def _size(wave: Floats) -> float:
    return math.sqrt(wave.dot(wave)) + TINY


def _peak_near(traces: Traces, lead: int, sign: float, position: float) -> float:
    start = round(position) - 3
    values: list[float] = (traces.wave[lead, start - traces.first : start - traces.first + 7] * sign).tolist()
    top = values.index(max(values[1:-1]), 1)
    return start + top + vertex(*values[top - 1 : top + 2])


def _p_likeness(traces: Traces, position: float, means: list[list[float]]) -> float | None:
    """Correlates the stretch before a complex with the `means` of its shape, and moves them towards it."""
    column = round(position) - traces.first
    total = weights = 0.0
    for lead, wave in enumerate(
        traces.smooth[:, column - P_EARLIEST : column - P_LATEST].dot(_P_BASIS).tolist()
    ):
        if size := math.hypot(*wave):
            # The lead whose P waves have been most alike all but decides.
            length, gain = math.hypot(*means[lead]), P_LEARNING / size
            total += length**3 * sum(map(mul, wave, means[lead])) / size
            weights += length**4
            means[lead] = [(1 - P_LEARNING) * old + gain * wave[i] for i, old in enumerate(means[lead])]
    return total / weights if weights else None
