"""Everything that a frame is drawn from."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Literal

from core.events import Channel, Series
from core.settings import Settings
from core.tilt.findings import Finding
from devices.links.messages import Cuff
from monitor.dashboard.dialogs import Dialog
from monitor.dashboard.state.alarms import Alarms
from monitor.dashboard.state.readings import Readings
from monitor.dashboard.state.summaries import Summaries
from monitor.dashboard.widgets.canvas import Scale
from monitor.playback import Playback

Page = Literal["bedside", "results", "log", "help"]

# How long a reply to a key stays on screen.
MESSAGE_S = 5.0


@dataclass(slots=True)
class View:
    title: str
    settings: Settings
    # None in a live session.
    playback: Playback | None
    simulated: bool
    recording_to: str | None
    notices: Sequence[str]
    cuffs: Sequence[Cuff]

    readings: Readings = field(init=False)
    alarms: Alarms = field(init=False)
    summaries: Summaries = field(init=False)
    findings: Sequence[Finding] = ()
    ended: bool = False
    # Seconds that the dashboard has been on screen, for what flashes or fades.
    wall_s: float = 0.0

    page: Page = "bedside"
    scroll: int = 0
    chosen_series: Series = "sap"
    dialog: Dialog | None = None
    scales: dict[Channel, Scale | None] = field(default_factory=dict)
    _message: tuple[str, float] = ("", 0.0)

    def __post_init__(self) -> None:
        self.start_over()

    def start_over(self) -> None:
        self.readings = Readings(self.settings.variability.window_beats)
        self.alarms, self.summaries = Alarms(), Summaries(self.settings)
        self.findings, self.ended = (), False

    def say(self, text: str) -> None:
        self._message = text, self.wall_s + MESSAGE_S

    @property
    def message(self) -> str:
        text, until_s = self._message
        return text if self.wall_s < until_s else ""

    @property
    def series(self) -> Series:
        """The one whose spectrum is shown."""
        available = self.readings.series
        return self.chosen_series if self.chosen_series in available else available[0]

    @property
    def seeking(self) -> bool:
        return self.playback is not None and self.playback.seeking_s is not None

    @property
    def standing_still(self) -> bool:
        return self.ended or (self.playback is not None and self.playback.paused)

    @property
    def stopped_cuff(self) -> Cuff | None:
        return next((cuff for cuff in self.cuffs if cuff.cuff_stopped), None)
