"""Simulates the atrial rhythm under fixed-rate ventricular pacing.

After H. W. Chiu, "The interaction of heart rate and blood pressure variations for AV dissociation
illustrated by a closed-loop heart rate control model". An atrial beat fires each time the integral of
b − a·BP(t) reaches 1. Departures from the paper:

- Its formula for the systolic peak has no width. 100 ms is used; 50 to 150 ms all give its results.
- It gives no shape for a pulse. Here one rises from 50 mmHg to its peak in 120 ms and decays to 50 again.
- It chooses b by hand. Here b is solved for the wanted mean atrial rate.
"""

from collections.abc import Callable, Iterable
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from core.inputs import Floats, Samples

# The paper's a: how much each mmHg slows the atria.
HZ_PER_MMHG = 0.0025
BEST_AV_DELAY_S = 0.15
AV_WIDTH_S = 0.1
# A pulse's peak with no help from the atria, and what the best AV delay adds.
UNAIDED_MMHG = 60.0
ATRIAL_KICK_MMHG = 60.0
DIASTOLIC_MMHG = 50.0
RISE_S = 0.12
DECAY_S = 0.25
DURATION_S = 400.0
POINTS_PER_CYCLE = 200
RATE_TOLERANCE_HZ = 0.0005
# A recorded pressure outside this range is a cuff that is off or a line that is being flushed.
ARTERIAL_MMHG = (10.0, 280.0)
# An interval this many times the usual one spans beats that are missing.
LONGEST_INTERVAL = 1.6
# Enough to tell apart rhythms 0.01 Hz from each other.
SEGMENT_BEATS = 256
# Intervals with a smaller SD have no rhythm to speak of.
STEADY_MS = 0.01


@dataclass(frozen=True, slots=True)
class ClosedLoop:
    atrial_s: Floats
    paced_s: Floats
    # The peak of each paced beat's pulse.
    sap_mmhg: Floats


def pulse_shape(since_s: Floats, cycle_s: float) -> Floats:
    """Returns 0 at both ends of a cycle, and 1 at its peak."""
    last = np.exp(-(cycle_s - RISE_S) / DECAY_S)
    decay = (np.exp(-(since_s - RISE_S) / DECAY_S) - last) / (1 - last)
    return np.where(since_s < RISE_S, np.sin(np.pi / 2 * since_s / RISE_S) ** 2, decay)


def closed_loop(pace_bpm: float, atrial_hz: float, duration_s: float = DURATION_S) -> ClosedLoop:
    """Runs the loop in which paced pulses drive the atria, whose timing sets the height of each pulse."""
    cycle_s = 60 / pace_bpm
    b_hz = atrial_hz + HZ_PER_MMHG * UNAIDED_MMHG
    # The mean rate is b − a·mean(BP), and mean pressure hardly depends on b, so a few rounds settle it.
    for _ in range(3):
        _, mean_mmhg = _run(cycle_s, b_hz, DURATION_S)
        b_hz = atrial_hz + HZ_PER_MMHG * mean_mmhg

    def excess_hz(b_hz: float) -> float:
        beats_s = _run(cycle_s, b_hz, DURATION_S)[0].atrial_s
        return float(1 / np.diff(beats_s).mean() - atrial_hz)

    # Except where the pacing nearly captures the atria: pressure then hangs on b, and b has to be sought.
    if abs(excess_hz(b_hz)) > RATE_TOLERANCE_HZ:
        from scipy.optimize import brentq

        reach_hz = HZ_PER_MMHG * ATRIAL_KICK_MMHG
        b_hz = brentq(excess_hz, b_hz - reach_hz, b_hz + reach_hz, xtol=1e-6)
    return _run(cycle_s, b_hz, duration_s)[0]


