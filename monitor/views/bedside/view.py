"""Holds the dashboard's state: what the test has shown, and what the operator is looking at."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from typing import Literal

from core.assessment import Assessment
from core.beats.calibration import Shift, shift_at
from core.bedside import Bedside
from core.events import Channel, Mark, Series
from core.findings.outcome import Finding
from core.settings import Settings
from core.timeline.episode import Episode
from core.timeline.timeline import Timeline
from devices.links.link import Cuff, HeightCorrected
from monitor.readings.findings import Plot, present
from monitor.readings.readings import Readings
from monitor.run.playback import Playback
from monitor.run.sounder import Sounder
from monitor.terminal.dialogs import Dialog
from monitor.terminal.grid import Grid
from monitor.terminal.plots import AxisRange
from monitor.terminal.sheets import SCROLLS
from monitor.views.bedside.patient import Patient
from monitor.views.bedside.summaries import Summaries

Page = Literal["bedside", "results", "log", "help"]
_PAGES: dict[str, Page] = {"r": "results", "l": "log", "?": "help"}

# How long a reply to a key stays on screen.
MESSAGE_S = 5.0
# The spectrum and the whole test's plot each span minutes, and hardly change in this time.
PLOTS_EVERY_S = 4.0


def open_faint(timeline: Timeline) -> Mark | None:
    """Returns the faint from which the patient has not yet been marked awake."""
    marks = [mark for mark in timeline.marks if mark.label in ("faint", "awake")]
    return marks[-1] if marks and marks[-1].label == "faint" else None


@dataclass(slots=True)
class View:
    """Holds everything that a frame is drawn from."""

    title: str
    settings: Settings
    sounder: Sounder
    patient: Patient = field(default_factory=Patient)
    simulated: bool = False
    recording_to: str | None = None
    notices: Sequence[str] = ()
    cuffs: Sequence[Cuff] = ()

    bedside: Bedside = field(init=False)
    # None in a live session.
    playback: Playback | None = field(init=False)
    readings: Readings = field(init=False)
    summaries: Summaries = field(init=False)
    assessment: Assessment | None = None
    shifts: Sequence[Shift] = ()
    plot: Plot | None = None
    # Each episode's mean estimates, by its label and then by the field of `Flow`.
    flows: dict[str, dict[str, float | None]] = field(default_factory=dict)
    ended: bool = False
    # It is watched from another room.
    read_only: bool = False
    # Seconds that the dashboard has been on screen, for what flashes or fades.
    wall_s: float = 0.0

    page: Page = "bedside"
    # The layout that leaves out the spectrum and its numbers.
    clinical: bool = False
    # The manoeuvre whose panel the operator has put away.
    hidden: Episode | None = None
    scroll: int = 0
    chosen_series: Series = "sap"
    # Counts through the sliding measures that the trend can show.
    chosen_trend: int = 0
    dialog: Dialog | None = None
    # The operator asked for a test sound, and there is no speaker to play it.
    bell_wanted: bool = False
    scales: dict[Channel, AxisRange | None] = field(default_factory=dict)
    # Each slow plot by its name, with what it showed when it was drawn.
    slow_plots: dict[str, tuple[object, Grid]] = field(default_factory=dict)
    _message: tuple[str, float] = ("", 0.0)

    def __post_init__(self) -> None:
        self.bedside, self.playback = self.sounder.bedside, self.sounder.playback
        self.start_over()

    def start_over(self) -> None:
        self.readings = Readings(self.bedside)
        self.summaries = Summaries(self.settings)
        self.assessment, self.shifts, self.plot, self.ended = None, (), None, False

    @property
    def findings(self) -> Sequence[Finding]:
        return self.assessment.findings if self.assessment else ()

    @property
    def manoeuvre(self) -> Episode | None:
        """Returns the manoeuvre whose guide or result is shown."""
        episode = present(self.bedside.timeline, self.bedside.now_s)
        return None if episode == self.hidden else episode

    @property
    def shift_mmhg(self) -> float | None:
        """Returns what an arm-cuff reading adds to the finger pressure now."""
        return shift_at(self.shifts, math.inf)

    def look(self, key: str) -> bool:
        """Obeys a key that only changes what is shown, at the bedside or on the ward. False for any other."""
        if key in _PAGES:
            self.page, self.scroll = "bedside" if self.page == _PAGES[key] else _PAGES[key], 0
        elif key in SCROLLS and self.page != "bedside":
            self.scroll = max(self.scroll + SCROLLS[key], 0)
        elif key in SCROLLS:
            # The bedside itself has nothing to scroll, so there the same keys go through the trends.
            self.chosen_trend += 1 if SCROLLS[key] > 0 else -1
        elif key in ("tab", "shift+tab"):
            available, step = self.readings.series, 1 if key == "tab" else -1
            self.chosen_series = available[(available.index(self.series) + step) % len(available)]
        elif key == "w":
            self.clinical, self.page = not self.clinical, "bedside"
        elif key == "escape":
            if self.page == "bedside" and self.manoeuvre:
                self.hidden = self.manoeuvre
            self.page = "bedside"
        else:
            return False
        return True

    @property
    def upright(self) -> bool:
        return self.bedside.timeline.spans[-1].phase == "tilt"

    def say(self, text: str) -> None:
        self._message = text, self.wall_s + MESSAGE_S

    @property
    def no_audio(self) -> str | None:
        """Returns a notice with the cause, while the speaker cannot be used."""
        failure = self.sounder.speaker.failure
        return failure and f"No audio, so alarms use the terminal's bell ({failure})."

    @property
    def message(self) -> str:
        text, until_s = self._message
        return text if self.wall_s < until_s else ""

    @property
    def series(self) -> Series:
        """Returns the series whose spectrum is shown."""
        available = self.readings.series
        return self.chosen_series if self.chosen_series in available else available[0]

    @property
    def seeking(self) -> bool:
        return self.sounder.seeking

    @property
    def standing_still(self) -> bool:
        return self.ended or (self.playback is not None and self.playback.paused)

    def draw_slow_plot(self, name: str, grid: Grid, shows: object, draw: Callable[[], None]) -> None:
        """Calls `draw` every few seconds, or when `shows` has changed. Otherwise the last picture is used."""
        key = grid.cells.shape, grid.ascii_only, self.readings, self.bedside.now_s // PLOTS_EVERY_S, shows
        drawn_for, picture = self.slow_plots.get(name, (None, grid))
        # The last values before a pause or the end must not be left out.
        if key == drawn_for and not self.standing_still:
            grid.paste(picture)
        else:
            draw()
            self.slow_plots[name] = key, grid.copy()

    @property
    def stopped_cuff(self) -> Cuff | None:
        return next((cuff for cuff in self.cuffs if cuff.cuff_stopped), None)

    @property
    def cuff_to_zero(self) -> HeightCorrected | None:
        return next(
            (cuff for cuff in self.cuffs if isinstance(cuff, HeightCorrected) and cuff.needs_zeroing), None
        )
