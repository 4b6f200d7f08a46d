"""The dashboard as a sink of the pipeline: it remembers what it is given, and draws at its own pace."""

import asyncio
import contextlib
import copy
import math
import time
from collections.abc import Iterator, Sequence
from dataclasses import replace

from core.assessment import Assessor
from core.bedside import Bedside
from core.events import Alert, AlertChange, Event, Vitals
from core.haemodynamics.whole_test import Haemodynamics
from core.inputs import Input
from core.settings import Settings
from core.timeline.episode import KINDS, title
from devices.links.link import Cuff
from devices.session.writer import Acknowledgement
from monitor.readings.findings_pace import FindingsPace
from monitor.readings.manoeuvre import plot_of
from monitor.run.bedside_feed import BedsideFeed
from monitor.run.pipeline import GoBack, Pipeline, Sink
from monitor.run.playback import Playback
from monitor.run.push_timer import PushTimer
from monitor.run.sound.sounder import Sounder
from monitor.terminal.host import Terminal
from monitor.views.bedside.controls import Controls
from monitor.views.bedside.panels.failure import failure_lines
from monitor.views.bedside.panels.layout import Frame
from monitor.views.bedside.patient import Patient
from monitor.views.bedside.view import View

# The waveforms are drawn about this often, and keys are read.
FRAME_S = 0.08
# Everything else is drawn when new vitals come, but no more often than this.
QUICKEST_S = 0.3
# Clocks are drawn this often. So is the whole screen for a flashing banner, a guide, or a lack of vitals.
SLOWEST_S = 0.5
# Vitals come each second, and have stopped after this long.
VITALS_WITHIN_S = 1.3
# A screen that has failed is tried again after this long.
RETRY_S = 2.0
# A reading older than this, as after a seek or a resume, is not announced.
NEWS_S = 60.0


