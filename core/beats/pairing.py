"""Gives each pulse to the QRS that made it, learning the patient's delay between them.

This is the only pairing. The alarms and the judge read its pairs, and the table and review read the verdicts.
"""

import math
from collections import deque
from collections.abc import Sequence
from dataclasses import dataclass, replace
from statistics import fmean

import numpy as np

from core.events import Detection, Pulse, Qrs, Quality, is_doubtful
from core.inputs import Floats

# The delay from R wave to systolic peak at the finger, used until the patient's own delay is known.
TYPICAL_DELAY_S = 0.32
# The delays that are searched. Beyond the body's own 0.1 to 0.65 s, they allow for either device's lag.
SHORTEST_DELAY_S = -0.5
LONGEST_DELAY_S = 1.7
# A ventricular beat's pulse is late, and the peak may move between the early and the late systolic wave.
TOLERANCE_S = 0.25
UNLEARNT_TOLERANCE_S = 0.35
# A pulse this near its expected time cannot belong to another beat, even at 240 bpm.
CERTAIN_S = 0.12
# By this long after it was due, a QRS has been reported if it ever will be.
QRS_REPORTED_S = 1.0
# The delay is learnt from this many pulses, afresh after every few.
REMEMBERED_PULSES = 32
RELEARN_PULSES = 8
# Delays this close together count as the same.
CLUSTER_S = 0.06
# A pulse's interval is within about this of its own beat's RR.
INTERVAL_ERROR_S = 0.015
# What a delay loses of its support for each second that it lies from the present and the typical one.
DISTANCE_PENALTY = 0.25
# If under this share of pulses find a QRS, the channels are out of step and a missing pulse means nothing.
IN_STEP_SHARE = 0.7
# A pulse speaks for the heart's rate and rhythm when its beat is this long after the last trusted QRS.
ECG_SILENT_S = 2.7


@dataclass(slots=True)
class PendingQrs:
    """Holds a QRS, and what is learnt about it while it waits for its verdict."""

    qrs: Qrs
    pulse: Pulse | None = None
    # Whether it looks like the patient's latest complexes, and whether its wave proved to be a pulse.
    own_shape: bool = False
    made_pulse: bool = False
    # It was taken for a heartbeat without waiting for a pulse.
    is_heartbeat: bool = False
    # None until judged.
    ectopic: bool | None = None
    # Its verdict rests on its own interval or on a reviewer's word, and so holds for its pulse too.
    decides: bool = False


@dataclass(slots=True)
class PendingPulse:
    """Holds a pulse, and its QRS once that is found."""

    pulse: Pulse
    # The time of its QRS, or where the delay puts one that the ECG did not show.
    beat_s: float
    stands_in: bool
    made_by: PendingQrs | None = None
    settled: bool = False


Paired = PendingQrs | PendingPulse | Quality


def likeliest_delay(beats: Floats, pulses: Floats, current_s: float) -> float | None:
    """Returns the delay from QRS to pulse. A row is a time and the interval that ends there, or NaN.

    Every pair of a pulse and a nearby QRS votes for its delay, more strongly the better their intervals
    agree. A metronomic heart gives a tie between delays a cycle apart, and the more plausible one wins.
    """
    delays_s = pulses[:, :1] - beats[:, 0]
    near = np.flatnonzero((delays_s >= SHORTEST_DELAY_S) & (delays_s <= LONGEST_DELAY_S))
    if not len(near):
        return None
    delays_s, mismatches_s = delays_s.take(near), (pulses[:, 1:] - beats[:, 1]).take(near)
    votes = np.fmax(1 / (1 + (mismatches_s / INTERVAL_ERROR_S) ** 2), 0.1)
    together = np.abs(delays_s[:, None] - delays_s) < CLUSTER_S
    distances_s = np.abs(delays_s - current_s) + np.abs(delays_s - TYPICAL_DELAY_S)
    cluster = together[(together.astype(float).dot(votes) / (1 + DISTANCE_PENALTY * distances_s)).argmax()]
    return fmean(delays_s[cluster].tolist())


