"""Finds and measures, in the samples, the beat that a reviewer points at."""

from collections.abc import Sequence

import numpy as np

from core.detect.ecg.shapes import vertex
from core.detect.peaks import find_tops, moving_mean, prominences
from core.events import Pulse
from core.inputs import MAX_MAGNITUDE, Floats, Samples

# Averaging over this long takes out mains hum and the steps of a converter, and leaves a QRS or a pulse.
SMOOTH_S = 0.02
# A complex stands out from the mean over this long, as a T wave does not.
BASELINE_S = 0.15
# Half the width over which complexes are compared, and how far one may be slid to fit.
SHAPE_S = 0.08
SLIDE_S = 0.06
# A complex that correlates this well with its neighbours is timed at the same point as they are.
SAME_SHAPE = 0.8
# No pulse takes longer than this from its foot to its peak.
RISE_S = 0.4
# The smoothed pressure has no finer waves than this rate shows, so a faster one is thinned to about this.
WAVES_HZ = 200.0
# A smaller bump is noise, even to a reviewer.
LEAST_PROMINENCE_MMHG = 0.3
# Half of the least that the detector takes for a pulse.
BUMP_MMHG = 1.5


def find_complex(ecg: Samples, start_s: float, end_s: float, neighbours_s: Sequence[float]) -> float | None:
    """Returns the time of the sharpest deflection between two times, in any lead and either way up."""
    values = ecg.values.reshape(len(ecg.values), -1)
    known = np.isfinite(values)
    levels = [np.median(lead[np.isfinite(lead)].tolist() or 0.0) for lead in values.T]
    filled = np.where(known, values, levels)
    wave = _mean_over(filled, SMOOTH_S, ecg.rate_hz) - _mean_over(filled, BASELINE_S, ecg.rate_hz)
    size = np.where(known, wave**2, 0.0).sum(axis=1)
    peaks = _between(find_tops(size), ecg, start_s, end_s)
    if size[peaks].max(initial=0.0) < 1e-12:
        return None
    peak = int(peaks[size[peaks].argmax()])
    places = [(time_s - ecg.start_s) * ecg.rate_hz for time_s in neighbours_s]
    aligned = _aligned(wave, peak, places, ecg.rate_hz)
    return ecg.start_s + (_summit(size, peak) if aligned is None else aligned) / ecg.rate_hz


def _aligned(wave: Floats, peak: int, places: Sequence[float], rate_hz: float) -> float | None:
    """Finds where the neighbours' mean complex fits best, so that RR does not jump between R and S."""
    half, slide = max(round(SHAPE_S * rate_hz), 1), max(round(SLIDE_S * rate_hz), 1)
    offsets = np.arange(-half, half + 1)
    places = [place for place in places if half <= place < len(wave) - half - 1]
    if not places or not half + slide <= peak < len(wave) - half - slide:
        return None
    at = np.add.outer(places, offsets)
    usual = np.stack([np.interp(at, np.arange(len(wave)), lead).mean(axis=0) for lead in wave.T], axis=1)
    windows = wave[peak + np.add.outer(np.arange(-slide, slide + 1), offsets)].reshape(2 * slide + 1, -1)
    fits = windows @ usual.ravel() / (np.linalg.norm(windows, axis=1) * np.linalg.norm(usual) + 1e-12)
    best = int(fits.argmax())
    return peak - slide + _summit(fits, best) if fits[best] >= SAME_SHAPE else None


def find_bumps(bp: Samples) -> Floats:
    """Returns the times of the waves that are large enough to be worth a reviewer's look."""
    peaks, heights = _waves(bp)
    return np.asarray(bp.start_s + peaks[heights >= BUMP_MMHG] / bp.rate_hz, np.float64)


