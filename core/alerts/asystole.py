"""Asystole: no QRS for 4 s, no pulse to contradict it, and a readable signal to show it.

Either channel can show the silence, and a trusted beat on either one ends it. The pressure also overrules
complexes that are doubtful or unlike the patient's own: pacing spikes that do not capture are no heartbeat.
"""

import math
from collections import deque
from dataclasses import dataclass

from core.alerts.beatless import BeatlessChannels
from core.alerts.board import Conditions
from core.beats.judge import is_doubtful
from core.beats.pairing import TYPICAL_DELAY_S
from core.events import CHANNELS, Channel, Pulse, Qrs, Quality
from core.moment import Moment

# A beat takes time to be reported, and its pulse longer, so silence is only known up to this long ago.
# Both are a little short of the detectors' delays: better to sound for a pause of 3.9 s than to sound late.
QRS_REPORTED_S = 0.25
PULSE_REPORTED_S = 0.65
# A pulse that peaks this long after a QRS is that beat's, and no new sign of life.
OWN_PULSE_S = (0.1, 0.7)
# The episode is over at the first beat this long after the pause, so that escape beats do not split it,
BEATING_S = 3.0
# or when no channel has shown the silence for this long.
UNSEEN_S = 10.0
# A channel that is more than this many beats behind the other is not watching the heart. It can fall this
# far behind, and each beat of its own makes up for two, so that a stray detection does not restore it.
MISSED_BEATS = 3
MOST_MISSED = 8
# A wave that peaks under this is no circulation, and may be the ventilator's. It contradicts no silent ECG.
LEAST_SYSTOLIC_MMHG = 30.0
# A complex needs no pulse to vouch for it if its likeness is within this of the upper quartile of the last
# so many. A fixed limit would pass pacing spikes on a clean ECG, and fail real beats on a noisy one.
LIKENESS_MARGIN = 0.1
REMEMBERED_COMPLEXES = 48


@dataclass(frozen=True, slots=True)
class AsystoleSettings:
    # The heart must be silent for this long.
    pause_s: float = 4.0

    def __post_init__(self) -> None:
        if not 2 <= self.pause_s <= 30:
            raise ValueError("pause_s must be from 2 to 30")


class Witness:
    """Since when one channel has been readable and empty."""

    def __init__(self) -> None:
        self.silent_since_s = math.inf
        self._readable = False
        # A lead or cuff that has shown no beat since it was last lost may not be on the patient.
        self._attached = False
        self._missed = 0

    def take_quality(self, quality: Quality) -> None:
        self._readable = quality.state == "ok"
        # After a calibration a cuff may not find the artery again, so it too has to prove itself.
        if quality.state == "lost" or (quality.channel == "bp" and not self._readable):
            self._attached = False
        self.silent_since_s = quality.time_s if self._readable and self._attached else math.inf

    def take_beat(self, time_s: float, *, trusted: bool) -> None:
        self._missed = max(self._missed - 2, 0)
        self._attached |= trusted and self._missed <= MISSED_BEATS
        if self._readable and self._attached:
            self.silent_since_s = time_s

    def miss_beat(self) -> None:
        """The other channel has shown a beat."""
        self._missed = min(self._missed + 1, MOST_MISSED)
        if self._missed > MISSED_BEATS:
            self._attached, self.silent_since_s = False, math.inf


class AsystoleWatcher:
    def __init__(self, settings: AsystoleSettings) -> None:
        self._pause_s = settings.pause_s
        self._witnesses = {channel: Witness() for channel in CHANNELS}
        self._complexes_s: deque[float] = deque(maxlen=4)
        self._likenesses: deque[float] = deque(maxlen=REMEMBERED_COMPLEXES)
        # The latest sure heartbeat, at the time of its QRS.
        self._beat_s = -math.inf
        self._conditions: Conditions = {}
        self._shown_s = -math.inf
        self._beatless = BeatlessChannels()

    def check(self, moment: Moment) -> Conditions:
        """Asystole, or else a technical alert for each channel whose silence does not amount to one."""
        for found in moment.detections:
            if isinstance(found, Qrs):
                self._complexes_s.append(found.time_s)
                trusted = not is_doubtful(found)
                self._take_beat("ecg", found.time_s, trusted=trusted, sure=trusted and self._is_usual(found))
            elif isinstance(found, Pulse):
                too_low = found.sap_mmhg is not None and found.sap_mmhg < LEAST_SYSTOLIC_MMHG
                trusted = not (is_doubtful(found) or too_low)
                self._take_beat("bp", self._qrs_time_s(found), trusted=trusted, sure=trusted)
            else:
                self._witnesses[found.channel].take_quality(found)
        if moment.time_s - self._beat_s >= self._pause_s:
            unseen_s = QRS_REPORTED_S if moment.state("ecg") == "ok" else PULSE_REPORTED_S
            self._look_back_from(moment.time_s - unseen_s)
        if self._conditions and moment.time_s - self._shown_s > UNSEEN_S:
            self._conditions = {}
        return self._conditions | self._beatless.check(moment, asystole=bool(self._conditions))

    def _is_usual(self, qrs: Qrs) -> bool:
        if qrs.likeness is None or qrs.corrected:
            return True
        self._likenesses.append(qrs.likeness)
        return qrs.likeness >= sorted(self._likenesses)[3 * len(self._likenesses) // 4] - LIKENESS_MARGIN

    def _take_beat(self, channel: Channel, time_s: float, *, trusted: bool, sure: bool) -> None:
        # A pause may be over before it could be known to have lasted long enough.
        self._look_back_from(time_s)
        self._witnesses[channel].take_beat(time_s, trusted=trusted)
        if sure:
            self._witnesses["bp" if channel == "ecg" else "ecg"].miss_beat()
        # With no pressure to overrule it, an odd complex is a heartbeat like any other.
        if sure or (trusted and self._witnesses["bp"].silent_since_s == math.inf):
            if time_s - self._shown_s > BEATING_S:
                self._conditions = {}
            self._beat_s = max(self._beat_s, time_s)

    def _look_back_from(self, time_s: float) -> None:
        ecg_s, bp_s = self._witnesses["ecg"].silent_since_s, self._witnesses["bp"].silent_since_s
        if time_s - max(self._beat_s, min(ecg_s, bp_s)) >= self._pause_s:
            missing = "heartbeat" if time_s - ecg_s >= self._pause_s else "pulse"
            self._conditions = {"asystole": f"No {missing} for {self._pause_s:g} s"}
            self._shown_s = time_s

    def _qrs_time_s(self, pulse: Pulse) -> float:
        for qrs_s in reversed(self._complexes_s):
            if OWN_PULSE_S[0] <= pulse.time_s - qrs_s <= OWN_PULSE_S[1]:
                return qrs_s
        return pulse.time_s - TYPICAL_DELAY_S