class Pairing:
    def __init__(self) -> None:
        self.delay_s = TYPICAL_DELAY_S
        # How much later than is typical the pressure comes, mostly because a device lags.
        self.lag_s = 0.0
        # Whether the recent pulses follow R waves at a steady delay.
        self.in_step = False
        self._tolerance_s = UNLEARNT_TOLERANCE_S
        self._beats: deque[PendingQrs] = deque(maxlen=16)
        self._waiting: deque[PendingPulse] = deque()
        # Each beat's time and then its interval, in one row, from which an array is quick to make.
        self._beat_times: deque[float] = deque(maxlen=4 * REMEMBERED_PULSES)
        self._pulse_times: deque[float] = deque(maxlen=2 * REMEMBERED_PULSES)
        self._found: deque[bool] = deque(maxlen=REMEMBERED_PULSES)
        self._count = 0
        self._has_ecg = False
        self._trusted_qrs_s = self._pulse_beat_s = -math.inf
        self._after_doubt = {"ecg": False, "bp": False}

    @property
    def pulse_stands_in(self) -> bool:
        return self._pulse_beat_s - self._trusted_qrs_s > ECG_SILENT_S

    def advance(self, time_s: float, detections: Sequence[Detection]) -> list[Paired]:
        """Returns a record of each detection, which is completed in place once its partner is known."""
        records: list[Paired] = []
        for found in detections:
            if isinstance(found, Qrs):
                records.append(self._add_qrs(found))
            elif isinstance(found, Pulse):
                records.append(self._add_pulse(found))
            else:
                records.append(found)
                if found.channel == "ecg":
                    self._has_ecg = found.state != "lost"
        if self._waiting:
            self._settle(time_s)
        return records

    def _add_qrs(self, qrs: Qrs) -> PendingQrs:
        if self._is_untimed("ecg", qrs, qrs.rr_ms):
            qrs = replace(qrs, rr_ms=None)
        self._has_ecg = True
        if not is_doubtful(qrs):
            self._trusted_qrs_s = qrs.time_s
        self._beats.append(PendingQrs(qrs))
        self._beat_times.extend((qrs.time_s, (qrs.rr_ms or math.nan) / 1000))
        return self._beats[-1]

    def _add_pulse(self, pulse: Pulse) -> PendingPulse:
        if self._is_untimed("bp", pulse, pulse.interval_ms):
            pulse = replace(pulse, interval_ms=None)
        self._pulse_beat_s = pulse.time_s - self.delay_s
        self._waiting.append(PendingPulse(pulse, self._pulse_beat_s, self.pulse_stands_in))
        return self._waiting[-1]

    def _is_untimed(self, channel: str, beat: Qrs | Pulse, interval_ms: float | None) -> bool:
        """Says whether the beat states an interval that is impossible, or that began at a doubtful wave."""
        after_doubt, self._after_doubt[channel] = self._after_doubt[channel], is_doubtful(beat)
        return interval_ms is not None and (not interval_ms > 0 or (after_doubt and not is_doubtful(beat)))

    def _settle(self, time_s: float) -> None:
        """Pairs the pulses whose QRS can no longer be in doubt."""
        while self._waiting:
            pending = self._waiting[0]
            peak_s = pending.pulse.time_s
            beat = self._nearest_free_beat(peak_s)
            certain = beat is not None and abs(peak_s - beat.qrs.time_s - self.delay_s) < CERTAIN_S
            if self._has_ecg and not certain and time_s < peak_s - self.delay_s + QRS_REPORTED_S:
                return
            self._waiting.popleft()
            pending.made_by, pending.settled = beat, True
            if beat is not None:
                beat.pulse, pending.beat_s = pending.pulse, beat.qrs.time_s
                pending.stands_in &= is_doubtful(beat.qrs)
            if self._has_ecg and not pending.pulse.doubtful:
                self._learn(pending.pulse, found=beat is not None)

    def _nearest_free_beat(self, peak_s: float) -> PendingQrs | None:
        nearest, least_s = None, self._tolerance_s
        for beat in reversed(self._beats):
            delay_s = peak_s - beat.qrs.time_s
            if delay_s > self.delay_s + least_s:
                break
            if beat.pulse is None and abs(delay_s - self.delay_s) < least_s:
                nearest, least_s = beat, abs(delay_s - self.delay_s)
        return nearest

    def _learn(self, pulse: Pulse, *, found: bool) -> None:
        self._found.append(found)
        self._pulse_times.extend((pulse.time_s, (pulse.interval_ms or math.nan) / 1000))
        self._count += 1
        if not self._count % RELEARN_PULSES:
            beats, pulses = (
                np.fromiter(each, float).reshape(-1, 2) for each in (self._beat_times, self._pulse_times)
            )
            if (delay_s := likeliest_delay(beats, pulses, self.delay_s)) is not None:
                if abs(delay_s - self.delay_s) > TOLERANCE_S:
                    self._found.clear()
                self.delay_s, self.lag_s, self._tolerance_s = delay_s, delay_s - TYPICAL_DELAY_S, TOLERANCE_S
        count = len(self._found)
        self.in_step = count >= RELEARN_PULSES and self._found.count(True) >= IN_STEP_SHARE * count
