"""Detects breathing, from a belt or from the swing that it gives the beats.

A belt's wave, at any rate and in any unit, is thinned to four values a second. Without a belt, the size of
each QRS swings as breathing turns the heart and fills the lungs, and so does the pressure.
"""

import math
import sys
from array import array
from bisect import bisect_left, bisect_right
from operator import attrgetter
from typing import NamedTuple

import numpy as np

from core.detect.lane import Detector
from core.events import Detection, Observation, Qrs, Quality, SignalState, event_class
from core.inputs import Floats, first_index_from

# This rate is fine enough for the fastest breathing.
RATE_HZ = 4
# A held breath is not level to the last digit for this long, but an unplugged input is.
FLAT_S = 10

# The wave is averaged over steps of about this length, so that a faster converter adds no noise.
SIZE_STEP_S = 0.008
# The complex lies within this long of its time.
COMPLEX_S = 0.06
# The level beside a complex is read this long before and after it.
BESIDE_S = 0.09
# A complex that is reported later than this is not measured, which bounds the samples that are kept.
LATEST_S = 2.0

# The spectrum of the beats is taken on a grid of this many points, at RATE_HZ.
GRID_POINTS = 512
RATES_PER_MIN = 60 * np.fft.rfftfreq(GRID_POINTS, 1 / RATE_HZ)
SLOWEST_PER_MIN, FASTEST_PER_MIN = 4.0, 45.0
# A rhythm is the power within this many points of the spectrum on either side, about 2 a minute.
REACH = 4
# It must hold this share of the power.
LEAST_SHARE = 0.41
# A slow heart leaves a narrow band, in which noise seldom reaches this many times an even share.
TIMES_CHANCE = 2.8
# A value further than this many median deviations from the median is brought back to that.
CLIP_DEVIATIONS = 4.0
# The ends of the stretch are tapered over this share of it.
TAPER = 0.25

_FIRST = int(RATES_PER_MIN.searchsorted(SLOWEST_PER_MIN))

# Under 0.15 Hz, breathing lies in the LF band.
SLOW_PER_MIN = 9.0


@event_class
class BeltSecond(Observation):
    """Holds the mean of each quarter of the second that ends at `time_s`, NaN where samples are missing."""

    values: tuple[float, ...]


class BeltDetector:
    def __init__(self, rate_hz: float, start_s: float) -> None:
        self._rate_hz, self._start_s = rate_hz, start_s
        self._second = math.ceil(start_s - 0.5 / rate_hz)
        self._held: Floats = np.empty(0)
        # The index of the first sample that is held.
        self._first = 0
        self._state: SignalState | None = None
        self._level_for_s = 0

    def push(self, values: Floats) -> list[Observation | Quality]:
        # A link takes any rate that it is told, and a quarter of a second with no sample has no mean.
        if self._rate_hz <= RATE_HZ:
            told, self._state = self._state, "lost"
            return [] if told else [Quality("resp", "lost", self._start_s, self._start_s, "rate too low")]
        self._held = np.concatenate((self._held, values))
        count = 0
        while self._index(self._second + count + 1) <= len(self._held):
            count += 1
        if not count:
            return []
        edges = np.array([self._index(self._second + part / RATE_HZ) for part in range(RATE_HZ * count + 1)])
        samples, self._held = self._held[: edges[-1]], self._held[edges[-1] :]
        self._first += int(edges[-1])
        means = np.add.reduceat(samples, edges[:-1]) / np.maximum(np.diff(edges), 1)
        starts = edges[:-1:RATE_HZ]
        levels = np.maximum.reduceat(samples, starts) == np.minimum.reduceat(samples, starts)
        found: list[Observation | Quality] = []
        for quarters, is_level in zip(means.reshape(count, RATE_HZ).tolist(), levels.tolist(), strict=True):
            self._second += 1
            found += self._judge(tuple(quarters), is_level=is_level)
        return found

    def _index(self, time_s: float) -> int:
        return max(first_index_from(time_s, self._start_s, self._rate_hz) - self._first, 0)

    def _judge(self, means: tuple[float, ...], *, is_level: bool) -> list[Observation | Quality]:
        end_s = float(self._second)
        self._level_for_s = self._level_for_s + 1 if is_level else 0
        cause = "no samples" if all(map(math.isnan, means)) else "flat" if self._level_for_s >= FLAT_S else ""
        state: SignalState = "lost" if cause else "ok"
        changes = [] if state == self._state else [Quality("resp", state, end_s - 1, end_s, cause)]
        self._state = state
        return [*changes] if cause else [*changes, BeltSecond(end_s, end_s, means)]


