"""The dashboard as a sink of the pipeline: it remembers what it is given, and draws at its own pace."""

import asyncio
import math
import time
from collections.abc import Sequence

from core.events import Alert, Event
from core.inputs import Input
from core.settings import Settings
from devices.links.messages import Cuff
from devices.session.writer import Acknowledgement
from monitor.dashboard.controls import Controls
from monitor.dashboard.panels.layout import Frame
from monitor.dashboard.terminal.host import Terminal
from monitor.dashboard.view import View
from monitor.pipeline import Pipeline, Sink
from monitor.playback import Playback

# The waveforms are drawn this often, and keys are read.
FRAME_S = 0.08
# Everything else is drawn when the test's clock shows another second, but no more often than this,
QUICKEST_S = 0.3
# and at least this often, which is what a flashing banner needs.
SLOWEST_S = 0.5
BELL_EVERY_S = 2.0
# Findings and segments are looked at this often, or less if that would take over a hundredth of the time.
RESULTS_EVERY_S = 2.0
RESULTS_SHARE = 0.01


class Dashboard(Sink):
    def __init__(
        self,
        title: str,
        settings: Settings,
        *,
        playback: Playback | None = None,
        simulated: bool = False,
        recording_to: str | None = None,
        notices: Sequence[str] = (),
        cuffs: Sequence[Cuff] = (),
    ) -> None:
        """Without a `playback` the session is live, and quitting asks first."""
        self.view = View(title, settings, playback, simulated, recording_to, notices, cuffs)
        self._frame: Frame | None = None
        self._drawn_at_s = self._rung_at_s = self._results_due_s = -math.inf
        self._drawn_second = 0
        self._results_for: object = None

    def take(self, inputs: Sequence[Input], events: Sequence[Event]) -> None:
        self.view.readings.take(inputs, events)
        for event in events:
            if isinstance(event, Alert):
                self.view.alarms.add(event, skipped=self.view.seeking)
                self._frame = None

    def acknowledged(self, acknowledgement: Acknowledgement) -> None:
        if acknowledgement.action == "silence":
            self.view.alarms.silence(acknowledgement.time_s)
        elif acknowledgement.alert:
            self.view.alarms.acknowledge(acknowledgement.alert)

    def restart(self) -> None:
        self.view.start_over()

    async def run(self, pipeline: Pipeline) -> None:
        controls = Controls(self.view, pipeline)
        opened_s = time.monotonic()
        with Terminal() as terminal:
            while not terminal.gone:
                self.tick(pipeline, controls, terminal, time.monotonic() - opened_s)
                await asyncio.sleep(FRAME_S)
        pipeline.stop()

    def tick(self, pipeline: Pipeline, controls: Controls, terminal: Terminal, wall_s: float) -> None:
        """Reads the keys, rings and draws, `wall_s` after the screen was opened."""
        view = self.view
        view.wall_s, view.ended = wall_s, pipeline.ended
        view.readings.advance(pipeline.source.now_s)
        pressed = terminal.keys()
        for key in pressed:
            controls.press(key)
            self._frame = None
        if stalled_s := terminal.take_stall_s():
            view.say(f"The screen was blocked for {stalled_s:.0f} s. Monitoring went on: see l.")
        self._sound(terminal)
        self._follow_results(pipeline)
        self._draw(terminal)

    def _sound(self, terminal: Terminal) -> None:
        view = self.view
        if view.seeking:
            return
        new = view.alarms.take_new_high()
        if not view.alarms.sounding(view.readings.now_s):
            return
        if new:
            view.page = "bedside"
        if new or (view.wall_s - self._rung_at_s >= BELL_EVERY_S and not view.standing_still):
            terminal.bell()
            self._rung_at_s = view.wall_s

    def _follow_results(self, pipeline: Pipeline) -> None:
        view, analyzer = self.view, pipeline.analyzer
        if view.seeking:
            return
        changed = self._results_for != (now := (analyzer.phases, view.ended or view.page, view.ended))
        if changed or (view.wall_s >= self._results_due_s and not view.ended):
            began_s = time.thread_time()
            try:
                view.findings = analyzer.findings.current()
                segments = analyzer.segments.current(analyzer.phases)
            except Exception as error:
                view.findings, segments = (), {}
                view.summaries.fail(error)
            view.summaries.want(segments, provisional=view.page == "results", ended=view.ended)
            wait_s = max(RESULTS_EVERY_S, (time.thread_time() - began_s) / RESULTS_SHARE)
            self._results_for, self._results_due_s = now, view.wall_s + wait_s
        finished = view.summaries.poll()
        if (
            finished
            and finished.final
            and view.page == "bedside"
            and not (view.message or view.alarms.unanswered)
        ):
            view.say(f"The results for {finished.segment.phase} are ready: r shows them.")

    def _draw(self, terminal: Terminal) -> None:
        view = self.view
        age_s, second = view.wall_s - self._drawn_at_s, int(view.readings.now_s)
        due = age_s >= (SLOWEST_S if second == self._drawn_second else QUICKEST_S)
        if due or self._frame is None or self._frame.size != terminal.size():
            self._frame = Frame(terminal.blank(), view)
            self._drawn_at_s, self._drawn_second = view.wall_s, second
        elif not self._frame.move_on():
            return
        terminal.show(self._frame.grid)
