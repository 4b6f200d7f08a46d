"""Runs the dashboard as a sink of the pipeline. It remembers what it is given, and draws at its own pace."""

import copy
import math
import time
from collections.abc import Sequence
from dataclasses import replace
from functools import partial

from core.assessment import Assessor
from core.clock import clock
from core.events import Alert, AlertChange, Event, Vitals
from core.haemodynamics.whole_test import Haemodynamics
from core.inputs import Input
from core.timeline.episode import KINDS, title
from monitor.readings.findings import FindingsPace, plot_of
from monitor.run.pacing import PushTimer
from monitor.run.pipeline import GoBack, Pipeline, Sink
from monitor.terminal.host import Terminal
from monitor.views.bedside.controls import Controls
from monitor.views.bedside.panels.layout import Frame
from monitor.views.bedside.view import View

# The waveforms are drawn about this often, and keys are read.
FRAME_S = 0.08
# Everything else is drawn when new vitals come, but no more often than this.
QUICKEST_S = 0.3
# A clock that has turned is drawn this soon. So is the whole screen for a flash, a guide or stale vitals.
SLOWEST_S = 0.5
# Vitals come each second, and have stopped after this long.
VITALS_WITHIN_S = 1.3
# A screen that has failed is tried again after this long.
RETRY_S = 2.0
# A reading older than this, as after a seek or a resume, is not announced.
NEWS_S = 60.0
_FAILURE_KEYS = "Ctrl-A acknowledges. Ctrl-F marks a faint, Ctrl-D the table down, and t the tilt. q quits."


