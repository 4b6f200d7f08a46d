"""Decides which complexes and pressure waves are heartbeats, from both channels together.

In a faint the patient jerks and slumps, and the detectors find waves in that. A complex is a heartbeat if it
has the patient's own shape or makes a pulse. A pressure wave is one if it follows such a complex, rises from
a full artery, or fills an empty one. Any other wave proves nothing.
"""

import math
from collections import deque
from collections.abc import Sequence
from itertools import pairwise

from core.beats.artery import FILLED_AFTER_S, Artery
from core.beats.pairing import CLUSTER_S, Pairing, PendingPulse, PendingQrs
from core.detect.ecg.shapes import SAME_SHAPE
from core.events import Channel, Pulse, Qrs, is_doubtful

# By this long after a complex, its pulse has been found and weighed, unless the pressure lags.
SETTLED_S = 1.6
# A wave that peaks under this may be the ventilator's, so it contradicts no silent ECG.
LEAST_SYSTOLIC_MMHG = 30.0
# A complex is the patient's own if its likeness is within this of the upper quartile of the latest ones.
LIKENESS_MARGIN = 0.1
REMEMBERED_COMPLEXES = 48
# A complex that correlates this well with an earlier one came from the heart, since no two jerks are alike.
RECURRING = 0.97
# A complex is on the beat if its interval is within this share of the one before.
ON_TIME_SHARE = 0.1
# Waves that follow each other this closely keep a heart's pace, which jerks do not for long.
PACE_S = 1.1
PACED_WAVES = 4
# Complexes this close together are a tachycardia or fibrillation, whatever their shape.
FAST_S = 0.65
FAST_WAVES = 5
# A wave this long after the last heartbeat lies in a pause, where it must prove itself.
LATE_S = 1.5


