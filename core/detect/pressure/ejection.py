"""Measures each pulse's ejection time, from the foot of its upstroke to its dicrotic notch.

The foot is where the tangent to the upstroke meets the diastolic level. The notch is where the fall after
the peak bends most sharply upwards, so it is found whether or not the pressure rises again.
"""

from collections import deque

import numpy as np

from core.detect.pressure.pulses import PulseDetector
from core.detect.pressure.template import TemplatePulseDetector
from core.events import Observation, Pulse, Quality, event_class
from core.inputs import Floats

# At a lower rate, one sample is a tenth of an ejection time.
LEAST_RATE_HZ = 45.0
# A pulse is looked at from this long before its peak until this long after.
BEFORE_S = 0.3
AFTER_S = 0.4
# A notch lies between these times from the foot.
SHORTEST_S, LONGEST_S = 0.15, 0.45
# Until this long after the foot a bend may be the reflected wave's, so the earlier it is the less it counts.
REFLECTED_S = 0.27
# A bend is the change between the slopes over this long on either side.
BEND_S = 0.03
# By its notch a pulse has fallen this share of its height.
FALLEN_SHARE = 0.2
# A notch turns the trace by this share of the upstroke's slope, or more.
LEAST_BEND = 0.04
# A rise at this share of the upstroke's slope is the next pulse, whose foot is no notch.
NEXT_UPSTROKE = 0.5


@event_class
class EjectionTime(Observation):
    """Holds the ejection time of the pulse at `time_s`, which is None if it shows no notch."""

    ejection_ms: float | None


def ejection_times_s(pulses: Floats, peak: int, rate_hz: float) -> Floats:
    """Times each row, a smoothed pulse that peaks in column `peak`. One with no notch gives NaN."""
    rows, columns = np.arange(len(pulses)), np.arange(pulses.shape[1])
    slopes = pulses[:, 1:] - pulses[:, :-1]
    # Only the rise that ends at this peak counts, since a fast rhythm brings the pulse before into view.
    trough = pulses[:, :peak].argmin(axis=1)
    steepest = np.where(columns[:peak] >= trough[:, None], slopes[:, :peak], -np.inf).argmax(axis=1)
    low, top, slope = pulses[rows, trough], pulses[:, peak], slopes[rows, steepest]
    foot = steepest - (pulses[rows, steepest] - low) / np.where(slope > 0, slope, np.nan)

    span = max(round(BEND_S * rate_hz), 1)
    falls = pulses[:, peak:-span]
    bends = (pulses[:, peak - span : -2 * span] + pulses[:, peak + span :] - 2 * falls) / span
    since_s = (columns[peak:-span] - foot[:, None]) / rate_hz
    rising = slopes[:, peak + span - 1 :] > NEXT_UPSTROKE * slope[:, None]
    possible = (
        (since_s >= SHORTEST_S)
        & (since_s <= LONGEST_S)
        & (falls <= (top - FALLEN_SHARE * (top - low))[:, None])
        & ~np.logical_or.accumulate(rising, axis=1)
    )
    middle = bends[:, 1:-1]
    sharpest = possible[:, 1:-1] & (middle > bends[:, :-2]) & (middle >= bends[:, 2:])
    weight = np.minimum((since_s[:, 1:-1] - SHORTEST_S) / (REFLECTED_S - SHORTEST_S), 1.0)
    notch = np.where(sharpest, weight * middle, -np.inf).argmax(axis=1) + 1
    before, at, beyond = (bends[rows, notch + step] for step in (-1, 0, 1))
    found = sharpest[rows, notch - 1] & (at >= LEAST_BEND * slope) & ~np.isnan(pulses).any(axis=1)
    # The top of a parabola through three bends lies between samples.
    offset = (beyond - before) / np.where(found, 2 * (2 * at - before - beyond), np.nan)
    return np.asarray(since_s[rows, notch] + offset / rate_hz)


class EjectionTimer:
    """Passes on what a pulse detector finds, and times each pulse once its notch has gone by."""

    def __init__(self, detector: PulseDetector | TemplatePulseDetector) -> None:
        self._detector, self._trace = detector, detector.trace
        self._before, self._after = self._trace.count(BEFORE_S), self._trace.count(AFTER_S)
        # Each pulse with the index of its peak among the smoothed values.
        self._waiting: deque[tuple[Pulse, int]] = deque()

    def push(self, values: Floats) -> list[Pulse | Quality | EjectionTime]:
        trace, found = self._trace, self._detector.push(values)
        if trace.rate_hz >= LEAST_RATE_HZ:
            origin_s = trace.time_s(-(trace.width - 1) / 2)
            for pulse in found:
                if isinstance(pulse, Pulse):
                    peak = round((pulse.time_s - origin_s) * trace.rate_hz)
                    if peak >= self._before:
                        self._waiting.append((pulse, peak))
        due = []
        while self._waiting and self._waiting[0][1] + self._after < trace.end:
            due.append(self._waiting.popleft())
        return [*found, *(self._time(due) if due else ())]

    def _time(self, due: list[tuple[Pulse, int]]) -> list[EjectionTime]:
        trace = self._trace
        shapes = np.array([trace.smooth(peak - self._before, peak + self._after) for _, peak in due], float)
        times_ms = 1000 * ejection_times_s(shapes, self._before, trace.rate_hz)
        return [
            EjectionTime(
                pulse.time_s,
                max(pulse.detected_at_s, trace.known_at_s(peak + self._after)),
                time_ms if time_ms == time_ms else None,
            )
            for (pulse, peak), time_ms in zip(due, times_ms.tolist(), strict=True)
        ]
