"""Turns samples into events, by one path for live monitoring, replay and analysis."""

import copy
import math
from collections.abc import Iterable, Sequence
from dataclasses import replace
from functools import partial

from core.alerts.board import AlertBoard, Conditions, Watcher
from core.alerts.lf_change import LfWatcher
from core.alerts.limits import LimitWatcher
from core.alerts.presyncope import PresyncopeWatcher
from core.alerts.quiet import QuietWatcher
from core.alerts.technical import BeatlessChannels, Faults, SignalWatcher
from core.alerts.ventricular import VentricularWatcher
from core.assessment import Assessor
from core.beats.calibration import Plausibility, find_shifts, shift_at, shifted, shifted_vitals
from core.beats.circulation import CirculationTracker
from core.beats.judge import BeatJudge
from core.beats.pairing import Pairing
from core.corrections import BeatCorrector, Correction
from core.detect.breathing import BeltDetector, WithSizes
from core.detect.ecg.qrs import QrsDetector
from core.detect.lane import Detector, Lane
from core.detect.pressure.ejection import EjectionTimer
from core.detect.pressure.level import WithLevels
from core.detect.pressure.pulses import PulseDetector
from core.detect.pressure.template import TemplatePulseDetector
from core.detect.sequencer import Sequencer, TimeStep
from core.events import Channel, Event, Mark, Observation, PulseVerdict, Unmark, Verdict
from core.haemodynamics.estimates import FlowMeter
from core.inputs import Chunk, DeviceVolume, Fault, Input
from core.measures.breathing_rate import BreathingMeter
from core.measures.vitals import RecentBeats, VitalsMeter
from core.measures.windows import GATHER_S, RollingWindows
from core.moment import Moment
from core.settings import Settings
from core.signals import SIGNALS


def _detector(channel: Channel, settings: Settings, rate_hz: float, start_s: float) -> Detector:
    if channel == "ecg":
        return WithSizes(QrsDetector(rate_hz, start_s, settings.qrs), rate_hz, start_s)
    if channel == "resp":
        return BeltDetector(rate_hz, start_s)
    pulses = TemplatePulseDetector if settings.pulse_detector == "template" else PulseDetector
    return WithLevels(EjectionTimer(pulses(rate_hz, start_s, settings.pulses)), rate_hz, start_s)


