"""Decides whether the heart is beating, for the alarms, the bedside numbers and the findings alike.

Each channel gives evidence for circulation (a heartbeat), evidence against it (silence where a beat would
have shown, or an artery that has drained), or none (a hole, an artifact or a calibration). Only evidence
changes the state, so losing the signal never ends an arrest.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Literal

from core.beats.artery import Artery
from core.beats.coverage import Coverage, PauseMeter, Spans
from core.beats.heartbeats import LATE_S, LEAST_SYSTOLIC_MMHG, HeartbeatFinder
from core.beats.pairing import Paired, Pairing, PendingPulse, PendingQrs
from core.detect.pressure.level import PressureLevel
from core.events import CHANNELS, Channel, Observation, Pause, Pulse, event_class, is_doubtful

CirculationState = Literal["beating", "asystole", "pulseless"]
Evidence = Literal[
    # The ECG has been readable and empty for the length of an asystole.
    "silent_ecg",
    # The same of a lead that is live but unproven, as after a gap, with no heartbeat for twice as long.
    "empty_ecg",
    # The pressure shows no pulse for that long, and the ECG is absent or shows nothing like a heartbeat.
    "silent_pressure",
    # The pressure shows no pulse for that long, and the ECG is racing or cannot be read.
    "silent_pressure_hidden_ecg",
    # The artery has stayed drained, or was draining when last seen, while complexes go on.
    "drained_despite_ecg",
    # Pulses have gone on for a few seconds.
    "pulses",
    # Complexes have gone on for a few seconds, and the pressure says nothing against them.
    "complexes",
    # The ECG shows a ventricular tachycardia or fibrillation, which has its own alarm.
    "ventricular",
]

# In each state, the first evidence of its row that is present decides the next state.
CHANGES: dict[CirculationState, dict[Evidence, CirculationState]] = {
    "beating": {
        "silent_ecg": "asystole",
        "silent_pressure": "asystole",
        "silent_pressure_hidden_ecg": "pulseless",
        "drained_despite_ecg": "pulseless",
        "empty_ecg": "asystole",
    },
    "asystole": {
        "pulses": "beating",
        "complexes": "beating",
        "drained_despite_ecg": "pulseless",
        "ventricular": "beating",
    },
    "pulseless": {"pulses": "beating", "silent_ecg": "asystole"},
}

# Silence is known only up to this long ago. It is a little short of the detectors' delays, since it is better
# to sound for a pause of 3.9 s than to sound late.
REPORTED_S: dict[Channel, float] = {"ecg": 0.25, "bp": 0.65}
# A wave that proves nothing may have hidden a beat for this long around it.
HIDDEN_S = 0.4
# Silence is added up over the length of an asystole and this much more, which leaves room for holes.
SPARE_S = 8.0
# An artery that has been drained for this long shows that no beat passed unseen before.
DRAINED_S = 2.0
# With complexes going on the cuff is the likelier fault, so the artery must stay drained for this long.
DRAINED_DESPITE_ECG_S = 4.0
# If the cuff then fails, this long is enough once there has been no pulse for twice that time.
LAST_SEEN_DRAINED_S = 1.0
# An unreadable ECG that has shown less silence than this may be hiding a fibrillation.
LEAST_SILENCE_S = 1.0
# Beats must go on for this long to end an arrest, so that a few escape beats do not split it.
BACK_S = 3.0
# A shorter interval is an ordinary one, and is not weighed.
LEAST_PAUSE_S = 2.0


@dataclass(frozen=True, slots=True)
class AsystoleSettings:
    # The heart must be silent for this long.
    pause_s: float = 4.0

    def __post_init__(self) -> None:
        if not 2 <= self.pause_s <= 30:
            raise ValueError("pause_s must be from 2 to 30")


@event_class
class Circulation:
    """Says how the circulation stands at a moment."""

    state: CirculationState = "beating"
    # What brought the state about.
    evidence: Evidence | None = None
    # The pause that is going on, as far as it has been shown.
    pause: Pause | None = None
    # The pauses that have just ended.
    ended: Sequence[Pause] = ()
    # Whether any channel could show a heartbeat now.
    seen: bool = True
    # The channels whose flat trace shows the arrest, and so is no fault.
    empty: tuple[Channel, ...] = ()
    # The waves that have just proved to be pulses, and are either trusted or follow a QRS.
    pulses: Sequence[Pulse] = ()


class BeatRun:
    """Tracks beats that follow each other without a pause."""

    def __init__(self, longest_gap_s: float) -> None:
        self.last_s = -math.inf
        self._first_s, self._count = -math.inf, 0
        self._longest_gap_s = longest_gap_s

    def add(self, time_s: float) -> None:
        if time_s - self.last_s >= self._longest_gap_s:
            self._first_s, self._count = time_s, 0
        if time_s > self.last_s:
            self.last_s, self._count = time_s, self._count + 1

    def goes_on(self, time_s: float) -> bool:
        lasted = self._count >= 3 and self.last_s - self._first_s >= BACK_S
        return lasted and time_s - self.last_s < self._longest_gap_s


class CirculationTracker:
    """Gathers the evidence of each step, and changes the state as CHANGES says."""

    def __init__(self, settings: AsystoleSettings, pairing: Pairing) -> None:
        self._pause_s, self._pairing = settings.pause_s, pairing
        self.artery = Artery()
        self.finder = HeartbeatFinder(self.artery, pairing)
        self._coverage = {channel: Coverage() for channel in CHANNELS}
        self._drained = Spans()
        # Silence is counted from the first sample.
        self._beat_s = self._pulse_s = 0.0
        self._complexes, self._pulses = (BeatRun(min(BACK_S, self._pause_s)) for _ in range(2))
        self._racing = False
        self._state: CirculationState = "beating"
        self._evidence: Evidence | None = None
        self._pauses, self._pulseless = PauseMeter(), PauseMeter(ecg_went_on=True)
        self._ended: list[Pause] = []
        self._trusted: list[Pulse] = []

    def advance(
        self,
        time_s: float,
        records: Sequence[Paired],
        observations: Sequence[Observation],
        *,
        racing: bool,
    ) -> Circulation:
        """Takes one step's evidence. `racing` says that the ECG shows a ventricular run or fibrillation."""
        self._ended, self._trusted, self._racing = [], [], racing
        for observation in observations:
            if isinstance(observation, PressureLevel):
                self.artery.take_level(observation)
        for found in records:
            self._take(found)
        ecg_watches = self._coverage["ecg"].spans.holds
        if self.finder.unproven or self.finder.odd:
            refuting = self._pressure_watches or self._state == "asystole"
            for pending in self.finder.settle(time_s, ecg_watches=ecg_watches, refuting=refuting):
                self._take_pulse(pending)
        # All times here are the ECG's, so the pressure's are moved back by its lag.
        lag_s = self._pairing.lag_s
        if time_s - lag_s - self._pulse_s > LATE_S:
            since_s = self.artery.drained_since(time_s)
            self._drained.set((since_s or time_s) - lag_s - REPORTED_S["ecg"], since_s is not None)
        if time_s - self._pulse_s > LEAST_PAUSE_S or self._state != "beating":
            self._weigh(time_s, time_s - (REPORTED_S["ecg"] if ecg_watches else REPORTED_S["bp"] + lag_s))
        empty: tuple[Channel, ...] = ("bp",) if self._drained.holds else ()
        if self._state == "asystole" and self._coverage["ecg"].empty.holds:
            empty += ("ecg",)
        pause = self._pulseless.current or self._pauses.current
        seen = ecg_watches or self._pressure_watches or bool(empty)
        return Circulation(self._state, self._evidence, pause, self._ended, seen, empty, self._trusted)

    @property
    def _pressure_watches(self) -> bool:
        return self._coverage["bp"].spans.holds or self._drained.holds

    def _end(self, pause: Pause | None) -> None:
        if pause and pause.length_s > LEAST_PAUSE_S:
            self._ended.append(pause)

    def _take(self, found: Paired) -> None:
        if isinstance(found, PendingQrs):
            self.finder.take_qrs(found, pressure_watches=self._pressure_watches)
            if found.is_heartbeat:
                self._take_beat(found.qrs.time_s, "bp" if found.own_shape else None)
                self._complexes.add(found.qrs.time_s)
            if not is_doubtful(found.qrs):
                self._coverage["ecg"].take_beat(found.qrs.time_s)
        elif isinstance(found, PendingPulse):
            self.finder.take_pulse(found)
        elif found.channel == "bp":
            self._coverage["bp"].take_quality(replace(found, time_s=found.time_s - self._pairing.lag_s))
            self.artery.take_quality(found)
        else:
            self._coverage["ecg"].take_quality(found)

    def _take_beat(self, beat_s: float, missed_by: Channel | None) -> None:
        """Takes a heartbeat, timed at its QRS. Only a sure one is held against the other channel."""
        if beat_s - self._beat_s > LEAST_PAUSE_S:
            # A pause may be over before it could be known to have lasted long enough.
            self._weigh(beat_s, beat_s)
        if beat_s > self._beat_s:
            self._end(self._pauses.end(beat_s))
            self._beat_s = beat_s
        if missed_by:
            self._coverage[missed_by].miss_beat(beat_s)

    def _take_pulse(self, pending: PendingPulse) -> None:
        pulse, beat_s, sure = pending.pulse, pending.beat_s, not is_doubtful(pending.pulse)
        self._take_beat(beat_s, "ecg" if sure else None)
        strong = sure and (pulse.sap_mmhg or math.inf) >= LEAST_SYSTOLIC_MMHG
        if strong:
            self._coverage["bp"].take_beat(beat_s)
        if strong or (pending.made_by and pending.made_by.is_heartbeat):
            self._pulses.add(beat_s)
            self._trusted.append(pulse)
        self.artery.take_pulse(pulse, attaches=strong)
        self._drained.set(beat_s, False)
        self._end(self._pulseless.end(beat_s))
        self._pulse_s = beat_s

    def _weigh(self, time_s: float, known_s: float) -> None:
        """Weighs the silence, given that beats up to `known_s` have been reported."""
        from_s = max(self._beat_s, time_s - self._pause_s - SPARE_S)
        silent = known_s - from_s > LEAST_PAUSE_S
        silent_s = {
            channel: self._silent_s(channel, from_s, known_s) if silent else 0.0 for channel in CHANNELS
        }
        present = self._evidence_of_beats(time_s)
        if (
            silent
            and known_s - from_s >= self._pause_s
            and not self.finder.is_waiting(from_s + self._pause_s)
        ):
            present |= self._evidence_of_silence(time_s, from_s, silent_s)
        for evidence, state in CHANGES[self._state].items():
            if evidence in present:
                self._state, self._evidence = state, evidence
                break
        # Short of an arrest, a pause counts only if one channel showed all of it and nothing in it.
        plain = max(silent_s.values()) > known_s - from_s - HIDDEN_S / 2
        if self._is_racing(time_s) or not (plain or self._state != "beating"):
            self._pauses.current = None
        elif silent:
            watching = (
                self._drained,
                *(coverage.spans for coverage in self._coverage.values()),
                self._coverage["ecg"].empty,
            )
            shown = sorted(span for spans in watching for span in spans.within(from_s, known_s))
            by_ecg = silent_s["ecg"] + self._empty_s(from_s, known_s) > LEAST_SILENCE_S
            self._end(self._pauses.extend(self._beat_s, shown, by_ecg=by_ecg))
        if self._state == "pulseless" and "drained_despite_ecg" in present:
            shown = self._drained.within(self._pulse_s, time_s)
            self._end(self._pulseless.extend(self._pulse_s, shown, by_ecg=False))

    def _evidence_of_beats(self, time_s: float) -> set[Evidence]:
        from_s = max(self._pulse_s, time_s - self._pause_s - SPARE_S)
        drained_s = self._drained.total_s(from_s, time_s - self._pairing.lag_s)
        complexes = self._complexes.goes_on(time_s)
        # A cuff that is left with no pulse to follow soon stops, or starts over.
        gave_up = drained_s >= LAST_SEEN_DRAINED_S and time_s - self._pulse_s >= 2 * DRAINED_DESPITE_ECG_S
        found: dict[Evidence, bool] = {
            "ventricular": self._racing and not drained_s,
            "pulses": self._pulses.goes_on(time_s),
            "complexes": complexes and not drained_s,
            "drained_despite_ecg": (drained_s >= DRAINED_DESPITE_ECG_S or gave_up)
            and (complexes or self._is_racing(time_s)),
        }
        return {evidence for evidence, present in found.items() if present}

    def _evidence_of_silence(
        self, time_s: float, from_s: float, silent_s: dict[Channel, float]
    ) -> set[Evidence]:
        ecg, racing = self._coverage["ecg"], self._is_racing(time_s)
        pressure = silent_s["bp"] >= self._pause_s or self._drained.total_s(from_s, time_s) >= DRAINED_S
        ecg_s = silent_s["ecg"] + self._empty_s(from_s, time_s)
        unread = ecg.quality is not None and not ecg.spans.holds and ecg_s < LEAST_SILENCE_S
        found: dict[Evidence, bool] = {
            "silent_ecg": silent_s["ecg"] >= self._pause_s and not racing,
            "empty_ecg": ecg_s >= self._pause_s
            and ecg.empty.holds
            and time_s - self._beat_s >= 2 * self._pause_s
            and not racing,
            "silent_pressure": pressure and not (racing or unread),
            "silent_pressure_hidden_ecg": pressure and (racing or unread),
        }
        return {evidence for evidence, present in found.items() if present}

    def _empty_s(self, start_s: float, end_s: float) -> float:
        return self._coverage["ecg"].empty.total_s(start_s, end_s)

    def _is_racing(self, time_s: float) -> bool:
        return self._racing or self.finder.is_fast(time_s)

    def _silent_s(self, channel: Channel, start_s: float, end_s: float) -> float:
        """Returns for how long in a stretch the channel would have shown a beat."""
        spans = self._coverage[channel].spans
        total_s = spans.total_s(start_s, end_s)
        for wave_s in self.finder.unexplained_s[channel]:
            if start_s + HIDDEN_S / 2 < wave_s < end_s:
                total_s -= spans.total_s(wave_s - HIDDEN_S / 2, min(wave_s + HIDDEN_S / 2, end_s))
                start_s = wave_s
        return total_s
