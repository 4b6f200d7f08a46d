"""Keeps what is true now: the vitals, the alarms that are shown, and those that wait for an answer."""

import bisect
import math
from collections import deque
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import islice
from typing import Literal

from core.alerts.board import EXTREME, KINDS, PRIORITY_ORDER, AlertTraits, Number
from core.beats.series import overall_rhythm
from core.events import (
    Alert,
    AlertChange,
    AlertKind,
    Channel,
    Event,
    LfRatio,
    Mark,
    Priority,
    QrsVerdict,
    Rhythm,
    SignalState,
    Unmark,
    Vitals,
    Window,
)
from core.inputs import Beats, Input, Samples
from core.signals import SIGNALS
from core.tables import Row, event_row, fixed, significant
from core.timeline.episode import Episode
from core.timeline.timeline import Timeline, UprightKind

# Vitals come every second, but the analysis waits up to 2 s for a late channel, and samples come in bursts.
VITALS_STALE_S = 4.0
# A window outlasts a cuff's calibration and the verdict on the beat after it.
WINDOW_STALE_S = 15.0
# "Not seen" waits long enough to pass over a fault of 8 s and the beats that must follow it.
UNSEEN_AFTER_S = 12.0
# An arrest that goes on sounds again this long after it was acknowledged.
REMINDER_S = 25.0
SILENCE_S = 120.0
KEPT_ALARMS = 500
# Far more than a window's beats, since one push may bring minutes of them before its windows.
KEPT_RHYTHMS = 2000
# Marks are rounded to the millisecond, so one made now may lie just ahead.
_ROUNDING_S = 0.001


@dataclass(slots=True)
class Alarm:
    """Holds an alert as the screens show it. `message` is its latest, and the alert keeps its first."""

    alert: Alert
    # A high alert that nobody has acknowledged stays on screen even when its condition is over.
    unanswered: bool
    message: str
    answered_s: float = 0.0

    def urgency(self) -> tuple[float, ...]:
        """Sorts by priority, then by whether it still goes on, then by the kind's rank, then by newness."""
        alert = self.alert
        over = alert.end_s is not None
        return PRIORITY_ORDER.index(alert.priority), over, KINDS[alert.kind].rank, -alert.start_s


@dataclass(frozen=True, slots=True)
class BedsideState:
    """Holds what another `Bedside` needs, besides the marks, to show the same."""

    now_s: float
    channels: list[Channel]
    vitals: Vitals | None
    ratio: LfRatio | None
    alarms: list[Alarm]
    silent_until_s: float
    seen_s: float


