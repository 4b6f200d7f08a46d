"""Gives every QRS and pulse its verdict: its label, the rhythm, and whether the QRS made a pulse."""

import math
from collections import deque
from collections.abc import Sequence
from dataclasses import dataclass, replace
from itertools import islice
from typing import Literal

from core.beats import cross_check
from core.beats.cross_check import RecentPulses, SpikeFinder
from core.beats.ectopics import EctopicFinder
from core.beats.heartbeats import HeartbeatFinder
from core.beats.pairing import Paired, Pairing, PendingPulse, PendingQrs
from core.beats.rhythm import RhythmClassifier
from core.events import (
    STEP_S,
    VERDICT_S,
    Pulse,
    PulseVerdict,
    Qrs,
    QrsVerdict,
    Rhythm,
    Verdict,
    is_doubtful,
)

# A beat this old is judged on what is known, since the next step would be past the promised 3 s.
DEADLINE_S = VERDICT_S - STEP_S
# A complex that correlates less than this with the usual one took another path through the ventricles.
ODD_LIKENESS = 0.8
# A pulse under this share of the recent pulse pressure came from a ventricle that had not filled.
WEAK_PULSE = 0.75

QrsLabel = Literal["normal", "ectopic", "artifact"]


@dataclass(frozen=True, slots=True)
class RhythmSettings:
    # "regular" or "af" states the patient's rhythm, in place of detecting it.
    assume: Literal["detect", "regular", "af"] = "detect"
    # An ectopic beat is early by at least this share of the interval; by more where the rhythm varies.
    prematurity: float = 0.12

    def __post_init__(self) -> None:
        if self.assume not in ("detect", "regular", "af"):
            raise ValueError("assume must be detect, regular or af")
        if not 0.02 <= self.prematurity <= 0.35:
            raise ValueError("prematurity must be from 0.02 to 0.35")