def _run(cycle_s: float, b_hz: float, duration_s: float) -> tuple[ClosedLoop, float]:
    """Returns the loop for one value of b, and its mean pressure."""
    since_s = np.linspace(0, cycle_s, POINTS_PER_CYCLE + 1)
    shape = pulse_shape(since_s, cycle_s)
    area_s = np.concatenate(([0.0], np.cumsum((shape[1:] + shape[:-1]) / 2 * np.diff(since_s))))
    unloaded = (b_hz - HZ_PER_MMHG * DIASTOLIC_MMHG) * since_s

    paced_s = np.arange(0, duration_s, cycle_s)
    sap = np.empty(len(paced_s))
    atrial_s: list[float] = []
    charge = 0.0
    for index, start_s in enumerate(paced_s):
        delay_s = start_s - atrial_s[-1] if atrial_s else np.inf
        sap[index] = UNAIDED_MMHG + ATRIAL_KICK_MMHG * np.exp(
            -(((delay_s - BEST_AV_DELAY_S) / AV_WIDTH_S) ** 2)
        )
        integral = charge + unloaded - HZ_PER_MMHG * (sap[index] - DIASTOLIC_MMHG) * area_s
        fired, charge = divmod(integral[-1], 1.0)
        atrial_s += (start_s + np.interp(np.arange(1, fired + 1), integral, since_s)).tolist()
    mean_mmhg = DIASTOLIC_MMHG + (sap.mean() - DIASTOLIC_MMHG) * area_s[-1] / cycle_s
    beats_s = np.array(atrial_s)
    return ClosedLoop(beats_s[beats_s < duration_s], paced_s, sap), float(mean_mmhg)


def open_loop(pressure: Callable[[], Iterable[Samples]], atrial_hz: float) -> Floats:
    """Returns the atrial beats that a recorded pressure drives. There are none where it is missing.

    `pressure` gives the recording in blocks. It is read twice, since b depends on its mean.
    """
    total_mmhg, count = 0.0, 0
    for samples in pressure():
        arterial = samples.values[_is_arterial(samples.values)]
        total_mmhg, count = total_mmhg + float(arterial.sum(dtype=float)), count + len(arterial)
    if not count:
        return np.empty(0)
    b_hz = atrial_hz + HZ_PER_MMHG * total_mmhg / count

    beats_s = []
    charge, reached_s = 0.0, 0.0
    for samples in pressure():
        # The atria go on at their mean rate unseen, so that they come out of a gap in step.
        charge = (charge + atrial_hz * (samples.start_s - reached_s)) % 1.0
        known = _is_arterial(samples.values)
        drive_hz = np.where(known, np.maximum(b_hz - HZ_PER_MMHG * samples.values, 0.0), atrial_hz)
        integral = charge + np.concatenate(([0.0], np.cumsum(drive_hz, dtype=float))) / samples.rate_hz
        index = np.interp(np.arange(1, int(integral[-1]) + 1), integral, np.arange(len(integral)))
        seen = known[np.minimum(index.astype(int), len(known) - 1)]
        beats_s.append(samples.start_s + index[seen] / samples.rate_hz)
        charge, reached_s = integral[-1] - int(integral[-1]), samples.end_s
    return np.concatenate(beats_s)


def _is_arterial(values: Floats) -> NDArray[np.bool_]:
    return (values > ARTERIAL_MMHG[0]) & (values < ARTERIAL_MMHG[1])


@dataclass(frozen=True, slots=True)
class AtrialSeries:
    """Holds the intervals between atrial beats, and their spectrum."""

    time_s: Floats
    # The one that ends at each time. NaN where beats are missing.
    interval_ms: Floats
    rate_hz: float
    frequency_hz: Floats
    # In ms²/Hz.
    density: Floats

    @property
    def peak_hz(self) -> float | None:
        """Returns None if the intervals hardly vary, as when the atria lock to the pacing."""
        varies = np.nanstd(self.interval_ms[len(self.interval_ms) // 2 :]) > STEADY_MS
        return float(self.frequency_hz[self.density.argmax()]) if varies else None


def atrial_series(beats_s: Floats) -> AtrialSeries:
    """Takes the intervals' spectrum. As in the paper they are samples at the mean rate, not interpolated."""
    from scipy.signal import welch

    interval_ms = 1000 * np.diff(beats_s)
    steps = interval_ms / np.median(interval_ms)
    known = steps < LONGEST_INTERVAL
    mean_ms = float(interval_ms[known].mean())
    places = np.cumsum(np.where(known, 1, np.rint(interval_ms / mean_ms))).astype(int) - 1
    swings = np.zeros(places[-1] + 1)
    swings[places[known]] = interval_ms[known] - mean_ms
    length = min(len(swings), SEGMENT_BEATS)
    frequency_hz, density = welch(swings, 1000 / mean_ms, nperseg=length, nfft=16 * SEGMENT_BEATS)
    return AtrialSeries(
        beats_s[1:], np.where(known, interval_ms, np.nan), 1000 / mean_ms, frequency_hz, density
    )


def alias_hz(pace_bpm: float, atrial_hz: float) -> float:
    """Returns where the pacing rate appears in a series that is sampled at the atrial rate."""
    return abs(pace_bpm / 60 - atrial_hz * round(pace_bpm / 60 / atrial_hz))
