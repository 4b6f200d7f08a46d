"""Lists the kinds of alert, and raises one when its condition starts and ends it when that stops.

A new kind takes a row here, a name in `core.events.AlertKind`, and a watcher.
"""

from dataclasses import replace
from typing import Literal, NamedTuple, Protocol, cast

from core.events import Alert, AlertChange, AlertKind, Priority
from core.moment import Moment

Number = Literal["rate", "pressure", "lf_ratio"]

# Within a priority, arrests come first, and advisories get only the room that is left.
# While an arrest or an extreme rate goes on, it sounds again after it is acknowledged.
ARREST, EXTREME, USUAL, ADVISORY = range(4)

# The most urgent first.
PRIORITY_ORDER: tuple[Priority, ...] = ("high", "medium", "technical")

Conditions = dict[AlertKind, str]


class AlertTraits(NamedTuple):
    priority: Priority
    # The bedside numbers that take its colour.
    colours: tuple[Number, ...] = ()
    rank: int = USUAL
    # The patient may be collapsing, so the protocol's countdown would read as advice to wait.
    collapse: bool = False
    # Its name on screen and in a narrow cell, where the words of its key will not do.
    title: str = ""
    brief: str = ""


KINDS: dict[AlertKind, AlertTraits] = {
    "asystole": AlertTraits("high", ("rate", "pressure"), ARREST, collapse=True),
    "pulseless": AlertTraits("high", ("pressure",), ARREST, collapse=True),
    "ventricular_tachycardia": AlertTraits("high", ("rate",), ARREST, collapse=True, brief="VT"),
    "ventricular_fibrillation": AlertTraits("high", ("rate",), ARREST, collapse=True, brief="VF"),
    "extreme_bradycardia": AlertTraits("high", ("rate",), EXTREME, collapse=True, brief="very slow"),
    "extreme_tachycardia": AlertTraits("high", ("rate",), EXTREME, collapse=True, brief="very fast"),
    "presyncope": AlertTraits("high", ("pressure",)),
    "hypotension": AlertTraits("high", ("pressure",), collapse=True),
    "lf_rise": AlertTraits("medium", ("lf_ratio",)),
    "lf_fall": AlertTraits("medium", ("lf_ratio",)),
    "bradycardia": AlertTraits("medium", ("rate",)),
    "tachycardia": AlertTraits("medium", ("rate",)),
    "af_onset": AlertTraits("medium"),
    "ecg_lost": AlertTraits("technical"),
    "bp_lost": AlertTraits("technical"),
    "bp_implausible": AlertTraits("technical", ("pressure",), title="BP implausible"),
    "link_down": AlertTraits("technical"),
    "data_dropped": AlertTraits("technical"),
    "recording_failed": AlertTraits("technical"),
    "device_advisory": AlertTraits("technical", rank=ADVISORY, brief="advisory"),
}


def alert_name(kind: str, *, brief: bool = False) -> str:
    """Names an alert. Its kind need not be in the table, since a ward may hear from a newer monitor."""
    traits = KINDS.get(cast(AlertKind, kind), AlertTraits("technical"))
    return (brief and traits.brief) or traits.title or kind.replace("_", " ")


class Watcher(Protocol):
    def check(self, moment: Moment) -> Conditions:
        """Returns a message for each condition that holds now. Delay and hysteresis are the watcher's own."""


class AlertBoard:
    def __init__(self) -> None:
        self._active: dict[AlertKind, Alert] = {}
        self._conditions: Conditions = {}

    def update(self, time_s: float, conditions: Conditions) -> list[Alert | AlertChange]:
        """Returns the alerts that start, change or end, given every condition that holds."""
        if conditions == self._conditions:
            return []
        changes: list[Alert | AlertChange] = [
            replace(self._active.pop(kind), end_s=max(time_s, alert.start_s))
            for kind, alert in list(self._active.items())
            if kind not in conditions
        ]
        for kind, message in conditions.items():
            if kind not in self._active:
                self._active[kind] = Alert(time_s, None, kind, KINDS[kind].priority, message)
                changes.append(self._active[kind])
            elif message != self._conditions[kind]:
                changes.append(AlertChange(time_s, self._active[kind], message))
        self._conditions = dict(conditions)
        return changes
