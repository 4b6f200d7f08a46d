"""Estimates the breathing rate every five seconds: from the belt, or else from the swing of the beats."""

import math
from collections import deque

import numpy as np

from core.detect.breathing import RATE_HZ, SLOW_PER_MIN, BeltSecond, BreathingLog, QrsSize, Swing, find_swing
from core.detect.peaks import find_tops, moving_mean, prominences
from core.detect.sequencer import STALL_S
from core.events import Breathing, QrsVerdict, SignalState, Verdict
from core.inputs import Floats
from core.moment import Moment

EVERY_S = 5.0
# The rate is estimated at every other report, since five more seconds would hardly move it.
RENEWED_S = 10.0
# Three breaths at the slowest rate, and short enough to follow a change.
SPAN_S = 45.0
LEAST_SPAN_S = 30.0
# No moment waits for the belt. Its last seconds are left out, so that lagging a little changes nothing.
BELT_LAG_S = STALL_S + 1
# Longer than a cuff's calibration and a verdict. A source that has been silent for this long gives no rate.
STALE_S = 8.0
LEAST_BEATS = 20
# Two sources whose rates are further apart than this disagree.
AGREEMENT_PER_MIN = 3.0
# A belt also feels the heartbeat. This kernel halves 40 cycles a minute, and all but removes 70.
_SMOOTHING = np.hanning(8)[1:-1] / np.hanning(8).sum()
# Drift is the mean over this long, which is a whole cycle of the slowest breathing.
DRIFT_S = 15
# A breath stands out by this share of the wave's usual range.
LEAST_DEPTH = 0.3
LEAST_BREATHS = 3
# With no breath for this long, the rate describes the past.
STOPPED_S = 18.0

# Each row is a beat's time, and then its measures.
_Beats = deque[tuple[float, ...]]


class BreathingMeter:
    def __init__(self, log: BreathingLog) -> None:
        self.rate_per_min: float | None = None
        # None until a belt has given a wave.
        self.belt_state: SignalState | None = None
        self._log = log
        self._unjudged: deque[QrsSize] = deque(maxlen=32)
        self._complexes: _Beats = deque(maxlen=256)
        self._pulses: _Beats = deque(maxlen=256)
        self._estimate = Breathing(-math.inf, None, None)

    def update(self, moment: Moment) -> Breathing | None:
        for each in moment.observations:
            if isinstance(each, QrsSize):
                self._unjudged.append(each)
            elif isinstance(each, BeltSecond):
                self._log.add_belt(each)
        for verdict in moment.verdicts:
            self._add_beat(verdict)
        if moment.time_s % 1:
            return None
        belt_end_s = moment.time_s - BELT_LAG_S
        if self._log.belt_seconds(belt_end_s - STALL_S, belt_end_s):
            self.belt_state = "ok"
        elif self.belt_state:
            self.belt_state = "lost"
        if moment.time_s % EVERY_S:
            return None
        if moment.time_s - self._estimate.time_s >= RENEWED_S:
            by_belt = self._belt_rate_per_min(belt_end_s) if self.belt_state == "ok" else None
            self._estimate = (
                Breathing(moment.time_s, by_belt, "belt") if by_belt else self._derived(moment.time_s)
            )
        breathing = Breathing(moment.time_s, self._estimate.rate_per_min, self._estimate.source)
        self.rate_per_min = breathing.rate_per_min
        if self.rate_per_min:
            alone = breathing.source == "pressure" and len(self._complexes) < LEAST_BEATS
            self._log.add_rate(moment.time_s, self.rate_per_min, pressure_alone=alone)
        return breathing

    def _add_beat(self, verdict: Verdict) -> None:
        if isinstance(verdict, QrsVerdict):
            while self._unjudged and self._unjudged[0].time_s <= verdict.qrs.time_s:
                size = self._unjudged.popleft()
                if size.time_s == verdict.qrs.time_s and verdict.label == "normal":
                    # A device may come back with another number of leads.
                    if self._complexes and len(self._complexes[-1]) != 1 + len(size.values_mv):
                        self._complexes.clear()
                    self._complexes.append((size.time_s, *size.values_mv))
        elif verdict.status == "ok" and (sap := verdict.pulse.sap_mmhg) is not None:
            pulse = verdict.pulse
            self._pulses.append((pulse.time_s, sap - pulse.shift_mmhg, sap - (pulse.dap_mmhg or np.nan)))

    def _belt_rate_per_min(self, end_s: float) -> float | None:
        times_s, wave = self._log.belt(end_s - SPAN_S, end_s)
        if len(wave) and times_s[-1] - times_s[0] > len(wave) / RATE_HZ:
            # A line across a hole of a second hides no breath. After a longer one the stretch starts afresh.
            first = np.flatnonzero(np.diff(times_s, prepend=-np.inf) > 1.5)[-1]
            wave = np.interp(np.arange(times_s[first], times_s[-1], 1 / RATE_HZ), times_s, wave)
        return belt_rate_per_min(wave) if len(wave) >= LEAST_SPAN_S * RATE_HZ else None

    def _derived(self, time_s: float) -> Breathing:
        ecg, pressure = _swing(self._complexes, time_s), _swing(self._pulses, time_s)
        # Pressure has waves of its own in the LF band, so a rhythm there says nothing of breathing.
        if pressure and pressure.rate_per_min < SLOW_PER_MIN:
            pressure = None
        if ecg and pressure and abs(ecg.rate_per_min - pressure.rate_per_min) > AGREEMENT_PER_MIN:
            return Breathing(time_s, None, None)
        if pressure and not (ecg and ecg.share >= pressure.share):
            return Breathing(time_s, pressure.rate_per_min, "pressure")
        return Breathing(time_s, ecg.rate_per_min, "ecg") if ecg else Breathing(time_s, None, None)


def belt_rate_per_min(wave: Floats) -> float | None:
    """Returns the rate of an unbroken wave at RATE_HZ, or None if it is noise or has too few breaths."""
    smooth = np.convolve(wave - wave[0], _SMOOTHING, "valid")
    smooth -= moving_mean(smooth[None], DRIFT_S * RATE_HZ)[0]
    # The second difference of white noise has six times its variance, and breathing adds little to that.
    bends = wave[2:] - 2 * wave[1:-1] + wave[:-2]
    if smooth @ smooth <= bends @ bends / 6:
        return None
    low, high = np.sort(smooth)[[len(smooth) // 10, -len(smooth) // 10]]
    peaks = find_tops(smooth)
    peaks = peaks[prominences(smooth, peaks, reach=len(smooth)) >= LEAST_DEPTH * (high - low)]
    if len(peaks) < LEAST_BREATHS or len(smooth) - peaks[-1] > STOPPED_S * RATE_HZ:
        return None
    return float(60 * RATE_HZ * (len(peaks) - 1) / (peaks[-1] - peaks[0]))


def _swing(beats: _Beats, time_s: float) -> Swing | None:
    while beats and beats[0][0] < time_s - SPAN_S:
        beats.popleft()
    if (
        len(beats) < LEAST_BEATS
        or time_s - beats[-1][0] > STALE_S
        or beats[-1][0] - beats[0][0] < LEAST_SPAN_S
    ):
        return None
    columns = np.array(beats).T
    return find_swing(columns[0], columns[1:])
