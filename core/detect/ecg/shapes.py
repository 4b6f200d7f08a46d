"""Keeps the shapes of this patient's complexes, by which a candidate is judged and a beat is timed."""

import math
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

_WINDOWS = np.arange(2 * MOST_LAG + 1)[:, None] + np.arange(2 * REACH + 1)


class ShapeMatch(NamedTuple):
    position: int
    # The windows run over leads, lags and samples, and the correlations over leads, lags and shapes.
    windows: Floats
    correlations: Floats


class Placed(NamedTuple):
    position: float
    # Correlation with the usual complex, and in each lead with the shape that it came closest to.
    likeness: float | None
    fits: list[float] | None
    # The shape that it was filed under, and whether it is the first of that shape.
    shape: int
    is_new: bool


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
    """Each shape spans all leads, and has one deflection in one lead at which its beats are timed."""

    def __init__(self, leads: int) -> None:
        self.shares = [0.0] * SHAPES
        self.usual = 0
        # The height of each shape's latest beat, in each lead.
        self.heights = [[0.0] * leads] * SHAPES
        self._shapes = np.zeros((leads, 2 * REACH + 1, SHAPES))
        # The lead and sign of the timed deflection, and how far it lies from the shape's middle.
        self._anchors = [(0, 1.0)] * SHAPES
        self._offsets = [0.0] * SHAPES

    def compare(self, traces: Traces, position: int) -> ShapeMatch:
        start = position - traces.first - MOST_LAG - REACH
        windows = traces.wave[:, start : start + 2 * (MOST_LAG + REACH) + 1].take(_WINDOWS, axis=1)
        norms = np.sqrt(np.vecdot(windows, windows)) + TINY
        return ShapeMatch(position, windows, windows @ self._shapes / norms[..., None])

    def add(
        self, traces: Traces, comparison: ShapeMatch, weights: list[float], heights: list[float]
    ) -> Placed:
        """Times a beat and learns from it. `weights` say how far each lead is to be believed."""
        position, windows, correlations = comparison
        pooled = correlations[0]
        if len(weights) > 1:
            pooled = np.dot(weights, correlations.reshape(len(weights), -1)).reshape(-1, SHAPES)
        best = pooled.max(axis=0).tolist()
        known = any(self.shares)
        likeness = min(best[self.usual], 1.0) if known else None
        # Keeping to the commonest shape that fits keeps the beats timed at one point.
        least = max(SAME_SHAPE, max(best) - 0.05)
        alike = [shape for shape in range(SHAPES) if best[shape] >= least]
        shape = max(alike, key=self.shares.__getitem__) if alike else best.index(max(best))
        lag = int(pooled[:, shape].argmax())
        fits = correlations[:, lag, shape].tolist()
        aligned = float(position + lag - MOST_LAG)
        if 0 < lag < 2 * MOST_LAG:
            aligned += vertex(*pooled[lag - 1 : lag + 2, shape].tolist())
        if alike:
            self._follow(traces, shape, aligned, windows[:, lag], fits)
            timed = aligned + self._offsets[shape]
        else:
            similar = best[shape] > SIMILAR_SHAPE and self.shares[shape] > RECURRING
            near = aligned + self._offsets[shape] if similar else None
            shape, timed = self._start_shape(traces, position, weights, shape, near)
        self.shares = [FADING * share for share in self.shares]
        self.shares[shape] += 1 - FADING
        self.heights[shape] = heights
        self.usual = self.shares.index(max(self.shares))
        return Placed(timed, likeness, fits if known else None, shape, not alike)

    def _follow(self, traces: Traces, shape: int, aligned: float, window: Floats, fits: list[float]) -> None:
        rate = max(LEARNING, (1 - FADING) / (self.shares[shape] + 1 - FADING))
        lead, sign = self._anchors[shape]
        if fits[lead] > SAME_SHAPE:
            peak = _peak_near(traces, lead, sign, aligned + self._offsets[shape])
            if abs(peak - aligned) < MOST_LAG:
                self._offsets[shape] += rate * (peak - aligned - self._offsets[shape])
        for lead, fit in enumerate(fits):
            # A lead that disagrees is probably noisy, but may have changed for good.
            share = rate if fit > 0.7 else rate / 3
            mixed = (1 - share) * self._shapes[lead, :, shape] + share * _unit(window[lead])
            self._shapes[lead, :, shape] = _unit(mixed)

    def _start_shape(
        self, traces: Traces, position: int, weights: list[float], similar: int, near: float | None
    ) -> tuple[int, float]:
        """Replaces the rarest shape. The beat is timed at `near`, a similar shape's point, if given."""
        lead = weights.index(max(weights))
        if near is not None and abs(near - position) <= MOST_LAG:
            anchor, timed = self._anchors[similar], near
        else:
            start = position - MOST_LAG
            wave = traces.wave[lead, start - traces.first :][: 2 * MOST_LAG + 1]
            peak = main_peak(wave)
            anchor = (lead, float(np.sign(wave[peak])))
            timed = _peak_near(traces, *anchor, start + peak)
        shape = self.shares.index(min(self.shares))
        middle = round(timed) - traces.first
        for lead, window in enumerate(traces.wave[:, middle - REACH : middle + REACH + 1]):
            self._shapes[lead, :, shape] = _unit(window)
        self.shares[shape], self._anchors[shape], self._offsets[shape] = 0.0, anchor, timed - round(timed)
        return shape, timed


def _unit(wave: Floats) -> Floats:
    return wave / (math.sqrt(wave.dot(wave)) + TINY)


def _peak_near(traces: Traces, lead: int, sign: float, position: float) -> float:
    start = round(position) - 3
    values = [sign * value for value in traces.wave[lead, start - traces.first :][:7].tolist()]
    top = values.index(max(values[1:-1]), 1)
    return start + top + vertex(*values[top - 1 : top + 2])