class Analyzer:
    """Turns inputs into events, causally. Each type of event comes out the same however the input was cut.

    The channels may be up to 2 s apart at the end of a push. Within one push they may be any
    distance apart, which is how a file is analysed in large blocks.
    """

    def __init__(
        self,
        settings: Settings,
        corrections: Sequence[Correction] = (),
        *,
        windows: bool = True,
        early_ratios: bool = True,
        gather_s: float = GATHER_S,
    ) -> None:
        """Sets up the stages. `windows` and `early_ratios` are costly, and nothing else depends on them.

        Windows come up to `gather_s` late, and cost less the more of them are computed together.
        """
        self.settings = settings
        self.assessor = Assessor(settings, corrections)
        self._lanes = {channel: Lane(channel, partial(_detector, channel, settings)) for channel in SIGNALS}
        self._correctors = {channel: BeatCorrector(channel, corrections) for channel in SIGNALS}
        self._sequencer = Sequencer(list(self._lanes.values()))
        self._pairing = Pairing()
        self._circulation = CirculationTracker(settings.asystole, self._pairing)
        self._plausibility = Plausibility()
        self._judge = BeatJudge(settings.rhythm, self._pairing, self._circulation.finder)
        self._breathing = BreathingMeter(self.assessor.breathing)
        self._flow = FlowMeter(self.assessor.beats, settings.findings.reference_s)
        self._recent = RecentBeats(self._pairing)
        self._vitals = VitalsMeter(self._recent, self._breathing, self._flow.shown)
        self._windows = (
            RollingWindows(settings.variability, self.assessor.beats, gather_s) if windows else None
        )
        beats, breathing = self.assessor.beats, self.assessor.breathing
        self._lf = LfWatcher(
            settings.lf_alert, settings.variability, beats, breathing, early_ratios=early_ratios
        )
        self._ventricular = VentricularWatcher(settings.ventricular)
        self._quiet = QuietWatcher(settings.limits, settings.asystole, self._recent, self._circulation.artery)
        self._watchers: list[Watcher] = [
            BeatlessChannels(),
            PresyncopeWatcher(settings.presyncope),
            LimitWatcher(settings.limits, self._recent, self._plausibility),
            self._lf,
            SignalWatcher(),
        ]
        self._calibrated_for = self.assessor.timeline
        self._faults = Faults()
        self._conditions: Conditions = {}
        self._board = AlertBoard()

    @property
    def now_s(self) -> float:
        """Returns the time that the analysis has reached."""
        return self._sequencer.now_s

    def push(self, inputs: Iterable[Input]) -> list[Event]:
        events: list[Event] = []
        faults: list[Fault] = []
        for item in inputs:
            if isinstance(item, Fault):
                faults.append(item)
            elif isinstance(item, DeviceVolume):
                self._sequencer.add_found([item], "bp")
                events.append(item)
            elif not isinstance(item, (Mark, Unmark)):
                events += self._detect(item)
            elif item.time_s <= self.now_s:
                events.append(self._change_marks(item))
            else:
                self._sequencer.add_mark(item)
        for step in self._sequencer.steps():
            while faults and faults[0].time_s < step.time_s:
                events += self._report(faults.pop(0))
            events += self._advance(step)
        # A fault is not kept waiting for samples, since it is often the reason why none come.
        for fault in faults:
            events += self._report(fault)
        return events + self._compute_windows(self.now_s)

    def finish(self) -> list[Event]:
        """Gives the verdicts that were still waiting for later samples."""
        self.assessor.facts.ended = True
        return self._advance(self._sequencer.last_step(), last=True) + self._compute_windows(math.inf)

    def _detect(self, chunk: Chunk) -> Sequence[Event]:
        lane = self._lanes[chunk.channel]
        detections = self._correctors[chunk.channel].apply(lane.push(chunk), lane.head_s)
        self._sequencer.add_found(detections, chunk.channel)
        return detections

    def _advance(self, step: TimeStep, *, last: bool = False) -> list[Event]:
        events: list[Event] = []
        detections = []
        observations = []
        for entry in step.entries:
            if isinstance(entry, Observation):
                observations.append(entry)
            elif isinstance(entry, (Mark, Unmark)):
                events.append(self._change_marks(entry))
            else:
                detections.append(entry)
        racing = self._ventricular.is_running(step.time_s)
        records = self._pairing.advance(step.time_s, detections)
        circulation = self._circulation.advance(step.time_s, records, observations, racing=racing)
        shift_mmhg = self._calibrate(step.time_s)
        resting = self.assessor.timeline.at(step.time_s).phase == "rest"
        low_reading = self._plausibility.advance(detections, resting=resting)
        verdicts = self._judge.advance(step.time_s, records)
        if last:
            verdicts += self._judge.finish()
        verdicts = self._flow.advance(
            math.inf if last else step.time_s, verdicts, observations, self.assessor.timeline
        )
        if self.assessor.beats.shifts:
            verdicts = [self._shifted(verdict) for verdict in verdicts]
        events += verdicts
        moment = Moment(
            step.time_s,
            detections,
            verdicts,
            self._sequencer.quality,
            self.assessor.timeline,
            observations,
            circulation,
            low_reading if shift_mmhg is None else None,
            shift_mmhg or 0.0,
        )

        for verdict in verdicts:
            self.assessor.beats.push(verdict)
        self.assessor.facts.push(moment)
        if self._windows:
            self._windows.push(moment)
        if last:
            return events
        if breathing := self._breathing.update(moment):
            events.append(breathing)
        self._recent.add(moment)
        ventricular = self._ventricular.check(moment)
        self._conditions = self._quiet.check(moment, ventricular=bool(ventricular)) | ventricular
        if vitals := self._vitals.update(moment, self._quiet.seen_s):
            events.append(shifted_vitals(vitals, shift_mmhg) if shift_mmhg else vitals)
        if ratio := self._lf.update(moment):
            events.append(ratio)
        for watcher in self._watchers:
            if found := watcher.check(moment):
                self._conditions |= found
        return events + self._update_alerts(step.time_s)

    def _calibrate(self, time_s: float) -> float | None:
        beats, timeline = self.assessor.beats, self.assessor.timeline
        if timeline is not self._calibrated_for:
            self._calibrated_for = timeline
            beats.shifts = find_shifts(timeline.marks, beats.clean["sap"], beats.clean["dap"])
        return shift_at(beats.shifts, time_s)

    def _shifted(self, verdict: Verdict) -> Verdict:
        if isinstance(verdict, PulseVerdict) and (
            mmhg := shift_at(self.assessor.beats.shifts, verdict.pulse.time_s)
        ):
            return replace(verdict, pulse=shifted(verdict.pulse, mmhg))
        return verdict

    def _change_marks(self, change: Mark | Unmark) -> Event:
        self.assessor.timeline = self.assessor.timeline.after(change)
        return change

    def _report(self, fault: Fault) -> list[Event]:
        self._faults.add(fault)
        return self._update_alerts(fault.time_s)

    def _update_alerts(self, time_s: float) -> list[Event]:
        changes = self._board.update(time_s, self._conditions | self._faults.conditions())
        self.assessor.facts.add_alerts(changes)
        return [*changes]

    def _compute_windows(self, now_s: float) -> list[Event]:
        return [*self._windows.compute(now_s)] if self._windows else []


class Checkpoint:
    """Saves an analyzer's state, so that a seek back or a correction need not start from the beginning.

    It shares the beats with the analyzer that goes on, since copies would take most of the memory.
    """

    def __init__(self, analyzer: Analyzer) -> None:
        self._logs = [(log, len(log)) for log in analyzer.assessor.beats.logs]
        self._analyzer = copy.deepcopy(analyzer, {id(log): log for log, _ in self._logs})

    def analyzer(self) -> Analyzer:
        """Returns a new analyzer in that state, as often as it is asked."""
        return copy.deepcopy(self._analyzer, {id(log): log.first(count) for log, count in self._logs})
