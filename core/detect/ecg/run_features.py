"""Finds runs of fast waves in a few seconds of ECG, and measures them against the patient's own rhythm."""

import math
from collections.abc import Mapping, Sequence
from statistics import fmean, median
from typing import NamedTuple

import numpy as np

from core.detect.ecg.candidates import WIDEST
from core.detect.ecg.traces import RATE_HZ
from core.detect.peaks import find_tops, moving_mean, prominences, spaced
from core.events import Qrs
from core.inputs import Floats

# The smooth trace has nothing over 40 Hz, so every second sample is enough.
STRIDE = 2
STRIP_HZ = RATE_HZ / STRIDE
# Ventricular tachycardia is at least this many complexes.
COMPLEXES = 5
# A jolt can ring five times, so a very fast run takes in more waves until it lasts this long.
SHORTEST_RUN_S = 1.1
# The mean interval at 100 bpm.
SLOWEST_S = 0.6
# A longer interval than this breaks a run.
LONGEST_GAP_S = 0.9
# Fibrillation is seldom faster than this.
SHORTEST_INTERVAL_S = 0.13
# A wave is part of a run if it stands out by this share of the run's typical wave.
LEAST_PROMINENCE = 0.45
# Means over these lengths are the wander, and the slow waves on which a complex stands.
WANDER_S, SLOW_WAVE_S = 0.7, 0.15
# Rests within a run are looked for over one interval, or this long if that is more.
QUIET_S = 0.35
# A complex is compared over this many samples each side of its peak.
REACH = round(0.1 * STRIP_HZ)
# A strip's periodicity is sought at these lags, from fibrillation's interval to a slow tachycardia's.
LAGS = np.arange(round(SHORTEST_INTERVAL_S * STRIP_HZ), round(1.2 * SLOWEST_S * STRIP_HZ))
# The waves of a tachycardia correlate better than this with their neighbours.
ALIKE = 0.93
# A complex that is too wide to measure counts as this wide.
WIDEST_MS = 1000 * WIDEST / RATE_HZ
TINY = 1e-20

FEATURES = (
    "log interval",
    "log interval over the usual one",
    "spread of log sizes",
    "mean correlation of neighbouring waves",
    "least correlation of neighbouring waves",
    "correlation of neighbouring waves, mean of leads",
    "correlation of neighbouring waves, least of leads",
    "periodicity of the run",
    "periodicity of the strip",
    "log frequency",
    "log roughness",
    "log kurtosis of slope",
    "log kurtosis of the strip's slope",
    "log kurtosis of bend, most of leads",
    "log wander",
    "log size of the quietest cycle",
    "share of the strip's power near its peak frequency",
    "share of the strip's power under 1.5 Hz",
    "share of the strip's power over 9 Hz",
    "spectral entropy of the strip",
    "log time since a usual beat",
    "change in log size",
    "change in log frequency",
    "change in log roughness",
    "log height over the usual complex",
    "log sharpest bend over the usual one",
    "log sharpest bend over the usual one, least of leads",
    "match with the usual complex, best of leads",
    "match with the usual complex anywhere in the strip",
    "correlation with the usual complex, at any size and either way up",
    "detected beats for each wave",
    "log width of the beats",
    "log interval of the beats over the usual one",
    "log width of the beats over the usual one",
    "likeness of the beats to the commonest",
    "likeness of the beats to an earlier one",
    "share of the beats in doubt",
)


class RunStrip(NamedTuple):
    """Holds a few seconds of ECG, with a row for each lead."""

    wander: Floats
    waves: Floats
    # Only the quick strokes, in which a usual complex can be seen riding on an artifact.
    strokes: Floats


class Usual(NamedTuple):
    """Describes the patient's own rhythm, with a row for each lead."""

    complexes: Floats
    textures: Floats
    interval_s: float
    width_ms: float


def make_strip(smooth: Floats) -> RunStrip:
    values = smooth[:, ::STRIDE]
    wander = moving_mean(values, round(WANDER_S * STRIP_HZ) | 1)
    return RunStrip(wander, values - wander, strokes_of(values))


def strokes_of(values: Floats) -> Floats:
    return values - moving_mean(values, round(SLOW_WAVE_S * STRIP_HZ) | 1)


def textures(waves: Floats) -> Floats:
    """Returns logs of each lead's RMS, Hjorth's mobility of it and its slope, and the slope's kurtosis."""
    slope = waves[:, 1:] - waves[:, :-1]
    squares = slope * slope
    parts = (waves * waves, squares, np.square(slope[:, 1:] - slope[:, :-1]), squares * squares)
    size, steepness, bend, fourth = np.log([part.sum(axis=1) / part.shape[1] + TINY for part in parts])
    return np.array([size / 2, (steepness - size) / 2, (bend - steepness) / 2, fourth - 2 * steepness]).T