class Dashboard(Sink):
    """Draws a test and reads the keys. The view's sounder must come before it among the pipeline's sinks.

    The pipeline makes an alert of any fault in it. It goes on meanwhile, since its keys answer the alarms.
    """

    def __init__(self, view: View) -> None:
        self.view = view
        self._announced = view.bedside.latest_high
        self._failed_at_s = -math.inf
        self._had_audio = True
        self._frame: Frame | None = None
        self._drawn_at_s = self._rung_at_s = -math.inf
        self._clocks_at_s = self._vitals_at_s = -math.inf
        # The second that the posture's clock shows.
        self._second = 0
        self._new_vitals = False
        self._timer = PushTimer(FRAME_S)
        self._findings_pace = FindingsPace(view.bedside)

    @property
    def called(self) -> str:
        return "The dashboard"

    def take(self, inputs: Sequence[Input], events: Sequence[Event]) -> None:
        self._timer.pushed()
        for event in events:
            if isinstance(event, Vitals):
                self._new_vitals = True
            elif isinstance(event, (Alert, AlertChange)):
                self._frame = None
                # A quick replay could raise alerts faster than they can be drawn.
                if isinstance(event, Alert) and self.view.playback is None:
                    self._timer.hurry()
        self.view.readings.take(inputs, events)

    def restart(self) -> None:
        self.view.start_over()

    def checkpoint(self) -> GoBack:
        view = self.view
        # The bedside is the sounder's to put back. Windows never change, and copying them would be slow.
        shared = {id(part): part for part in (view.bedside, *view.readings.all_windows)}
        readings = copy.deepcopy(view.readings, dict(shared))

        def go_back() -> None:
            view.start_over()
            view.readings = copy.deepcopy(readings, dict(shared))

        return go_back

    async def run(self, pipeline: Pipeline) -> None:
        controls, opened_s = Controls(self.view, pipeline), time.monotonic()
        with Terminal(ctrl_c_is_key=True) as terminal:
            while not terminal.gone:
                self.tick(pipeline, controls, terminal, time.monotonic() - opened_s)
                await self._timer.wait()
        pipeline.stop()

    def tick(self, pipeline: Pipeline, controls: Controls, terminal: Terminal, wall_s: float) -> None:
        """Reads the keys, rings and draws, `wall_s` after the screen was opened.

        In a live test, a fault in one leaves the others going. Plain text replaces a picture that fails.
        """
        view = self.view
        view.wall_s, view.ended = wall_s, pipeline.ended
        view.bedside.advance(pipeline.source.now_s)
        dialog = view.dialog
        for key in terminal.keys():  # noqa: SIM118
            self._frame = None
            pipeline.attempt(self, controls.press, key)
        if view.dialog:
            pipeline.attempt(self, controls.tick)
        pipeline.attempt(self, self._ring, pipeline, terminal)
        if view.dialog is not dialog:
            self._frame = None
        if wall_s - self._failed_at_s >= RETRY_S:
            if pipeline.attempt(self, self._show, pipeline, terminal):
                return
            self._failed_at_s = wall_s
        self._frame = None
        terminal.show_text(failure_lines(view))

    def _show(self, pipeline: Pipeline, terminal: Terminal) -> None:
        view, wall_s = self.view, self.view.wall_s
        second = int(view.bedside.now_s - view.bedside.timeline.spans[-1].start_s)
        clocks_due = wall_s - self._clocks_at_s >= SLOWEST_S and second != self._second
        if not (whole := self._is_whole_due(terminal)) and not clocks_due:
            if self._frame and self._frame.move_on():
                terminal.show(self._frame.grid)
            return
        if stalled_s := terminal.take_stall_s():
            view.say(f"The screen was blocked for {stalled_s:.0f} s. Monitoring went on: see l.")
        if (notice := view.no_audio) and self._had_audio:
            view.say(notice)
        self._had_audio = not notice
        self._follow_shifts(pipeline)
        if not view.seeking:
            self._follow_results(pipeline.assessor)
        self._clocks_at_s, self._second = wall_s, second
        if self._frame and not whole:
            self._frame.draw_clocks()
            self._frame.move_on()
        else:
            self._frame, self._drawn_at_s = Frame(terminal.blank(), view, self._frame), wall_s
            if self._new_vitals:
                self._new_vitals, self._vitals_at_s = False, wall_s
        terminal.show(self._frame.grid)

    def _ring(self, pipeline: Pipeline, terminal: Terminal) -> None:
        """Rings the terminal's bell in place of a speaker that fails, at the pace of the sound."""
        view = self.view
        if view.bell_wanted or view.sounder.chime_missed:
            view.bell_wanted = view.sounder.chime_missed = False
            terminal.bell()
        if view.seeking:
            return
        new, self._announced = self._announced is not view.bedside.latest_high, view.bedside.latest_high
        if not (pattern := view.sounder.wanted()):
            return
        if new:
            view.page = "bedside"
        due = view.wall_s - self._rung_at_s >= pattern.every_s and not view.standing_still
        if (new or due) and (not view.sounder.speaker.works or id(view.sounder) in pipeline.failures):
            terminal.bell()
            self._rung_at_s = view.wall_s

    def _follow_shifts(self, pipeline: Pipeline) -> None:
        view, shifts = self.view, tuple(pipeline.assessor.beats.shifts)
        for shift in shifts:
            if shift not in view.shifts and view.bedside.now_s - shift.mark.time_s < NEWS_S:
                view.say(shift.text)
        view.shifts = shifts

    def _follow_results(self, assessor: Assessor) -> None:
        view = self.view
        if (age_years := view.patient.age()[0]) != assessor.settings.age_years:
            assessor.settings = replace(assessor.settings, age_years=age_years)
        shown = view.manoeuvre
        settled = shown is not None and view.bedside.now_s >= KINDS[shown.kind].final_s(shown)
        # After the end nothing changes with time.
        wall_s = 0.0 if view.ended else view.wall_s
        depends_on = assessor.timeline, age_years, view.ended or view.page, view.ended, settled
        watched = view.page == "results" or bool(view.playback)
        self._findings_pace.run_if_due(partial(self._assess, assessor), wall_s, depends_on, watched=watched)
        if (done := view.summaries.poll()) and done.final and view.page == "bedside" and view.assessment:
            judged = view.assessment.episodes.get(done.segment.label)
            if judged and not (view.message or view.manoeuvre or view.bedside.unanswered):
                view.say(f"The results for {title(judged.episode)} are ready: r shows them.")

    def _assess(self, assessor: Assessor) -> None:
        view = self.view
        try:
            view.assessment, view.plot = assessor.assess(), plot_of(assessor, view.bedside.now_s)
            segments = {label: each.segment for label, each in view.assessment.episodes.items()}
            if view.page == "results":
                flows = Haemodynamics(
                    assessor.beats.pulses, assessor.timeline, view.settings.findings.reference_s
                )
                view.flows = {label: flows.means(segment)[0] for label, segment in segments.items()}
        except Exception as error:
            view.assessment, segments = None, {}
            view.summaries.fail(error)
        view.summaries.want(segments, provisional=view.page == "results", ended=view.ended)

    def _is_whole_due(self, terminal: Terminal) -> bool:
        view, age_s = self.view, self.view.wall_s - self._drawn_at_s
        if self._frame is None or self._frame.size != terminal.size():
            return True
        if self._new_vitals:
            return age_s >= QUICKEST_S
        stale = view.wall_s - self._vitals_at_s >= VITALS_WITHIN_S
        return age_s >= SLOWEST_S and bool(stale or view.bedside.unanswered or view.manoeuvre)


def failure_lines(view: View) -> list[str]:
    """Stands in for a picture that cannot be drawn, in plain text that needs none of the drawing code."""
    bedside = view.bedside
    rate, systolic, diastolic = (
        "--" if value is None else f"{value:.0f}"
        for value in (bedside.vitals.hr_bpm, bedside.vitals.sap_mmhg, bedside.vitals.dap_mmhg)
    )
    lines = [f"PATIENT NOT SEEN for {clock(bedside.unseen_for_s)}"] if bedside.unseen_for_s else []
    for alarm in bedside.alarms:
        ended = "" if alarm.alert.end_s is None else ", ended"
        answered = " (acknowledged)" if alarm.alert.priority == "high" and not alarm.unanswered else ""
        lines.append(f"{alarm.alert.priority.upper()}{ended}: {alarm.message}{answered}")
    asked = "".join(text for text, _ in view.dialog.line(80)) if view.dialog else ""
    return [
        f"{clock(bedside.now_s)}  {rate} bpm, {systolic}/{diastolic} mmHg. The screen cannot be drawn.",
        *lines,
        *("", _FAILURE_KEYS, asked, view.message),
    ]