class Bedside:
    """Follows the events. It has no clock, so a reader first calls `advance` to bring it up to date."""

    def __init__(self, posture: UprightKind = "tilt") -> None:
        self._posture = posture
        self.start_over()

    def start_over(self) -> None:
        self.now_s = 0.0
        # Marks are taken from the input, since the analysis holds them back for as long as no samples come.
        self.timeline = Timeline(posture=self._posture)
        # The channels that have given input.
        self.channels: list[Channel] = []
        self.history: deque[Alarm] = deque(maxlen=KEPT_ALARMS)
        self.latest_high: Alarm | None = None
        self._unchimed: Alarm | None = None
        self._changes: list[Mark | Unmark] = []
        self._vitals: Vitals | None = None
        self._ratio: LfRatio | None = None
        # The times of the latest heartbeats, and the rhythm at each.
        self._rhythms: deque[tuple[float, Rhythm]] = deque(maxlen=KEPT_RHYTHMS)
        # A recurrence takes the place of the alarm before it, so a screen never fills with one kind.
        self._alarms: dict[AlertKind, Alarm] = {}
        self._silent_until_s = -math.inf
        # When the patient was last seen, and what that time was when "not seen" was last acknowledged.
        self._seen_s = self._started_s = 0.0
        self._answered_seen_s: float | None = None

    def push(self, inputs: Sequence[Input], events: Sequence[Event], *, latch: bool = True) -> None:
        """Takes new input and events. Without `latch`, as in a seek, an alert that ends needs no answer."""
        for item in inputs:
            if isinstance(item, Samples | Beats) and item.channel not in self.channels:
                if not self.channels:
                    self.start_watching(item.start_s)
                self.channels = [each for each in SIGNALS if each in (*self.channels, item.channel)]
            elif isinstance(item, Mark | Unmark):
                bisect.insort(self._changes, item, key=lambda change: change.time_s)
        for event in events:
            match event:
                case Vitals():
                    self._vitals = event
                    self.advance(event.time_s)
                    self._seen_s = max(event.seen_s, self._started_s)
                case QrsVerdict():
                    self._rhythms.append((event.qrs.time_s, event.rhythm))
                case LfRatio():
                    self._ratio = event
                case Alert(end_s=None):
                    self._alarms[event.kind] = raised = Alarm(event, event.priority == "high", event.message)
                    self.history.append(raised)
                    if raised.unanswered:
                        self.latest_high, self._silent_until_s = raised, -math.inf
                    elif event.priority == "medium" and latch:
                        self._unchimed = raised
                case Alert() if alarm := self._alarms.get(event.kind):
                    alarm.alert = event
                    if not (latch and alarm.unanswered):
                        del self._alarms[event.kind]
                case AlertChange() if alarm := self._alarms.get(event.alert.kind):
                    alarm.message = event.message

    def start_watching(self, time_s: float) -> None:
        """Starts the wait for evidence, at the first sample and again when a test is resumed."""
        self._seen_s = self._started_s = max(self._started_s, time_s)

    def advance(self, now_s: float) -> None:
        self.now_s = max(self.now_s, now_s)
        for kind, alarm in self._alarms.items():
            if KINDS[kind].rank <= EXTREME and self.now_s - alarm.answered_s >= REMINDER_S:
                alarm.unanswered = True
        while self._changes and self._changes[0].time_s <= self.now_s + _ROUNDING_S:
            self.timeline = self.timeline.after(self._changes.pop(0))

    def present(self) -> BedsideState:
        return BedsideState(
            self.now_s,
            self.channels,
            self._vitals,
            self._ratio,
            self.alarms,
            self._silent_until_s,
            self._seen_s,
        )

    def adopt(self, state: BedsideState) -> None:
        self.now_s, self.channels = state.now_s, state.channels
        self._vitals, self._ratio = state.vitals, state.ratio
        self._alarms = {alarm.alert.kind: alarm for alarm in state.alarms}
        self._silent_until_s, self._seen_s = state.silent_until_s, state.seen_s

    def acknowledge(self, alert: Alert | None) -> None:
        """Answers an alert. None answers "not seen", until the patient has been seen again."""
        if alert is None:
            self._answered_seen_s = self._seen_s
        elif (alarm := self._alarms.get(alert.kind)) and alarm.alert.start_s == alert.start_s:
            alarm.unanswered, alarm.answered_s = False, self.now_s
            if alarm.alert.end_s is not None:
                del self._alarms[alert.kind]

    def unlatch(self) -> None:
        """Acts as if a seek had passed over everything: no alarm is answered, and none that is over waits."""
        for alarm in (*self.history, *self._alarms.values()):
            alarm.unanswered = alarm.alert.priority == "high"
        self._alarms = {kind: alarm for kind, alarm in self._alarms.items() if alarm.alert.end_s is None}
        self._silent_until_s, self._answered_seen_s = -math.inf, None

    def silence(self, time_s: float) -> None:
        self._silent_until_s = time_s + SILENCE_S

    @property
    def silent_for_s(self) -> float:
        return min(max(self._silent_until_s - self.now_s, 0.0), SILENCE_S)

    @property
    def unseen_for_s(self) -> float:
        """Returns how long the patient has been unseen, or zero until that is long enough to call someone."""
        unseen_s = self.now_s - self._seen_s
        return unseen_s if self.channels and unseen_s >= UNSEEN_AFTER_S else 0.0

    @property
    def alarms(self) -> list[Alarm]:
        return sorted(self._alarms.values(), key=Alarm.urgency)

    @property
    def unanswered(self) -> list[Alert | None]:
        """Lists what waits to be acknowledged, even if it is silenced. None stands for "not seen"."""
        alerts: list[Alert | None] = [alarm.alert for alarm in self.alarms if alarm.unanswered]
        return [*alerts, None] if self.unseen_for_s and self._seen_s != self._answered_seen_s else alerts

    def sound(self, *, latch: bool = True) -> Literal["high", "unseen"] | None:
        """Says which sound is due. Without `latch`, as where there are no keys, it ends with its cause."""
        waiting = [] if self.silent_for_s else self.unanswered
        if any(alert and (latch or alert.end_s is None) for alert in waiting):
            return "high"
        return "unseen" if None in waiting else None

    def take_chime(self) -> bool:
        """Returns True once for a new medium alert that still goes on. It waits out a silence."""
        if self._unchimed is None or self.silent_for_s:
            return False
        alarm, self._unchimed = self._unchimed, None
        return alarm.alert.end_s is None

    @property
    def going_on(self) -> dict[AlertKind, AlertTraits]:
        """Returns the alerts whose conditions hold now, the most urgent first."""
        return {each.alert.kind: KINDS[each.alert.kind] for each in self.alarms if each.alert.end_s is None}

    def priority_of(self, number: Number) -> Priority | None:
        return next((kind.priority for kind in self.going_on.values() if number in kind.colours), None)

    @property
    def vitals(self) -> Vitals:
        """Returns the latest vitals, with None for every number once they are stale."""
        if self._vitals and self.now_s - self._vitals.time_s <= VITALS_STALE_S:
            return self._vitals
        return Vitals(
            self.now_s, self.timeline.spans[-1].phase, "unknown", None, None, None, None, None, None, None
        )

    def state(self, channel: Channel) -> SignalState | Literal["implausible"] | None:
        """Returns a channel's state, or None if the test lacks it or it has not been judged yet."""
        if self._vitals is None or channel not in self.channels:
            return None
        state: SignalState | None = getattr(self._vitals, channel) if self.vitals is self._vitals else "lost"
        doubted = (channel, state) == ("bp", "ok") and "bp_implausible" in self.going_on
        return "implausible" if doubted else state

    @property
    def ratio(self) -> LfRatio:
        if self._ratio is None or self.vitals is not self._vitals or self.state("bp") == "lost":
            return LfRatio(self.now_s, None, waiting_for="no pressure signal")
        return self._ratio

    def is_current(self, channel: Channel, window_s: float) -> bool:
        """Says whether a window of this channel, from that time, may still be shown."""
        return self.state(channel) != "lost" and self.now_s - window_s <= WINDOW_STALE_S

    def in_af(self, window: Window) -> bool:
        """Says whether an RR window ends in AF or holds much of it, so its LF/HF is no autonomic index."""
        if window.series != "rr":
            return False
        until = (rhythm for time_s, rhythm in reversed(self._rhythms) if time_s <= window.time_s)
        newest_first = list(islice(until, window.beats))
        return newest_first[:1] == ["af"] or overall_rhythm(newest_first) == "af"

    @property
    def episodes(self) -> list[Episode]:
        """Returns the present posture, and then what is going on within it."""
        within = [each for each in self.timeline.episodes if each not in self.timeline.spans]
        return [self.timeline.spans[-1], *(each for each in within if each.end_s > self.now_s + _ROUNDING_S)]

    def as_row(self) -> Row:
        """Returns the state in the form that MQTT carries to the ward."""
        vitals, span = self.vitals, self.timeline.spans[-1]
        return {
            "type": "vitals",
            "time_s": fixed(max(vitals.time_s, span.start_s)),
            "phase": self.timeline.phase_now,
            "phase_start_s": fixed(span.start_s),
            "rhythm": vitals.rhythm,
            "hr_bpm": significant(vitals.hr_bpm),
            "sap_mmhg": fixed(vitals.sap_mmhg),
            "dap_mmhg": fixed(vitals.dap_mmhg),
            "map_mmhg": fixed(vitals.map_mmhg),
            "pulse_deficit_bpm": significant(vitals.pulse_deficit_bpm),
            "lf_ratio": significant(self.ratio.ratio),
            "alerts": [event_row(alarm.alert) | {"message": alarm.message} for alarm in self.alarms],
            "pause_s": fixed(vitals.pause_s),
            "unseen_s": fixed(self.unseen_for_s or None),
            "signals": {channel: self.state(channel) for channel in self.channels},
            "breathing_per_min": significant(vitals.breathing_per_min),
            "episode": span.label,
            "within": [episode.label for episode in self.episodes[1:]],
        }