def match(strokes: Floats, complexes: Floats) -> list[float]:
    """Returns each lead's best likeness to its usual complex anywhere: 1 for the same shape and size."""
    window = np.ones(complexes.shape[1])
    return [
        float((2 * np.correlate(lead, own) / (np.correlate(lead * lead, window) + own @ own + TINY)).max())
        for lead, own in zip(strokes, complexes, strict=True)
    ]


def has_swings(smooth: Floats) -> bool:
    """Says whether some lead rises often enough to hold a run. This quick test spares the others."""
    rises = smooth[:, 8::4] - smooth[:, :-8:4]
    steep = rises > 0.6 * np.sqrt(np.square(rises).sum(axis=1, keepdims=True) / rises.shape[1])
    return bool((steep[:, 1:] > steep[:, :-1]).sum(axis=1).max() >= COMPLEXES)


def latest_peaks(strip: RunStrip, lead: int) -> list[int]:
    """Returns the peaks of a lead's latest large waves, on the side to which their sharp strokes point."""
    recent = round(COMPLEXES * SLOWEST_S / 1.5 * STRIP_HZ)
    strokes = strip.strokes[lead, -recent:]
    wave = strip.waves[lead] * math.copysign(1.0, (strokes * strokes) @ strokes)
    peaks = spaced(wave, find_tops(wave, widest=REACH), SHORTEST_INTERVAL_S * STRIP_HZ)
    heights = prominences(wave, peaks, reach=int(SLOWEST_S * STRIP_HZ / 2))
    sizes = np.sort(heights[peaks >= len(wave) - recent])
    if len(sizes) < 3:
        return []
    return [int(peak) for peak in peaks[heights > LEAST_PROMINENCE * sizes[-3]]]


def last_run(peaks: Sequence[int], length: int) -> list[int]:
    """Returns the last few peaks of a strip of this length, if they are a run at over 100 bpm."""
    peaks = [peak for peak in peaks if 2 * REACH <= peak < length - 2 * REACH]
    for size in range(COMPLEXES, len(peaks) + 1):
        run = peaks[-size:]
        lasting_s = (run[-1] - run[0]) / STRIP_HZ
        if lasting_s >= SHORTEST_RUN_S:
            fast = lasting_s < SLOWEST_S * (size - 1) and np.diff(run).max() < LONGEST_GAP_S * STRIP_HZ
            return run if fast else []
    return []