class HeartbeatFinder:
    def __init__(self, artery: Artery, pairing: Pairing) -> None:
        # The latest waves that were shown to be no heartbeat.
        self._refuted: deque[tuple[type, float]] = deque(maxlen=32)
        # The times of each channel's latest waves that proved nothing.
        self.unexplained_s: dict[Channel, deque[float]] = {"ecg": deque(maxlen=64), "bp": deque(maxlen=64)}
        self._latest_s = -math.inf
        self._artery, self._pairing = artery, pairing
        self._complexes: deque[PendingQrs] = deque(maxlen=16)
        self._likenesses: deque[float] = deque(maxlen=REMEMBERED_COMPLEXES)
        self._waves: deque[Pulse] = deque(maxlen=8)
        # The complexes and waves that are still to be decided.
        self.odd: deque[PendingQrs] = deque()
        self.unproven: deque[PendingPulse] = deque()
        self._pulse_s = -math.inf

    def is_waiting(self, time_s: float) -> bool:
        """Says whether a wave from before `time_s` may yet prove to be a pulse."""
        return bool(self.unproven) and self.unproven[0].beat_s < time_s

    def is_undecided(self, wave: Qrs | Pulse) -> bool:
        if isinstance(wave, Pulse):
            return bool(self.unproven) and wave.time_s >= self.unproven[0].pulse.time_s
        return self._is_late(wave.time_s) and any(odd.qrs.time_s == wave.time_s for odd in self.odd)

    def is_refuted(self, wave: Qrs | Pulse) -> bool:
        return (type(wave), wave.time_s) in self._refuted

    def is_fast(self, time_s: float) -> bool:
        """Says whether the ECG has been racing up to now."""
        times_s = [each.qrs.time_s for each in self._complexes][-2 * FAST_WAVES :]
        return bool(times_s) and time_s - times_s[-1] < SETTLED_S and _run(times_s, FAST_S) > FAST_WAVES

    def take_qrs(self, found: PendingQrs, *, pressure_watches: bool) -> None:
        """Notes on the complex whether it has the patient's own shape, and whether it is a heartbeat."""
        qrs = found.qrs
        found.own_shape = not is_doubtful(qrs) and self._has_own_shape(qrs)
        self._complexes.append(found)
        if found.own_shape or (not pressure_watches and self._is_in_rhythm(qrs)):
            found.is_heartbeat = True
            self._latest_s = max(self._latest_s, qrs.time_s)
        else:
            self.odd.append(found)
            self.unexplained_s["ecg"].append(qrs.time_s)

    def take_pulse(self, pending: PendingPulse) -> None:
        self._waves.append(pending.pulse)
        self.unproven.append(pending)

    def settle(self, time_s: float, *, ecg_watches: bool, refuting: bool) -> list[PendingPulse]:
        """Returns the waves that proved to be pulses. If `refuting`, an odd complex needs one to count."""
        proven = []
        while self.unproven and (pending := self.unproven[0]).settled:
            pulse, made_by, lag_s = pending.pulse, pending.made_by, self._pairing.lag_s
            is_pulse = self._is_pulse(pulse, made_by, time_s, ecg_watches=ecg_watches)
            if is_pulse is None:
                break
            self.unproven.popleft()
            if is_pulse:
                if made_by:
                    made_by.made_pulse = True
                self._pulse_s = pulse.time_s
                self._latest_s = max(self._latest_s, pending.beat_s)
                proven.append(pending)
            else:
                self.unexplained_s["bp"].append(pulse.time_s - lag_s)
                followed = made_by is not None and made_by.own_shape
                if not followed and (self._is_late(pulse.time_s - lag_s) or not self._artery.is_full(pulse)):
                    self._refuted.append((Pulse, pulse.time_s))
        while self.odd:
            odd = self.odd[0]
            if not odd.made_pulse and odd.qrs.time_s > time_s - SETTLED_S - max(self._pairing.lag_s, 0):
                break
            self.odd.popleft()
            alone = not odd.made_pulse and self._is_late(odd.qrs.time_s) and not self._is_racing(odd.qrs)
            if alone and refuting:
                self._refuted.append((Qrs, odd.qrs.time_s))
        return proven

    def _is_late(self, time_s: float) -> bool:
        return time_s - self._latest_s > LATE_S and self._latest_s > -math.inf

    def _has_own_shape(self, qrs: Qrs) -> bool:
        """Compares a complex with the latest ones, since a fixed limit would fail real beats in noise."""
        if qrs.likeness is None or qrs.corrected:
            return True
        self._likenesses.append(qrs.likeness)
        return qrs.likeness >= sorted(self._likenesses)[3 * len(self._likenesses) // 4] - LIKENESS_MARGIN

    def _is_in_rhythm(self, qrs: Qrs) -> bool:
        """Says whether an odd complex comes on the beat, keeps a heart's pace, or repeats an earlier one."""
        if is_doubtful(qrs):
            return False
        times_s = [each.qrs.time_s for each in self._complexes][-PACED_WAVES:]
        if len(times_s) > 2 and times_s[-2] == self._latest_s:
            before_s, interval_s = times_s[-2] - times_s[-3], times_s[-1] - times_s[-2]
            if abs(interval_s - before_s) < ON_TIME_SHARE * before_s:
                return True
        paced = _run(times_s, PACE_S) >= PACED_WAVES
        return qrs.recurrence is None or qrs.recurrence > (SAME_SHAPE if paced else RECURRING)

    def _is_racing(self, qrs: Qrs) -> bool:
        times_s = [each.qrs.time_s for each in self._complexes]
        index = times_s.index(qrs.time_s) if qrs.time_s in times_s else 0
        after_s = [-time_s for time_s in reversed(times_s[index:])]
        return _run(times_s[: index + 1], FAST_S) + _run(after_s, FAST_S) - 1 > FAST_WAVES

    def _is_pulse(
        self, pulse: Pulse, made_by: PendingQrs | None, time_s: float, *, ecg_watches: bool
    ) -> bool | None:
        """Says whether a wave is a pulse, or gives None until the pressure after it is known."""
        if pulse.corrected:
            return True
        if made_by is None and ecg_watches and (pulse.sap_mmhg or math.inf) < LEAST_SYSTOLIC_MMHG:
            return False
        if not self._artery.has_waveform(time_s):
            # Beat values come with nothing to weigh them by.
            return not pulse.doubtful
        on_time = not pulse.doubtful and (pulse.time_s - self._pulse_s <= PACE_S or pulse.interval_ms is None)
        own = made_by is not None and made_by.own_shape
        if (self._artery.is_full(pulse) and (on_time or own)) or self._keeps_pace(pulse):
            return True
        if ecg_watches and not self._artery.is_full(pulse) and not self._comes_when_due(pulse, made_by):
            return False
        if time_s < pulse.time_s + FILLED_AFTER_S:
            return None
        return self._artery.was_filled_by(pulse)

    def _comes_when_due(self, pulse: Pulse, made_by: PendingQrs | None) -> bool:
        """Says whether a wave took a pulse's time to reach the finger. A jerk takes none."""
        return (
            made_by is not None and pulse.time_s - made_by.qrs.time_s > self._pairing.delay_s - 2 * CLUSTER_S
        )

    def _keeps_pace(self, pulse: Pulse) -> bool:
        """Says whether it is the third of even waves at a heart's pace, as a faint's brief pulses are."""
        waves = [wave for wave in self._waves if wave.time_s <= pulse.time_s][-PACED_WAVES + 1 :]
        if len(waves) < PACED_WAVES - 1:
            return False
        intervals_s = [second.time_s - first.time_s for first, second in pairwise(waves)]
        rises = [(wave.sap_mmhg or 0) - (wave.dap_mmhg or 0) for wave in waves]
        return max(intervals_s) < min(PACE_S, 1.3 * min(intervals_s)) and max(rises) < 1.6 * min(rises)


def _run(times_s: Sequence[float], gap_s: float) -> int:
    """Counts how many of the last times follow each other within `gap_s`."""
    count = min(len(times_s), 1)
    while count < len(times_s) and times_s[-count] - times_s[-count - 1] <= gap_s:
        count += 1
    return count
