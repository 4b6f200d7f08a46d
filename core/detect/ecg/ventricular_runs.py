"""Says how likely each fast run of waves is to be ventricular, and when the patient's own beats are back.

It reads the waveform itself, since the QRS detector finds few beats in flutter and fibrillation. It looks
only while the usual beats are absent, so an ordinary rhythm costs next to nothing.
"""

import functools
import math
from collections import deque
from statistics import fmean, median_high
from typing import NamedTuple

import numpy as np

from core.detect.ecg import run_features
from core.detect.ecg.candidates import DELAY
from core.detect.ecg.run_features import FEATURES, REACH, SLOWEST_S, STRIDE, WIDEST_MS, RunStrip, Usual
from core.detect.ecg.shapes import SAME_SHAPE
from core.detect.ecg.traces import KERNEL_REACH, RATE_HZ, Resampler, Traces, count
from core.events import Observation, Qrs, event_class
from core.fitted import load_arrays
from core.inputs import Floats, Indices

# A strip is long enough for five complexes at 100 bpm.
STRIP = count(3.6)
# A beat after less than this share of the usual interval is early.
EARLY = 0.8
# How well a slow, a fast and an early beat must match the usual complex. A ventricular one can resemble it.
MATCHED, MATCHED_IF_FAST, MATCHED_IF_EARLY = 0.85, 0.9, 0.96
# A wide rhythm with shorter intervals than this is not taken for the patient's own, even if it is the first.
FASTEST_WIDE_S = 0.4
# Three beats in a row under this wide came through the conduction system, whatever their shape.
NARROW_MS = 90.0
# The usual rhythm is the median of this many snapshots, which are this far apart while the beats match it.
SNAPSHOTS = 5
SNAPSHOT_EVERY = count(12.0)
# A snapshot holds this much signal, around the latest beat and before it.
SNAPSHOT = count(2.4)
# Waves under this share of the usual complex's height may be atrial, as in a ventricular standstill.
LEAST_HEIGHT = 0.25
# They count down to this share if they are taller than atrial waves in mV, or if a run is dying down.
FINEST_HEIGHT, COARSE_MV = 0.1, 0.3
# With no usual complex to go by, waves under this are the noise of a flat line.
FINEST_MV = 0.15
# Complexes that small are the patient's own only after this many, since a tapped electrode makes a few.
FAINT_BEATS = 20
# Noise passes for a run now and then, so a run's log odds are averaged with those of this long before.
AVERAGED = count(1.0)
# Lower log odds count as this, so that one noisy lead cannot outvote the others.
LEAST_LOG_ODDS = -4.0
# Runs are sought in at most this many leads, those that have grown most.
MOST_LEADS = 3
# From this probability up, a run casts doubt on the beats within it.
SUSPECT = 0.5
# This many usual beats after a suspect run show that it is over.
BEATS_TO_END = 4


@event_class
class FastRun(Observation):
    """Reports five or more waves at over 100 a minute since `start_s`, with no usual beat among them."""

    start_s: float
    rate_bpm: float
    # The probability that the waves are ventricular, and neither an artifact nor conducted beats.
    probability: float
    # False if the waves are neither alike nor complexes, as in fibrillation.
    organised: bool = True


@event_class
class UsualRhythm(Observation):
    """Reports the patient's own beats when they come back, and now and then while they last."""

    rate_bpm: float
    # False if every beat so far was wide and fast, as after a long gap in a tachycardia.
    certain: bool


class RunModel(NamedTuple):
    """Holds boosted decision trees, a row for each. The children of node n are nodes 2n + 1 and 2n + 2."""

    # Each node takes its second child if the feature in this column is over this limit.
    columns: Indices
    limits: Floats
    leaves: Floats

    def log_odds(self, features: Floats) -> float:
        over, nodes = features[self.columns] > self.limits, self.columns.shape[1]
        trees = np.arange(len(over))
        node = np.zeros_like(trees)
        for _ in range(nodes.bit_length()):
            node = 2 * node + 1 + over[trees, node]
        return float(self.leaves[trees, node - nodes].sum())


@functools.cache
def shipped_model() -> RunModel:
    return load_arrays(RunModel, "core.detect.ecg", "ventricular_runs.json", FEATURES)


