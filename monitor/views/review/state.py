"""Holds what is under review, and where the reviewer is looking."""

import math
from collections.abc import Iterator
from functools import lru_cache, partial
from typing import Literal, NamedTuple

from core.assessment import Assessment
from core.clock import clock
from core.events import CHANNELS, SERIES, Channel, Phase, Series, Verdict
from core.inputs import Samples
from core.review.analysis import Analysis, GivenMarks
from core.review.beat_edits import BeatEditor
from core.review.beats import ChannelBeats
from core.review.detected import Detected
from core.review.suspects import Suspect, find_suspects
from core.settings import Settings
from core.timeline.episode import Episode
from devices.recording import Recording
from monitor.console import counted
from monitor.terminal.dialogs import Dialog
from monitor.terminal.grid import Grid
from monitor.terminal.plots import GUTTER, Axis
from monitor.views.review.history import Corrections, EditHistory

# The widest is also the most samples that are ever held.
SPANS_S = (0.5, 1.0, 2.0, 4.0, 6.0, 10.0, 15.0, 30.0, 60.0, 120.0)
CELLS_PER_S = 11
# The cursor is kept this share of the view from its edges.
MARGIN = 0.15
# Samples are read on a grid of this, so that most steps of the cursor need no reading.
READ_S = 10.0
# Detection's share of the time that opening takes.
DETECTING = 0.75


def instant(time_s: float) -> str:
    """Seconds as 04:12.36."""
    hundredths = round(max(time_s, 0.0) * 100)
    return f"{clock(hundredths // 100)}.{hundredths % 100:02}"


class PlotArea(NamedTuple):
    """Says where a plot against time lies on the screen."""

    rows: range
    columns: range
    axis: Axis
    # The channel whose beats can be pointed at, or None for an overview.
    channel: Channel | None

    @property
    def cell_s(self) -> float:
        return self.axis.span / len(self.columns)

    def holds(self, row: int, column: int) -> bool:
        return row in self.rows and column in self.columns

    def time_s(self, column: int) -> float:
        """Returns the time in the middle of a column, or at the nearer edge for one outside the plot."""
        cells = min(max(column - self.columns.start + 0.5, 0), len(self.columns))
        return self.axis.start + cells * self.cell_s


