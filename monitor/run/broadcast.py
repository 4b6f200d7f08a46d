"""Publishes what is needed to draw a bed's dashboard elsewhere. It needs no screen of its own.

The test's details and the words of its marks are never part of it.
"""

import time
from collections import deque
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace

import numpy as np

from core.assessment import Assessor
from core.beats.calibration import Shift
from core.bedside import Alarm, Bedside, BedsideState
from core.events import Alert, Event, Mark, Quality, Vitals
from core.findings.incident import Incident
from core.findings.orthostatic import SupineReference
from core.findings.outcome import Finding, Outcome
from core.inputs import Input, Samples, joined_samples
from core.settings import Settings
from core.timeline.episode import Episode
from core.timeline.timeline import Timeline
from devices.session.writer import Acknowledgement
from monitor.readings.findings import FindingsPace, Plot, plot_of
from monitor.readings.readings import KEPT_S, Readings, Spectra, TrendBins
from monitor.run import wire
from monitor.run.pacing import PushTimer
from monitor.run.pipeline import Pipeline, Sink
from monitor.terminal.waveform import Beat

WAVES_TOPIC, STATE_TOPIC = "out/view/waves", "out/view/state"
# An alert or an answer to one goes out at once.
WAVES_EVERY_S = 1.0
STATE_EVERY_S = 2.0
# The trends are most of a state's size and change slowly, so only one state in this many has them.
TRENDS_EVERY = 2
# A faster wave is sent as the least and greatest sample of each such step, so that no peak is lost.
STEP_S = 0.01
KEPT_BEATS = 100
SENT_ALARMS = 100


@dataclass(frozen=True, slots=True)
class Waves:
    """Carries what has come since the last message, and what is true now."""

    bedside: BedsideState
    samples: list[Samples]
    beats: list[Beat]
    qualities: list[Quality]


@dataclass(frozen=True, slots=True)
class State:
    """Carries all that a dashboard which is opened late could not work out from the waves."""

    settings: Settings
    marks: list[Mark]
    alarms: list[Alarm]
    shifts: list[Shift]
    spectra: Spectra
    findings: list[Finding]
    incidents: list[Incident]
    supine: SupineReference | None
    episodes: list[tuple[Episode, Outcome]]
    plot: Plot | None
    trends: dict[str, TrendBins] | None


class Broadcast(Sink):
    def __init__(self, bedside: Bedside, settings: Settings, send: Callable[[str, bytes], None]) -> None:
        """`send` takes a topic under the bed's prefix and a payload, and must not block."""
        self._bedside, self._settings, self._send = bedside, settings, send
        self._readings = Readings(bedside)
        self._beats: deque[Beat] = deque(maxlen=KEPT_BEATS)
        self._unsent: deque[Samples] = deque()
        self._timer = PushTimer(WAVES_EVERY_S)
        self._findings_pace = FindingsPace(bedside)
        self._assessment = Assessor(settings).assess()

    @property
    def called(self) -> str:
        return "The ward's view of this bed"

    def take(self, inputs: Sequence[Input], events: Sequence[Event]) -> None:
        for item in inputs:
            if isinstance(item, Samples):
                self._unsent.append(item)
                while self._unsent[0].end_s < item.end_s - KEPT_S:
                    self._unsent.popleft()
        if events:
            self._readings.take([], events)
        for event in events:
            if isinstance(event, Beat):
                self._beats.append(event)
            elif isinstance(event, Vitals):
                self._timer.pushed()
            elif isinstance(event, Alert):
                self._timer.hurry()

    def acknowledged(self, acknowledgement: Acknowledgement) -> None:
        self._timer.hurry()

    async def run(self, pipeline: Pipeline) -> None:
        due_s, states = 0.0, 0
        while True:
            await self._timer.wait()
            self._bedside.advance(pipeline.source.now_s)
            self._send(WAVES_TOPIC, wire.encode(self.waves()))
            if time.monotonic() >= due_s:
                self._send(
                    STATE_TOPIC, wire.encode(self.state(pipeline, with_trends=not states % TRENDS_EVERY))
                )
                states += 1
                due_s = time.monotonic() + STATE_EVERY_S - WAVES_EVERY_S / 2

    def waves(self) -> Waves:
        # The state that a channel was in before the oldest sample is needed too.
        qualities = [each for trace in self._readings.traces.values() for each in list(trace.qualities)[-4:]]
        parts = [_thinned(stretch) for stretch in joined_samples(self._unsent)]
        samples = [thin for thin, _ in parts if len(thin.values)]
        rests = {rest.channel: rest for _, rest in parts}
        self._unsent = deque(rest for rest in rests.values() if len(rest.values))
        beats = list(self._beats)
        self._beats.clear()
        return Waves(self._bedside.present(), samples, beats, qualities)

    def state(self, pipeline: Pipeline, *, with_trends: bool) -> State:
        assessor, bedside = pipeline.assessor, self._bedside
        marks = [replace(mark, text="", drug=None, dose=None) for mark in bedside.timeline.marks]

        def assess() -> None:
            self._assessment = assessor.assess(Timeline(marks, self._settings.posture))

        # The time is rounded, or a state that comes a little early would miss its turn.
        self._findings_pace.run_if_due(assess, round(bedside.now_s), (marks, assessor.settings))
        assessment = self._assessment
        return State(
            self._settings,
            marks,
            list(bedside.history)[-SENT_ALARMS:],
            [shift._replace(mark=replace(shift.mark, text="")) for shift in assessor.beats.shifts],
            self._readings.spectra(),
            assessment.findings,
            list(assessment.incidents[-SENT_ALARMS:]),
            assessment.supine,
            [(each.episode, each.outcome) for each in assessment.episodes.values()],
            plot_of(assessor, bedside.now_s),
            {name: trend.bins() for name, trend in self._readings.trends.items()} if with_trends else None,
        )


def _thinned(samples: Samples) -> tuple[Samples, Samples]:
    """Returns the first lead's whole steps, each as its two extremes in order, and the samples left."""
    channel, rate_hz, size = samples.channel, samples.rate_hz, int(STEP_S * samples.rate_hz)
    values = samples.values if samples.values.ndim == 1 else samples.values[:, 0]
    used = len(values) if size <= 2 else len(values) // size * size
    rest = Samples(channel, samples.start_s + used / rate_hz, rate_hz, samples.values[used:])
    if size > 2:
        steps = values[:used].reshape(-1, size)
        order = np.array([steps.argmin(axis=1), steps.argmax(axis=1)]) + np.arange(0, used, size)
        values, rate_hz = values[np.sort(order, axis=None)], 2 * rate_hz / size
    return Samples(channel, samples.start_s, rate_hz, values), rest