@event_class
class QrsSize(Observation):
    """Holds a complex's height in each lead, and then its mean above the level beside it in each lead."""

    values_mv: tuple[float, ...]

    @property
    def height_mv(self) -> float:
        """Returns the height in the tallest lead, or infinity if every lead has a hole there."""
        heights_mv = self.values_mv[: len(self.values_mv) // 2]
        return max([height for height in heights_mv if height == height], default=math.inf)


class WithSizes:
    """Adds a QrsSize to each complex that another detector finds."""

    def __init__(self, detector: Detector, rate_hz: float, start_s: float) -> None:
        self._detector, self._rate_hz, self._start_s = detector, rate_hz, start_s
        block = max(round(SIZE_STEP_S * rate_hz), 1)
        inner, outer = (round(reach_s * rate_hz / block) for reach_s in (COMPLEX_S, BESIDE_S))
        self._inside = slice(outer - inner, outer + inner + 1)
        # From a complex's own sample, with a row for each step.
        self._offsets = np.arange(-outer, outer + 1)[:, None] * block + np.arange(block) - block // 2
        self._held: Floats | None = None
        self._first = 0

    def push(self, values: Floats) -> list[Detection | Observation]:
        found = list(self._detector.push(values))
        held = values if self._held is None else np.concatenate((self._held, values))
        if beats := [each for each in found if isinstance(each, Qrs) and self._is_measurable(each)]:
            found += self._measure(beats, held)
            found.sort(key=attrgetter("detected_at_s"))
        self._held = held[-round((LATEST_S + 1) * self._rate_hz) :].copy()
        self._first += len(held) - len(self._held)
        return found

    def _is_measurable(self, qrs: Qrs) -> bool:
        reach_s = BESIDE_S + 3 * SIZE_STEP_S
        return qrs.time_s - self._start_s > reach_s and reach_s < qrs.detected_at_s - qrs.time_s < LATEST_S

    def _measure(self, beats: list[Qrs], held: Floats) -> list[QrsSize]:
        centres = [round((qrs.time_s - self._start_s) * self._rate_hz) - self._first for qrs in beats]
        samples = held.T[:, np.add.outer(centres, self._offsets)]
        # Indexed by lead, beat and step. Contiguous rows are summed alike, however many there are.
        waves = np.ascontiguousarray(samples).sum(axis=-1) / samples.shape[-1]
        inside = waves[..., self._inside]
        beside = (waves[..., 0] + waves[..., 1] + waves[..., -2] + waves[..., -1]) / 4
        sizes = np.concatenate(
            (inside.max(axis=-1) - inside.min(axis=-1), inside.sum(axis=-1) / inside.shape[-1] - beside)
        ).T.tolist()
        return [
            QrsSize(qrs.time_s, qrs.detected_at_s, tuple(row)) for qrs, row in zip(beats, sizes, strict=True)
        ]


class Swing(NamedTuple):
    rate_per_min: float
    # Of the power at all rates that the beats can show.
    share: float


def find_swing(times_s: Floats, values: Floats) -> Swing | None:
    """Finds the rhythm of `values`, which has a row for each measure. A more rhythmic row counts more.

    The spectrum is taken at the beats' own times, so that the uneven beats of AF make no rhythm out of noise.
    """
    since_s = times_s - times_s[0]
    span_s, count = since_s.item(-1), len(since_s)
    # Beats say nothing of rates beyond half their own.
    width = math.ceil(min(30 * (count - 1) / span_s, FASTEST_PER_MIN) / RATES_PER_MIN.item(1)) - _FIRST
    values = np.subtract(values, _medians(values), order="C")
    limits = CLIP_DEVIATIONS * _medians(np.abs(values))
    values = np.minimum(np.maximum(values, -limits), limits)
    sums = values.sum(axis=1, keepdims=True)
    # A measure that is level, or that some beat lacks, is left out.
    values = (values - sums / count)[((limits > 0) & np.isfinite(sums))[:, 0]]
    if not len(values) or width <= 2 * REACH:
        return None

    ramp = since_s - since_s.sum() / count
    values -= values.dot(ramp / ramp.dot(ramp))[:, None] * ramp
    to_end_s = np.minimum(np.minimum(since_s, span_s - since_s), TAPER * span_s)
    taper = np.square(np.sin(to_end_s * (np.pi / 2 / TAPER / span_s)))
    grid = np.zeros((len(values), GRID_POINTS))
    grid[:, np.rint(since_s * RATE_HZ).astype(np.intp)] = values * taper
    powers = np.square(np.abs(np.fft.rfft(grid)[:, _FIRST : _FIRST + width])) + sys.float_info.min
    powers /= powers.sum(axis=1, keepdims=True)
    window = np.ones(2 * REACH + 1)
    weights = [max(np.correlate(row, window, "same").tolist()) ** 3 for row in powers]
    power = np.dot(weights, powers) / sum(weights)
    pooled = np.correlate(power, window, "same")
    peak = int(pooled.argmax())
    if pooled[peak] < max(LEAST_SHARE, TIMES_CHANCE * len(window) / width):
        return None
    near = slice(max(peak - REACH, 0), min(peak + REACH + 1, width))
    # What is strongest at the very edge of the band is drift from below it.
    if near.start == 0 and power[near].argmax() == 0:
        return None
    return Swing(float(power[near].dot(RATES_PER_MIN[_FIRST:][near]) / pooled[peak]), pooled.item(peak))


def _medians(rows: Floats) -> Floats:
    return np.sort(rows)[:, rows.shape[1] // 2, None]


class BreathingLog:
    def __init__(self) -> None:
        self._times_s, self._rates = array("d"), array("d")
        # The times of the rates at which there was a belt or an ECG.
        self._unlimited_s = array("d")
        self._belt_ends_s, self._belt = array("d"), array("d")

    def add_rate(self, time_s: float, rate_per_min: float, *, pressure_alone: bool = False) -> None:
        if not pressure_alone:
            self._unlimited_s.append(time_s)
        self._times_s.append(time_s)
        self._rates.append(rate_per_min)

    def add_belt(self, second: BeltSecond) -> None:
        """Keeps a second of the belt, unless it has a hole or is out of order."""
        in_order = not self._belt_ends_s or second.time_s > self._belt_ends_s[-1]
        if in_order and math.isfinite(sum(second.values)):
            self._belt_ends_s.append(second.time_s)
            self._belt.extend(second.values)

    def rates_per_min(self, start_s: float, end_s: float) -> Floats:
        """Returns the rates that were reported from `start_s` to `end_s`."""
        return np.array(self._rates[bisect_left(self._times_s, start_s) : bisect_right(self._times_s, end_s)])

    def could_show_slow(self, start_s: float, end_s: float) -> bool:
        """Says whether most of those rates rest on more than the pressure, which never gives a slow one."""
        count = bisect_right(self._unlimited_s, end_s) - bisect_left(self._unlimited_s, start_s)
        return 2 * count > len(self.rates_per_min(start_s, end_s))

    def belt_seconds(self, start_s: float, end_s: float) -> range:
        return range(bisect_right(self._belt_ends_s, start_s), bisect_right(self._belt_ends_s, end_s))

    def belt(self, start_s: float, end_s: float) -> tuple[Floats, Floats]:
        """Returns the times and values in the whole seconds that end after `start_s` and by `end_s`."""
        seconds = self.belt_seconds(start_s, end_s)
        ends_s = self._belt_ends_s[seconds.start : seconds.stop]
        times_s = np.add.outer(ends_s, (np.arange(RATE_HZ) + 0.5) / RATE_HZ - 1).ravel()
        return times_s, np.array(self._belt[RATE_HZ * seconds.start : RATE_HZ * seconds.stop])
