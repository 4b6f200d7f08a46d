"""Measures what a channel looks like, for files whose names and units do not settle what it is."""

from dataclasses import dataclass

import numpy as np

from core.inputs import Floats
from devices.files.base.contents import FileChannel

# Excerpts are spread over the recording, since a cuff is often off at the start or the end.
_EXCERPTS = 9
_EXCERPT_S = 8.0
# A mean arterial pressure, from a deep faint to a hypertensive crisis.
ARTERIAL_MMHG = (35.0, 220.0)


@dataclass(frozen=True, slots=True)
class ChannelShape:
    # The median in the file's unit, or None if no sample was found.
    level: float | None
    # It rises and falls at a heart's rate, smoothly, by a fair part of its level.
    pulsatile: bool
    # It has brief, steep spikes at a heart's rate.
    spiky: bool
    # From its lowest to its highest value in a usual excerpt.
    span: float = 0.0


def shape_of(track: FileChannel) -> ChannelShape:
    excerpts = _excerpts(track)
    if not excerpts:
        return ChannelShape(None, False, False)
    pulsing = [values for rate_hz, values in excerpts if _pulsatile(values, rate_hz)]
    spiking = sum(_spiky(values, rate_hz) for rate_hz, values in excerpts)
    level = np.median([np.median(values) for values in pulsing or [values for _, values in excerpts]])
    span = np.median([np.ptp(values) for _, values in excerpts])
    return ChannelShape(
        float(level), len(pulsing) >= len(excerpts) / 3, spiking >= len(excerpts) / 2, float(span)
    )


def _excerpts(track: FileChannel) -> list[tuple[float, Floats]]:
    total = sum(run.count for run in track.runs)
    places = list(np.linspace(0, total, _EXCERPTS, endpoint=False))
    excerpts = []
    passed = 0
    for run in track.runs:
        length = min(max(round(_EXCERPT_S * run.rate_hz), 1), run.count)
        while places and places[0] < passed + run.count:
            first = min(int(places.pop(0)) - passed, run.count - length)
            values = run.fetch(first, first + length)
            if len(values := values[np.isfinite(values)]):
                excerpts.append((run.rate_hz, values))
        passed += run.count
    return excerpts


def _at_heart_rate(count: int, duration_s: float) -> bool:
    return 0.45 <= count / duration_s <= 4.0


def _pulsatile(values: Floats, rate_hz: float) -> bool:
    low, high = np.percentile(values, [5, 95])
    if not high - low > 0.06 * abs(high) or low < 0.1 * high:
        return False
    # A beat's systolic value, held until the next beat, hardly ever changes.
    if np.count_nonzero(np.diff(values)) < 6 * len(values) / rate_hz:
        return False
    sides = np.sign(values - (low + high) / 2)[np.abs(values - (low + high) / 2) > 0.12 * (high - low)]
    return _at_heart_rate(int(np.count_nonzero(np.diff(sides) > 0)), len(values) / rate_hz)


def _spiky(values: Floats, rate_hz: float) -> bool:
    # A slope over 20 ms is blind to 50 Hz hum and nearly so to 60 Hz.
    lag = round(0.02 * rate_hz)
    if lag < 2 or len(values) < 2 * rate_hz:
        return False
    slopes = values[lag:] - values[:-lag]
    rise, fall = np.percentile(slopes, 99.5), -np.percentile(slopes, 0.5)
    # A QRS is steep both ways, and a pulse wave only on its way up.
    if min(rise, fall) < 0.45 * max(rise, fall) or max(rise, fall) <= 6 * np.median(np.abs(slopes)):
        return False
    steep = np.flatnonzero(np.abs(slopes) > 0.6 * max(rise, fall))
    return _at_heart_rate(1 + int(np.count_nonzero(np.diff(steep) > 0.2 * rate_hz)), len(values) / rate_hz)


def looks_sampled(values: Floats) -> bool:
    """Tells a wave in a converter's counts from intervals in ms: each step of a wave foretells the next.

    Intervals do so too in slow breathing or a faint, though without the steep steps of a QRS or an upstroke
    that come round all through a wave.
    """
    steps = np.diff(values)
    if len(steps) < 200 or not (power := float(np.mean(steps**2))):
        return False
    persistence = float(np.mean(steps[1:] * steps[:-1])) / power
    kurtosis = float(np.mean(steps**4)) / power**2
    is_steep = persistence > 0.3 and kurtosis > 5
    return bool(np.mean(steps == 0) > 0.5) or (is_steep and (persistence > 0.85 or _recurs(steps)))


def _recurs(steps: Floats) -> bool:
    """Tells whether most of the series lies in cycles of much the same length, each with a steep step."""
    sizes = np.abs(steps)
    for percentile in (99.5, 98.0):
        gaps = np.sort(np.diff(np.flatnonzero(sizes > 0.6 * np.percentile(sizes, percentile))))
        if len(gaps):
            cycle = gaps[np.searchsorted(np.cumsum(gaps), gaps.sum() / 2)]
            alike = gaps[(gaps > 0.65 * cycle) & (gaps < 1.4 * cycle)]
            if len(alike) >= 4 and alike.sum() > 0.55 * len(steps):
                return True
    return False