def wave_height(strip: RunStrip, lead: int, run: list[int]) -> float:
    """Returns the height of the run's median wave, from peak to trough."""
    wave = strip.waves[lead, : run[-1]]
    heights = np.maximum.reduceat(wave, run[:-1]) - np.minimum.reduceat(wave, run[:-1])
    return float(np.sort(heights)[len(heights) // 2])


def measure_run(
    strip: RunStrip, lead: int, run: list[int], usual: Usual, beats: Mapping[int, Qrs], since_usual_s: float
) -> Floats:
    """Returns the FEATURES of a run in one lead. `beats` are the QRS detector's, by place in the strip."""
    span = slice(run[0] - REACH, run[-1] + REACH + 1)
    interval_s = (run[-1] - run[0]) / (len(run) - 1) / STRIP_HZ
    reach = min(round(interval_s * STRIP_HZ / 2), 2 * REACH)
    waves = strip.waves.take(np.array(run)[:, None] + np.arange(-reach, reach + 1), axis=1)
    waves = waves - waves.mean(axis=2, keepdims=True)
    sizes = np.sqrt(np.square(waves).sum(axis=2)) + TINY
    alike = (waves[:, 1:] * waves[:, :-1]).sum(axis=2) / (sizes[:, 1:] * sizes[:, :-1])
    mean_alike = alike.mean(axis=1)
    texture = textures(strip.waves[:, span])
    change = texture - usual.textures
    # A lead that has come off, or was off all along, says nothing about the heart.
    live = (change[:, 0] > -2.0) & usual.complexes.any(axis=1)
    live[lead] = True
    # The usual complexes bend more sharply than a ventricular wave, even when they ride on an artifact.
    bends = np.square(np.diff(strip.strokes[:, span], 2)) + TINY
    sharpest = np.log(bends.max(axis=1) / (np.square(np.diff(usual.complexes, 2)).max(axis=1) + TINY)) / 2
    taller = math.log((wave_height(strip, lead, run) + TINY) / (np.ptp(usual.complexes[lead]) + TINY))
    own = slice(lead, lead + 1)
    return np.array(
        [
            math.log(interval_s),
            math.log(interval_s / usual.interval_s),
            np.log(sizes[lead]).std(),
            *(mean_alike[lead], alike[lead].min(), mean_alike[live].mean(), mean_alike[live].min()),
            _periodicity(strip.waves[lead, span]),
            _periodicity(strip.waves[lead]),
            *texture[lead, 1:],
            textures(strip.waves[own])[0, 3],
            np.log(np.square(bends).mean(axis=1) / np.square(bends.mean(axis=1)))[live].max(),
            math.log(strip.wander[lead, span].std() + TINY) - texture[lead, 0],
            _quietest(strip.waves[lead, span], round(max(interval_s, QUIET_S) * STRIP_HZ)),
            *_spectrum(strip, lead),
            math.log(min(since_usual_s, 8.0)),
            *change[lead, :3],
            # With no usual rhythm, these three say that nothing has changed.
            *((taller, sharpest[lead], sharpest[live].min()) if usual.complexes.any() else (0.0, 0.0, 0.0)),
            max(match(strip.strokes[live, span], usual.complexes[live])),
            *match(strip.strokes[own], usual.complexes[own]),
            _resemblance(strip.strokes[lead, span], usual.complexes[lead]),
            *_about_beats({at: beats[at] for at in beats if span.start <= at < span.stop}, len(run), usual),
        ]
    )


def is_organised(features: Floats) -> bool:
    """Says whether a run's waves repeat each other, or most of them are complexes to the QRS detector."""
    named = dict(zip(FEATURES, features.tolist(), strict=True))
    return bool(
        named["mean correlation of neighbouring waves"] > ALIKE or named["detected beats for each wave"] > 0.5
    )


def _about_beats(beats: Mapping[int, Qrs], waves: int, usual: Usual) -> list[float]:
    """Describes a run's beats. Fibrillation may have none, and gets values between a run's and noise's."""
    if not beats:
        return [0.0, math.log(WIDEST_MS), 0.5, math.log(WIDEST_MS / usual.width_ms), 0.5, 0.5, 0.5]
    intervals_s = np.diff(list(beats)) / STRIP_HZ
    width_ms = median(qrs.width_ms or WIDEST_MS for qrs in beats.values())
    return [
        min(len(beats) / waves, 1.0),
        math.log(width_ms),
        math.log(median(intervals_s.tolist()) / usual.interval_s) if len(intervals_s) else 0.5,
        math.log(width_ms / usual.width_ms),
        median(qrs.likeness or 0.0 for qrs in beats.values()),
        median(qrs.recurrence or 0.0 for qrs in beats.values()),
        fmean(qrs.doubtful for qrs in beats.values()),
    ]


def _resemblance(strokes: Floats, complex_: Floats) -> float:
    energies = np.correlate(strokes * strokes, np.ones(len(complex_))) * (complex_ @ complex_)
    return float(np.abs(np.correlate(strokes, complex_) / np.sqrt(energies + TINY)).max())


def _periodicity(wave: Floats) -> float:
    """Returns the best correlation of a wave with itself at one of the LAGS."""
    wave, lags = wave - wave.mean(), LAGS[: len(wave) // 2 - LAGS[0]]
    products = np.correlate(wave, wave, "full")[len(wave) - 1 + lags]
    energy = np.square(wave).cumsum()
    return float((products / np.sqrt(energy[-1 - lags] * (energy[-1] - energy[lags - 1]) + TINY)).max())


def _spectrum(strip: RunStrip, lead: int) -> list[float]:
    """Returns the shares of power near the peak, in movement's band and a QRS's, and their entropy."""
    plain = np.abs(np.fft.rfft(strip.waves[lead])) ** 2 + TINY
    peak = int(plain.argmax())
    whole = strip.waves[lead] + strip.wander[lead]
    power = np.abs(np.fft.rfft((whole - whole.mean()) * np.hanning(len(whole)))) ** 2 + TINY
    power /= power.sum()
    bins_per_hz = len(whole) / STRIP_HZ
    return [
        plain[round(0.75 * peak) : round(1.25 * peak) + 1].sum() / plain.sum(),
        power[: math.ceil(1.5 * bins_per_hz)].sum(),
        power[round(9 * bins_per_hz) :].sum(),
        -power @ np.log(power),
    ]


def _quietest(wave: Floats, length: int) -> float:
    """Returns the log RMS slope of the quietest stretch of this length, against the whole."""
    energy = np.square(wave[2:] - wave[:-2]).cumsum()
    least = (energy[length:] - energy[:-length]).min() / length
    return math.log(least / (energy[-1] / len(energy) + TINY) + 0.003) / 2