def _waves(bp: Samples) -> tuple[np.ndarray, Floats]:
    """Returns each peak and its prominence. Missing samples are a wall, so that their edge is no peak."""
    step = max(int(bp.rate_hz / WAVES_HZ), 1)
    smooth, rate_hz = _smooth(bp)[::step], bp.rate_hz / step
    walled = np.where(np.isfinite(smooth), smooth, MAX_MAGNITUDE)
    peaks = find_tops(walled, rate_hz / 2)
    peaks = peaks[np.isfinite(smooth[peaks])]
    heights = prominences(walled, peaks, round(rate_hz) + 1)
    return step * peaks[heights >= LEAST_PROMINENCE_MMHG], heights[heights >= LEAST_PROMINENCE_MMHG]


def find_pulse(bp: Samples, start_s: float, end_s: float) -> float | None:
    """Returns the time of the highest sample of the most prominent wave between two times."""
    peaks, heights = _waves(bp)
    inside = np.isin(peaks, _between(peaks, bp, start_s, end_s))
    if not inside.any():
        return None
    peak = int(peaks[inside][heights[inside].argmax()])
    first = max(peak - _width(SMOOTH_S, bp.rate_hz), 0)
    return bp.start_s + (first + int(np.nanargmax(bp.values[first : 2 * peak - first + 1]))) / bp.rate_hz


def measure_pulse(bp: Samples, time_s: float, previous_s: float | None) -> Pulse | None:
    """Reads SAP at `time_s`, DAP at the foot before it, and MAP since the foot of the previous pulse."""
    peak = round((time_s - bp.start_s) * bp.rate_hz)
    if not (0 < peak < len(bp.values) and np.isfinite(bp.values[peak])):
        return None
    smooth = _smooth(bp)
    before = None if previous_s is None else round((previous_s - bp.start_s) * bp.rate_hz)
    foot = _foot(smooth, peak, max(before or 0, 0), bp.rate_hz)
    if foot is None:
        return None
    dap = float(np.nanmin(bp.values[max(foot - _width(SMOOTH_S, bp.rate_hz), 0) : peak + 1]))
    mean = None
    if before is not None and before > 0 and (start := _foot(smooth, before, 0, bp.rate_hz)) is not None:
        cycle = bp.values[start:foot]
        mean = round(float(cycle.mean()), 3) if len(cycle) and np.isfinite(cycle).all() else None
    return Pulse(time_s, time_s, round(float(bp.values[peak]), 3), round(dap, 3), mean)


def _foot(smooth: Floats, peak: int, earliest: int, rate_hz: float) -> int | None:
    """Finds the dip before the steepest rise. The notch of the pulse before may well be lower."""
    first = max(peak - round(RISE_S * rate_hz), earliest)
    slopes = np.nan_to_num(np.diff(smooth[first : peak + 1]), nan=-np.inf)
    if not len(slopes) or slopes.max() <= 0:
        return None
    foot = first + int(slopes.argmax())
    while foot > earliest and smooth[foot - 1] < smooth[foot]:
        foot -= 1
    return foot


def _smooth(bp: Samples) -> Floats:
    """Smooths by convolution, since a running sum would carry one NaN to the end."""
    width = _width(SMOOTH_S, bp.rate_hz)
    padded = np.pad(bp.values.astype(float), width // 2, "edge")
    return np.asarray(np.convolve(padded, np.full(width, 1 / width), "valid"), np.float64)


def _mean_over(values: Floats, span_s: float, rate_hz: float) -> Floats:
    return np.asarray(moving_mean(values.T, _width(span_s, rate_hz)).T)


def _width(span_s: float, rate_hz: float) -> int:
    """Returns an odd number of samples, so that smoothing does not shift a peak."""
    return 2 * int(span_s * rate_hz / 2) + 1


def _between(indices: np.ndarray, samples: Samples, start_s: float, end_s: float) -> np.ndarray:
    times_s = samples.start_s + indices / samples.rate_hz
    return np.asarray(indices[(times_s >= start_s) & (times_s <= end_s)])


def _summit(values: Floats, index: int) -> float:
    return index + vertex(*values[index - 1 : index + 2]) if 0 < index < len(values) - 1 else index