class ReviewState:
    """Holds a review. Nothing but `history` and `width` may be used until `open` has run to its end."""

    analysis: Analysis

    def __init__(
        self,
        recording: Recording,
        settings: Settings,
        marks: GivenMarks | None = None,
        locked: str | None = None,
    ) -> None:
        """`marks` are needed if any was corrected or flagged. `locked` says why nothing can be changed."""
        self.marks = marks or GivenMarks(recording.marks)
        self.recording, self.settings, self.locked = recording, settings, locked
        self.detected = Detected(recording, settings)
        self.history = EditHistory(recording)
        self.channels = [channel for channel in CHANNELS if channel in recording.signals]
        self.available: list[Series] = list(SERIES) if "bp" in self.channels else ["rr"]
        self.series, self.channel = self.available[0], self.channels[-1]
        self.width = 80
        self.lead = 0
        # Whether the cursor's channel has the whole screen.
        self.magnified = False
        # The plots of the latest frame.
        self.plots: list[PlotArea] = []
        self.start_s, self.span_s, self.cursor_s = 0.0, SPANS_S[0], 0.0
        self.dialog: Dialog | None = None
        self.message = ""
        self.page: Literal["beats", "findings", "help"] = "beats"
        self.scroll = 0
        self.chosen: Episode | None = None
        self.done = False
        self._suspects: tuple[object, list[Suspect]] = (None, [])
        self._read = lru_cache(maxsize=4)(self._read_now)

    def open(self) -> Iterator[float]:
        """Detects and judges the beats. Yields the share that is done."""
        duration_s = max(self.recording.duration_s, 1.0)
        for time_s in self.detected.detect():
            yield DETECTING * min(time_s / duration_s, 1.0)
        self.analysis = Analysis(self.detected, self.marks, self.history.corrections)
        while self.analysis.busy:
            self.analysis.step()
            yield DETECTING + (1 - DETECTING) * min(max(self.analysis.reached_s, 0.0) / duration_s, 1.0)
        wanted_s = self.width / CELLS_PER_S if self.detected.waveforms else 30.0
        self.span_s = min(SPANS_S, key=lambda span_s: abs(span_s - wanted_s))
        self.go(float(self.track.times_s[0]) if self.track.verdicts else 0.0)
        if self.recording.notices:
            self.message = f"{counted(len(self.recording.notices), 'notice')} on reading the file: see ?"

    @property
    def track(self) -> ChannelBeats:
        return self.analysis.tracks[self.channel]

    def editor(self, channel: Channel | None = None) -> BeatEditor:
        channel = channel or self.channel
        track, corrections = self.analysis.tracks[channel], self.history.corrections
        return BeatEditor(channel, track, self.detected, corrections, partial(self.samples, channel))

    @property
    def axis(self) -> Axis:
        return Axis(self.start_s, self.start_s + self.span_s)

    @property
    def cell_s(self) -> float:
        return self.span_s / max(self.width - GUTTER, 1)

    @property
    def phase(self) -> Phase:
        return self.analysis.timeline.at(self.cursor_s).phase

    @property
    def episode(self) -> str:
        """Names the episode that was gone to, while the cursor is in it, and otherwise the posture."""
        chosen = self.chosen
        if (
            chosen
            and chosen.label in self.analysis.summaries
            and chosen.start_s <= self.cursor_s < chosen.end_s
        ):
            return chosen.label
        return self.analysis.timeline.at(self.cursor_s).label

    def assess(self) -> Assessment:
        """Finishes the work on the last edit."""
        self.analysis.reach(math.inf)
        assert self.analysis.assessment
        return self.analysis.assessment

    @property
    def selected(self) -> Verdict | None:
        """Returns the beat under the cursor."""
        return self.track.nearest(self.cursor_s, min(0.75 * self.cell_s, 0.1))

    @property
    def suspects(self) -> list[Suspect]:
        if self._suspects[0] != (tracks := tuple(self.analysis.tracks.values())):
            found = find_suspects(self.analysis.tracks, self.history.corrections, self.detected)
            self._suspects = tracks, found
        return self._suspects[1]

    def replace_all(self, corrections: Corrections, message: str) -> None:
        """Makes these the corrections, in one step of undo."""
        self.history.change(corrections)
        self.analysis.correct(corrections)
        self.message = message

    def note_plot(self, grid: Grid, axis: Axis, channel: Channel | None = None) -> None:
        """Says where the mouse will find a plot. `grid` includes its gutter."""
        if grid.height and grid.width > GUTTER:
            top, left = grid.corner
            rows, columns = range(top, top + grid.height), range(left + GUTTER, left + grid.width)
            self.plots.append(PlotArea(rows, columns, axis, channel))

    def point(self, time_s: float, channel: Channel | None = None) -> None:
        """Moves the cursor, and leaves the view where it is."""
        self.cursor_s = min(max(time_s, 0.0), self.recording.duration_s)
        if channel in self.channels:
            self.channel = channel

    def go(self, time_s: float, channel: Channel | None = None, *, centre: bool = False) -> None:
        """Moves the cursor, and the view as far as it must."""
        self.point(time_s, channel)
        share = (self.cursor_s - self.start_s) / self.span_s
        share = 0.5 if centre or not -0.5 < share < 1.5 else min(max(share, MARGIN), 1 - MARGIN)
        self.look_from(self.cursor_s - share * self.span_s)

    def look_from(self, start_s: float) -> None:
        self.start_s = max(min(start_s, self.recording.duration_s + self.cell_s - self.span_s), 0.0)

    def catch_up(self) -> None:
        """Makes sure that the beats on screen, and those just beyond it, are those of the last edit."""
        self.analysis.reach(self.axis.end + READ_S)

    def samples(self, channel: Channel, start_s: float, end_s: float) -> list[Samples]:
        """Returns a channel's samples between two times, and perhaps more."""
        first, stop = max(math.floor(start_s / READ_S), 0), math.ceil(end_s / READ_S)
        return self._read(channel, first * READ_S, stop * READ_S)

    def _read_now(self, channel: Channel, start_s: float, end_s: float) -> list[Samples]:
        stretches = self.recording.signals[channel].read(start_s, end_s)
        return [stretch for stretch in stretches if isinstance(stretch, Samples)]