class RunFinder:
    """Finds runs of fast waves. Its positions count the traces' samples."""

    def __init__(self, traces: Traces, clock: Resampler) -> None:
        self._traces, self._clock = traces, clock
        self._beats: deque[tuple[int, Qrs]] = deque(maxlen=20)
        self._intervals_s: deque[float] = deque(maxlen=5)
        self._widths_ms: deque[float] = deque(maxlen=3)
        self._log_odds: deque[tuple[int, float]] = deque(maxlen=32)
        self._snapshots: deque[Usual] = deque(maxlen=SNAPSHOTS)
        self._usual: Usual | None = None
        self._learnt_at = -math.inf
        self._usual_beat_at = self._matched_at = 0
        self._usual_beats = 0
        self._certain = False
        self._suspect_at = -math.inf
        # The last peak of the latest run from each source, so that none is judged twice.
        self._judged: dict[int | None, int] = {}

    def add_beat(self, qrs: Qrs, position: int, known: int) -> list[Observation]:
        self._beats.append((position, qrs))
        self._widths_ms.append(qrs.width_ms or WIDEST_MS)
        if qrs.rr_ms:
            self._intervals_s.append(qrs.rr_ms / 1000)
        if not self._is_usual(qrs, position):
            return []
        self._usual_beat_at = position
        self._usual_beats += 1
        learnt = len(self._snapshots) == SNAPSHOTS and self._matched_at == position
        wait = SNAPSHOT_EVERY if learnt else SNAPSHOT / 2
        due = self._usual_beats >= BEATS_TO_END and position - self._learnt_at >= wait
        if due:
            self._learn(position)
        elif self._usual_beats != BEATS_TO_END:
            return []
        interval_s = median_high(self._intervals_s)
        self._certain |= interval_s > SLOWEST_S or max(self._widths_ms) < NARROW_MS
        return [UsualRhythm(qrs.time_s, self._clock.known_at_s(known), 60 / interval_s, self._certain)]

    def look(self, known: int) -> list[FastRun]:
        """Returns the runs that have grown by a wave since the last call."""
        end = known - KERNEL_REACH
        if end - self._usual_beat_at < run_features.SHORTEST_RUN_S * RATE_HZ + DELAY or end < STRIP:
            return []
        start = end - STRIP
        since = max(start, self._usual_beat_at) - self._traces.first
        if not run_features.has_swings(self._traces.smooth[:, since : end - self._traces.first]):
            return []
        strip = self._strip(start, end)
        usual = self._usual or _unknown(strip)
        heights = np.ptp(strip.waves[:, -SNAPSHOT // STRIDE :], axis=1)
        growth = heights / (np.ptp(usual.complexes, axis=1) + 0.1 * heights.max() + run_features.TINY)
        leads = [int(lead) for lead in np.argsort(-growth)[:MOST_LEADS] if growth[lead] > FINEST_HEIGHT]
        if not leads:
            return []
        beats = {(position - start) // STRIDE: qrs for position, qrs in self._beats}
        sources: dict[int | None, list[int]] = {
            lead: run_features.latest_peaks(strip, lead) for lead in leads
        }
        sources[None] = list(beats)
        found: list[FastRun] = []
        for source, peaks in sources.items():
            run = run_features.last_run(peaks, strip.waves.shape[1])
            if not run:
                continue
            first, last = start + STRIDE * run[0], start + STRIDE * run[-1]
            if min(first - self._usual_beat_at, last - self._judged.get(source, 0)) <= STRIDE * REACH:
                continue
            self._judged[source] = last
            lead = leads[0] if source is None else source
            if run_features.wave_height(strip, lead, run) < self._least_height(usual.complexes[lead]):
                continue
            since_usual_s = (last - self._usual_beat_at) / RATE_HZ
            features = run_features.measure_run(strip, lead, run, usual, beats, since_usual_s)
            start_s, end_s = self._clock.time_s(first), self._clock.time_s(last)
            probability = 1 / (1 + math.exp(-self._averaged(self.log_odds(features, start_s, end_s), last)))
            if probability >= SUSPECT:
                self._usual_beats, self._suspect_at = 0, last
            rate_bpm = 60 * (len(run) - 1) / (end_s - start_s)
            known_s = self._clock.known_at_s(known)
            found.append(
                FastRun(end_s, known_s, start_s, rate_bpm, probability, run_features.is_organised(features))
            )
        return found

    def log_odds(self, features: Floats, start_s: float, end_s: float) -> float:
        """Returns the model's log odds. Its trainer overrides this, to see each run and its features."""
        return shipped_model().log_odds(features)

    def _averaged(self, log_odds: float, position: int) -> float:
        self._log_odds.append((position, max(log_odds, LEAST_LOG_ODDS)))
        return fmean(each for at, each in self._log_odds if position - at <= AVERAGED)

    def _least_height(self, complex_: Floats) -> float:
        height = float(np.ptp(complex_))
        if not height:
            return FINEST_MV
        dying_down = self._suspect_at > 0 and self._usual_beats < BEATS_TO_END
        return max(FINEST_HEIGHT * height, 0.0 if dying_down else min(LEAST_HEIGHT * height, COARSE_MV))

    def _is_usual(self, qrs: Qrs, position: int) -> bool:
        if qrs.doubtful or len(self._intervals_s) < 2:
            return False
        likeness, interval_s = qrs.likeness or 0.0, self._intervals_s[-1]
        settled = position - self._suspect_at >= STRIP
        slow = min(interval_s, self._intervals_s[-2]) > SLOWEST_S
        narrow = max(self._widths_ms) < NARROW_MS
        if self._usual is None:
            bearable = slow or narrow or median_high(self._intervals_s) > FASTEST_WIDE_S
            return likeness > SAME_SHAPE and settled and bearable
        early = interval_s < min(EARLY * self._usual.interval_s, SLOWEST_S)
        least = MATCHED_IF_EARLY if early else MATCHED_IF_FAST if interval_s <= SLOWEST_S else MATCHED
        # The detector's own comparison is free, but its commonest shape may be that of a lasting run.
        plain = likeness > SAME_SHAPE if slow else narrow and not early and likeness > MATCHED_IF_EARLY
        if (settled and plain) or self._match(position, self._usual.complexes) > least:
            self._matched_at = position
            return True
        # A new shape, as after a lead was moved, is the patient's own once a strip of it has raised no doubt.
        recurs = (qrs.recurrence or 0.0) > SAME_SHAPE and qrs.width_ms is not None
        return settled and position - self._matched_at >= STRIP and recurs and (slow or narrow)

    def _match(self, position: int, complexes: Floats) -> float:
        reach = STRIDE * (REACH + REACH // 2)
        column = position - self._traces.first
        strokes = run_features.strokes_of(
            self._traces.smooth[:, column - reach : column + reach + 1 : STRIDE]
        )
        weights = np.square(complexes).sum(axis=1) + run_features.TINY
        return float(weights @ run_features.match(strokes, complexes) / weights.sum())

    def _learn(self, position: int) -> None:
        self._learnt_at = position
        after = STRIDE * 2 * REACH
        strip = self._strip(max(position - SNAPSHOT, position % STRIDE), position + after + 1)
        complexes = strip.strokes[:, -3 * REACH - 1 : -REACH]
        if self._usual_beats < FAINT_BEATS and np.ptp(complexes) < FINEST_MV:
            return
        textures, width_ms = run_features.textures(strip.waves), median_high(self._widths_ms)
        self._snapshots.append(Usual(complexes, textures, median_high(self._intervals_s), width_ms))
        all_complexes, all_textures, intervals_s, widths_ms = zip(*self._snapshots, strict=True)
        complexes, textures = (
            np.sort(each, axis=0)[len(each) // 2] for each in (all_complexes, all_textures)
        )
        self._usual = Usual(complexes, textures, median_high(intervals_s), median_high(widths_ms))

    def _strip(self, start: int, stop: int) -> RunStrip:
        first = self._traces.first
        return run_features.make_strip(self._traces.smooth[:, start - first : stop - first])


def _unknown(strip: RunStrip) -> Usual:
    """Stands in for a rhythm that has never been seen: nothing matches it, and nothing has changed."""
    complexes = np.zeros((len(strip.waves), 2 * REACH + 1))
    return Usual(complexes, run_features.textures(strip.waves), interval_s=0.8, width_ms=NARROW_MS)
