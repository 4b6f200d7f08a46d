"""Draws a bed's dashboard in another room, from what the bed publishes. No key reaches the bed."""

import math
from dataclasses import replace

from core.assessment import Assessor, JudgedEpisode
from core.bedside import Bedside
from core.inputs import Samples
from core.measures.segments import Segment
from core.settings import Settings
from core.timeline.timeline import Timeline
from monitor.readings.readings import KEPT_STRETCHES
from monitor.run import wire
from monitor.run.broadcast import STATE_TOPIC, WAVES_EVERY_S, WAVES_TOPIC, State, Waves
from monitor.run.sounder import Sounder
from monitor.terminal.colour import Colour
from monitor.terminal.grid import Grid, key_hint, placeholder
from monitor.views.bedside.panels.layout import Frame
from monitor.views.bedside.view import View

# Waves come each second. After this long without, nothing on the screen can be called present.
SILENT_S = 3.0


class RemoteDashboard:
    """Draws a bed's dashboard from its messages. The caller passes in the time."""

    topics: tuple[str, ...] = (WAVES_TOPIC, STATE_TOPIC)

    def __init__(self, name: str) -> None:
        self.name = name
        self.view = View(name, Settings(), Sounder(Bedside()), read_only=True)
        self._heard_s: float | None = None
        self._has_state = self._unreadable = False
        # They are shown bit by bit until the next come, so that the sweep moves evenly.
        self._unshown: list[Samples] = []

    def receive(self, topic: str, payload: bytes, wall_s: float) -> None:
        try:
            if topic == WAVES_TOPIC:
                self._take_waves(wire.decode(Waves, payload))
                self._heard_s = wall_s
            else:
                self._take_state(wire.decode(State, payload))
        except (ValueError, ArithmeticError):
            self._unreadable = True

    def press(self, key: str) -> bool:
        """Obeys a key, or returns False for one that goes back to the ward."""
        if key.lower() == "q" or (key == "escape" and self.view.page == "bedside"):
            return False
        if not self.view.look(key.lower()):
            self.view.say("Read-only: make marks and answer alarms at the bedside.")
        return True

    def is_shown(self, wall_s: float) -> bool:
        return self._has_state and self._heard_s is not None and wall_s - self._heard_s <= SILENT_S

    def draw(self, grid: Grid, wall_s: float) -> None:
        """Draws the bed unless it has fallen silent, when an old picture would pass for a steady patient."""
        self.view.wall_s = wall_s
        if self._heard_s is not None and wall_s - self._heard_s > SILENT_S:
            why = f"Nothing from {self.name} for {wall_s - self._heard_s:.0f} s. Go and see."
        elif self.is_shown(wall_s):
            try:
                self._show_until(self.view.bedside.now_s - WAVES_EVERY_S + wall_s - (self._heard_s or 0.0))
                Frame(grid, self.view)
                return
            except Exception as error:
                # The ward must outlast whatever one bed sends, since it rings for all the others.
                why = f"{self.name} cannot be drawn ({type(error).__name__})."
        elif self._unreadable:
            why = f"What {self.name} sends cannot be read. Give both the same version of tiltwatch."
        else:
            why = f"Waiting for the waveforms of {self.name}…"
        grid.fill()
        placeholder(grid, why, Colour.STRONG)
        grid.write(grid.height - 1, 1, key_hint("esc", "ward"))

    def _take_waves(self, waves: Waves) -> None:
        view = self.view
        if waves.bedside.now_s < view.bedside.now_s:
            # The next test has begun under the same prefix.
            view.bedside.start_over()
            view.start_over()
            self._has_state, self._unshown = False, []
        view.bedside.adopt(waves.bedside)
        self._unshown = [*self._unshown, *waves.samples][-KEPT_STRETCHES:]
        self._show_until(view.bedside.now_s - WAVES_EVERY_S)
        traces = view.readings.traces
        for quality in waves.qualities:
            if quality not in traces[quality.channel].qualities:
                traces[quality.channel].add_quality(quality)
        view.readings.take([], waves.beats)

    def _show_until(self, time_s: float) -> None:
        unshown, self._unshown = self._unshown, []
        for samples in unshown:
            if shown := samples.between(-math.inf, time_s):
                self.view.readings.traces[samples.channel].add_stretch(shown)
            if rest := samples.between(time_s, math.inf):
                self._unshown.append(rest)

    def _take_state(self, state: State) -> None:
        view = self.view
        view.settings, view.shifts, view.plot = state.settings, state.shifts, state.plot
        view.bedside.timeline = Timeline(state.marks, state.settings.posture)
        view.bedside.history.clear()
        view.bedside.history += state.alarms
        view.slow_plots.clear()
        view.readings.adopt(state.spectra, state.trends or {})
        episodes = {
            episode.label: JudgedEpisode(episode, outcome, Segment(episode.label, False, {}))
            for episode, outcome in state.episodes
        }
        view.assessment = replace(
            Assessor(state.settings).assess(),
            episodes=episodes,
            findings=state.findings,
            incidents=state.incidents,
            supine=state.supine,
        )
        self._has_state = True