class BeatJudge:
    """Gives each beat one verdict, in time order on each channel, as soon as it is sure and within 3 s.

    A verdict's beat has no interval if that began at an artifact or spans a beat that was missed.
    """

    def __init__(self, settings: RhythmSettings, pairing: Pairing, heartbeats: HeartbeatFinder) -> None:
        self._heartbeats = heartbeats
        self._rhythm: Rhythm = "unknown" if settings.assume == "detect" else settings.assume
        # Whether each channel's last verdict was on a wave from which no interval can be timed.
        self._after_false = {"ecg": False, "bp": False}
        self._classifier = RhythmClassifier() if settings.assume == "detect" else None
        self._pairing = pairing
        self._qrs_ectopics = EctopicFinder(settings.prematurity)
        self._pulse_ectopics = EctopicFinder(settings.prematurity)
        self._spikes = SpikeFinder()
        self._beats: deque[PendingQrs] = deque()
        self._pulses: deque[PendingPulse] = deque()
        self._recent = RecentPulses(pairing, heartbeats)
        self._judged: deque[PendingPulse] = deque(maxlen=cross_check.RUN_PULSES - 1)
        # Whether the last complex was distorted, and whether it had a pulse.
        self._after_distorted = self._after_paired = False
        self._ecg_is_noisy = False
        self._pulse_pressure_mmhg: float | None = None

    def advance(self, time_s: float, records: Sequence[Paired]) -> list[Verdict]:
        """Takes the pairing's records since the last call, and returns the verdicts that are now due."""
        for record in records:
            self._take(record)
        verdicts: list[Verdict] = []
        while self._beats and (qrs_verdict := self._judge_qrs(time_s)):
            verdicts.append(qrs_verdict)
        while self._pulses and (pulse_verdict := self._judge_pulse(time_s)):
            verdicts.append(pulse_verdict)
        return verdicts

    def finish(self) -> list[Verdict]:
        """Judges the beats that still wait."""
        self._recent.finish()
        self._pairing.advance(math.inf, ())
        return self.advance(math.inf, ())

    def _take(self, record: Paired) -> None:
        if isinstance(record, PendingQrs):
            self._beats.append(record)
            self._classify(record.qrs)
        elif isinstance(record, PendingPulse):
            self._pulses.append(record)
            self._recent.push(record)
            if record.stands_in:
                self._classify(record.pulse)
        elif record.channel == "bp":
            self._recent.push(record)
        else:
            self._ecg_is_noisy = record.state == "noisy"

    def _classify(self, beat: Qrs | Pulse) -> None:
        if self._classifier and not is_doubtful(beat):
            self._classifier.push(beat)
            self._rhythm = self._classifier.rhythm

    def _judge_qrs(self, time_s: float) -> QrsVerdict | None:
        """Returns the verdict on the oldest waiting QRS, or None if it must wait on."""
        beat = self._beats[0]
        qrs = beat.qrs
        following = self._beats[1].qrs if len(self._beats) > 1 else None
        if time_s < qrs.time_s + DEADLINE_S:
            if self._heartbeats.is_undecided(qrs) or (not beat.pulse and self._recent.may_come(qrs)):
                return None
            if following is None and (is_odd(qrs) or self._needs_next(self._qrs_ectopics, qrs.rr_ms)):
                return None
        self._beats.popleft()
        if self._after_false["ecg"]:
            qrs = replace(qrs, rr_ms=None)
        refuted = self._heartbeats.is_refuted(qrs)
        next_ms = None if following is None or is_doubtful(following) else following.rr_ms
        label: QrsLabel
        if said := _reviewed_as(qrs, beat.pulse):
            label = said
            self._qrs_ectopics.overrule(qrs.rr_ms, ectopic=said == "ectopic")
        elif refuted or is_doubtful(qrs) or self._replaces_a_beat(beat):
            label = "artifact"
            self._qrs_ectopics.interrupt()
        elif self._spans_missed_qrs(qrs, next_ms):
            self._qrs_ectopics.interrupt()
            # An interval that a file states is kept, so only its label can hold it out of the series.
            label = "ectopic" if qrs.likeness is None else "normal"
            qrs = qrs if qrs.likeness is None else replace(qrs, rr_ms=None)
        else:
            qrs, label = self._judge_timing(qrs, beat.pulse, next_ms)
        self._after_distorted, self._after_paired = not cross_check.is_clean(qrs), beat.pulse is not None
        self._after_false["ecg"] = label == "artifact" and (refuted or not is_doubtful(qrs))
        beat.ectopic = label == "ectopic"
        beat.decides = said is not None or (label != "artifact" and qrs.rr_ms is not None)
        if label == "artifact":
            return QrsVerdict(qrs, label, self._rhythm, True if beat.pulse and not refuted else None)
        has_pulse = True if beat.pulse else False if self._recent.would_show(qrs) else None
        return QrsVerdict(qrs, label, self._rhythm, has_pulse)

    def _judge_timing(self, qrs: Qrs, pulse: Pulse | None, next_ms: float | None) -> tuple[Qrs, QrsLabel]:
        usual_ms = self._regular_ms(qrs)
        # Noise moves complexes about, so pulses that are any nearer to the beat then overrule them.
        overrules = self._ecg_is_noisy and self._after_paired
        if overrules and pulse and usual_ms and cross_check.is_mistimed(qrs, pulse, usual_ms, share=1.0):
            self._qrs_ectopics.interrupt()
            return qrs, "artifact"
        if self._is_ectopic(self._qrs_ectopics, qrs.rr_ms, next_ms, odd=is_odd(qrs)):
            return qrs, "ectopic"
        # The blame goes to whichever end of the interval is distorted. Between clean ends the ECG is right.
        if pulse and usual_ms and cross_check.is_mistimed(qrs, pulse, usual_ms):
            if not cross_check.is_clean(qrs):
                return qrs, "artifact"
            if self._after_distorted:
                return replace(qrs, rr_ms=None), "normal"
        return qrs, "normal"

    def _judge_pulse(self, time_s: float) -> PulseVerdict | None:
        """Returns the verdict on the oldest waiting pulse, or None if it must wait on."""
        pending = self._pulses[0]
        pulse = pending.pulse
        after = self._pulses[1] if len(self._pulses) > 1 else None
        if time_s < pulse.time_s + DEADLINE_S and self._must_wait(pending, after):
            return None
        in_run = is_doubtful(pulse) and self._is_in_run()
        self._pulses.popleft()
        if self._after_false["bp"]:
            pulse = replace(pulse, interval_ms=None)
        is_false = self._heartbeats.is_refuted(pulse) or self._is_extra(pending, after)
        self._after_false["bp"] = is_false
        self._judged.append(pending)
        if is_false:
            pulse = replace(pulse, doubtful=True)
        elif in_run:
            pulse = replace(pulse, doubtful=False)
        elif is_doubtful(pulse) and self._is_vouched_for(pending):
            pulse = replace(pulse, doubtful=False, interval_ms=None)
        following = after.pulse if after else None
        qrs = pending.made_by.qrs if pending.made_by else None
        if is_doubtful(pulse):
            self._pulse_ectopics.interrupt()
            self._spikes.push(None)
            return PulseVerdict(pulse, "artifact", self._rhythm, qrs=qrs)
        ectopic = self._is_ectopic_pulse(pulse, pending.made_by, following)
        spike = not ectopic and self._rhythm != "af" and self._spikes.is_spike(pulse, following)
        self._spikes.push(None if ectopic or spike else pulse)
        # A table of beats may have no diastolic pressure at all, but one that goes missing is a fault.
        lost_foot = pulse.dap_mmhg is None and self._pulse_pressure_mmhg is not None
        if spike or lost_foot or pulse.sap_mmhg is None:
            return PulseVerdict(pulse, "artifact", self._rhythm, qrs=qrs)
        if not ectopic and pulse.dap_mmhg is not None:
            self._pulse_pressure_mmhg = pulse.sap_mmhg - pulse.dap_mmhg
        status: Literal["ok", "ectopic"] = "ectopic" if ectopic else "ok"
        return PulseVerdict(pulse, status, self._rhythm, pending.stands_in, qrs, beat_s=pending.beat_s)

    def _must_wait(self, pending: PendingPulse, after: PendingPulse | None) -> bool:
        pulse, made_by = pending.pulse, pending.made_by
        if self._heartbeats.is_undecided(pulse) or not pending.settled:
            return True
        if made_by is not None and made_by.ectopic is None:
            return True
        if self._may_be_extra(pending) and not (after and after.settled):
            return True
        if is_doubtful(pulse) and pulse.well_shaped and made_by and not self._is_in_run():
            return sum(each.settled for each in self._pulses) < cross_check.RUN_PULSES
        alone = made_by is None or not made_by.decides
        return after is None and (
            self._spikes.jumps(pulse) or (alone and self._needs_next(self._pulse_ectopics, pulse.interval_ms))
        )

    def _is_ectopic_pulse(self, pulse: Pulse, made_by: PendingQrs | None, following: Pulse | None) -> bool:
        if said := _reviewed_as(pulse, made_by.qrs if made_by else None):
            self._pulse_ectopics.overrule(pulse.interval_ms, ectopic=said == "ectopic")
            return said == "ectopic"
        if made_by is None or not made_by.decides:
            next_ms = None if following is None or is_doubtful(following) else following.interval_ms
            return self._is_ectopic_alone(pulse, next_ms)
        ectopic = bool(made_by.ectopic) and self._rhythm != "af"
        self._pulse_ectopics.accept(None if ectopic else pulse.interval_ms)
        return ectopic

    def _may_have_ectopics(self, finder: EctopicFinder) -> bool:
        """Says whether an early beat can be ectopic. It cannot in AF, which an unknown rhythm may be."""
        return self._rhythm == "regular" or (self._rhythm == "unknown" and finder.is_steady)

    def _needs_next(self, finder: EctopicFinder, interval_ms: float | None) -> bool:
        return self._may_have_ectopics(finder) and (
            finder.may_be_early(interval_ms) or finder.is_doubled(interval_ms, finder.usual_ms)
        )

    def _is_ectopic(
        self, finder: EctopicFinder, interval_ms: float | None, next_ms: float | None, *, odd: bool
    ) -> bool:
        if not self._may_have_ectopics(finder):
            finder.accept(interval_ms)
            return False
        return finder.judge(interval_ms, next_ms, odd=odd)

    def _is_ectopic_alone(self, pulse: Pulse, next_ms: float | None) -> bool:
        """Judges a pulse that has no QRS to go by."""
        if self._rhythm == "regular" and self._pulse_ectopics.is_doubled(pulse.interval_ms, next_ms):
            # The early beat itself made no pulse, and this is the beat after.
            self._pulse_ectopics.interrupt()
            return True
        # Standing up also makes pulses quick and weak, and for longer than any run of ectopics.
        weak = (
            not self._pulse_ectopics.in_long_run
            and pulse.sap_mmhg is not None
            and pulse.dap_mmhg is not None
            and self._pulse_pressure_mmhg is not None
            and pulse.sap_mmhg - pulse.dap_mmhg < WEAK_PULSE * self._pulse_pressure_mmhg
        )
        return self._is_ectopic(self._pulse_ectopics, pulse.interval_ms, next_ms, odd=weak)

    def _spans_missed_qrs(self, qrs: Qrs, next_ms: float | None) -> bool:
        """Says whether a long interval is no pause, since it holds pulses or is a double one in a file."""
        usual_ms = self._qrs_ectopics.usual_ms
        if qrs.corrected or usual_ms is None:
            return False
        if not self._recent:
            stated = qrs.likeness is None and self._rhythm == "regular"
            return stated and self._qrs_ectopics.is_doubled(qrs.rr_ms, next_ms)
        return cross_check.has_room(qrs, usual_ms) and cross_check.hides_beats(
            qrs, self._recent.strays(), self._pairing, usual_ms
        )

    def _replaces_a_beat(self, beat: PendingQrs) -> bool:
        if beat.pulse or (usual_ms := self._regular_ms(beat.qrs)) is None:
            return False
        # A complex of the patient's own shape is a heartbeat, wherever the pulses are.
        return not cross_check.is_clean(beat.qrs) and cross_check.replaces_a_beat(
            beat.qrs, self._recent.strays(), self._pairing.delay_s, usual_ms
        )

    def _is_in_run(self) -> bool:
        """Says whether the oldest waiting pulse is one of a run that keeps step with the ECG."""
        count = cross_check.RUN_PULSES
        near = [*self._judged, *islice(self._pulses, count)]
        return any(
            cross_check.keeps_step(near[first : first + count]) for first in range(len(self._judged) + 1)
        )

    def _is_vouched_for(self, pending: PendingPulse) -> bool:
        if pending.made_by is None or not self._pairing.in_step:
            return False
        return cross_check.vouches_for(pending.made_by.qrs, pending.pulse, self._spikes.last)

    def _may_be_extra(self, pending: PendingPulse) -> bool:
        after_paired = bool(self._judged) and self._judged[-1].made_by is not None
        return pending.made_by is None and after_paired and self._regular_ms(pending.pulse) is not None

    def _is_extra(self, pending: PendingPulse, after: PendingPulse | None) -> bool:
        usual_ms = self._regular_ms(pending.pulse)
        if pending.made_by is not None or not self._judged or after is None or usual_ms is None:
            return False
        return cross_check.is_extra(self._judged[-1], after, usual_ms)

    def _regular_ms(self, beat: Qrs | Pulse) -> float | None:
        """Returns the usual interval, unless AF or a reviewer keeps the other channel from overruling."""
        may = self._rhythm == "regular" and self._pairing.in_step and not beat.corrected
        return self._qrs_ectopics.usual_ms if may else None


def _reviewed_as(beat: Qrs | Pulse, partner: Qrs | Pulse | None) -> Literal["ectopic", "normal"] | None:
    """Returns a reviewer's label for the beat, or for its partner unless the beat cannot be read."""
    return beat.reviewed_as or (partner.reviewed_as if partner and not is_doubtful(beat) else None)


def is_odd(qrs: Qrs) -> bool:
    return qrs.likeness is not None and qrs.likeness < ODD_LIKENESS