class Dashboard(Sink):
    """In a live test it outlasts its own faults, since it holds the sound and the keys that answer it."""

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
        sounder: Sounder | None = None,
        patient: Patient | None = None,
    ) -> None:
        """Without a `playback` the session is live, and quitting asks first.

        A `sounder` that is given is a sink in its own right, and its bedside is fed by another.
        Otherwise the dashboard keeps both going.
        """
        self.sounder = sounder or Sounder(Bedside(settings.posture), playback)
        self._own_sounder = Sink() if sounder else self.sounder
        self._own_feed = Sink() if sounder else BedsideFeed(self.sounder.bedside, playback)
        self._announced = self.sounder.bedside.latest_high
        self.view = View(
            title,
            settings,
            playback,
            simulated,
            recording_to,
            notices,
            cuffs,
            self.sounder,
            patient or Patient(given_age_years=settings.age_years),
        )
        self._take_error: Exception | None = None
        self._failed_at_s = -math.inf
        self._had_audio = True
        self._frame: Frame | None = None
        self._drawn_at_s = self._rung_at_s = -math.inf
        self._clocks_at_s = self._vitals_at_s = -math.inf
        self._new_vitals = False
        self._timer = PushTimer(FRAME_S)
        self._findings_pace = FindingsPace(self.sounder.bedside)

    @property
    def called(self) -> str:
        return "The dashboard"

    def take(self, inputs: Sequence[Input], events: Sequence[Event]) -> None:
        self._own_feed.take(inputs, events)
        self._own_sounder.take(inputs, events)
        self._timer.pushed()
        for event in events:
            if isinstance(event, Vitals):
                self._new_vitals = True
            elif isinstance(event, (Alert, AlertChange)):
                self._frame = None
                # A quick replay could raise alerts faster than they can be drawn.
                if isinstance(event, Alert) and self.view.playback is None:
                    self._timer.hurry()
        try:
            self.view.readings.take(inputs, events)
        except Exception as error:
            self._take_error = error

    def acknowledged(self, acknowledgement: Acknowledgement) -> None:
        self._own_feed.acknowledged(acknowledgement)
        self._own_sounder.acknowledged(acknowledgement)

    def restart(self) -> None:
        self._own_feed.restart()
        self.view.start_over()

    def checkpoint(self) -> GoBack:
        view, bedside = self.view, self.view.bedside
        # The sounder, the feed and the readings all hold the one bedside, so it is put back in place.
        # Windows never change, and copying them would take most of the time.
        shared = {id(part): part for part in (bedside, *view.readings.all_windows)}
        state = copy.deepcopy((vars(bedside), view.readings), dict(shared))

        def go_back() -> None:
            view.start_over()
            attributes, view.readings = copy.deepcopy(state, dict(shared))
            vars(bedside).update(attributes)
            # What waits for an answer after a seek must not depend on where a checkpoint happened to lie.
            bedside.unlatch()

        return go_back

    async def run(self, pipeline: Pipeline) -> None:
        controls = Controls(self.view, pipeline)
        opened_s = time.monotonic()
        with Terminal(ctrl_c_is_key=True) as terminal:
            sounding = asyncio.create_task(self._own_sounder.run(pipeline))
            try:
                await asyncio.sleep(0)
                while not terminal.gone:
                    self.tick(pipeline, controls, terminal, time.monotonic() - opened_s)
                    await self._timer.wait()
            finally:
                sounding.cancel()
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
            with self._outlasting(pipeline):
                controls.press(key)
        with self._outlasting(pipeline):
            controls.tick()
            self._ring(pipeline, terminal)
        if view.dialog is not dialog:
            self._frame = None
        if error := self._take_error:
            self._take_error, self._failed_at_s = None, wall_s
            pipeline.report(self, error)
        if wall_s - self._failed_at_s >= RETRY_S:
            try:
                self._show(pipeline, terminal)
                return
            except Exception as error:
                self._failed_at_s = wall_s
                pipeline.report(self, error)
        self._frame = None
        terminal.show_text(failure_lines(view))

    @contextlib.contextmanager
    def _outlasting(self, pipeline: Pipeline) -> Iterator[None]:
        try:
            yield
        except Exception as error:
            pipeline.report(self, error)

    def _show(self, pipeline: Pipeline, terminal: Terminal) -> None:
        view, wall_s = self.view, self.view.wall_s
        if not (whole := self._is_whole_due(terminal)) and wall_s - self._clocks_at_s < SLOWEST_S:
            if self._frame and self._frame.move_on():
                terminal.show(self._frame.grid)
            return
        if stalled_s := terminal.take_stall_s():
            view.say(f"The screen was blocked for {stalled_s:.0f} s. Monitoring went on: see l.")
        if (notice := view.no_audio) and self._had_audio:
            view.say(notice)
        self._had_audio = not notice
        self._follow_shifts(pipeline)
        self._follow_results(pipeline)
        self._draw(terminal, whole=whole)

    def _ring(self, pipeline: Pipeline, terminal: Terminal) -> None:
        """The bell stands in for the speaker, at the pace of the sound that it replaces."""
        view = self.view
        if view.bell_wanted or self.sounder.chime_missed:
            view.bell_wanted = self.sounder.chime_missed = False
            terminal.bell()
        if view.seeking:
            return
        new, self._announced = self._announced is not view.bedside.latest_high, view.bedside.latest_high
        if not (pattern := self.sounder.wanted()):
            return
        if new:
            view.page = "bedside"
        due = view.wall_s - self._rung_at_s >= pattern.every_s and not view.standing_still
        if (new or due) and (not self.sounder.speaker.works or id(self.sounder) in pipeline.failures):
            terminal.bell()
            self._rung_at_s = view.wall_s

    def _follow_shifts(self, pipeline: Pipeline) -> None:
        view, shifts = self.view, tuple(pipeline.assessor.beats.shifts)
        for shift in shifts:
            if shift not in view.shifts and view.bedside.now_s - shift.mark.time_s < NEWS_S:
                view.say(shift.text)
        view.shifts = shifts

    def _follow_results(self, pipeline: Pipeline) -> None:
        view, assessor = self.view, pipeline.assessor
        if view.seeking:
            return
        if (age_years := view.patient.age()[0]) != assessor.settings.age_years:
            assessor.settings = replace(assessor.settings, age_years=age_years)
        shown = view.manoeuvre
        settled = shown is not None and view.bedside.now_s >= KINDS[shown.kind].final_s(shown)
        # After the end nothing changes with time.
        wall_s = 0.0 if view.ended else view.wall_s
        depends_on = assessor.timeline, age_years, view.ended or view.page, view.ended, settled
        if self._findings_pace.is_due(
            wall_s, depends_on, watched=view.page == "results" or bool(view.playback)
        ):
            with self._findings_pace.working(wall_s, depends_on):
                self._assess(assessor)
        finished = view.summaries.poll()
        if (
            finished
            and finished.final
            and view.page == "bedside"
            and not (view.message or view.manoeuvre or view.bedside.unanswered)
        ):
            judged = view.assessment.episodes.get(finished.segment.label) if view.assessment else None
            if judged:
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

    def _draw(self, terminal: Terminal, *, whole: bool) -> None:
        wall_s = self._clocks_at_s = self.view.wall_s
        if self._frame and not whole:
            self._frame.draw_clocks()
            self._frame.move_on()
        else:
            self._frame, self._drawn_at_s = Frame(terminal.blank(), self.view, self._frame), wall_s
            if self._new_vitals:
                self._new_vitals, self._vitals_at_s = False, wall_s
        terminal.show(self._frame.grid)
