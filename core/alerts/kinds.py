"""Lists the kinds of alert. A new one takes a row here, a name in `core.events.AlertKind`, and a watcher."""

from typing import Literal, NamedTuple

from core.events import AlertKind, Channel, Priority

Number = Literal["rate", "pressure", "lf_ratio"]

# Within a priority, arrests come first, and advisories get only the room that is left.
# While an arrest or an extreme rate goes on, it sounds again after it is acknowledged.
ARREST, EXTREME, USUAL, ADVISORY = range(4)


class AlertTraits(NamedTuple):
    priority: Priority
    # The bedside numbers that take its colour.
    colours: tuple[Number, ...] = ()
    rank: int = USUAL
    # The patient may be collapsing, so the protocol's countdown would read as advice to wait.
    collapse: bool = False
    # The signal whose values it says are implausible.
    doubts: Channel | None = None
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
    "bp_implausible": AlertTraits("technical", ("pressure",), doubts="bp", title="BP implausible"),
    "link_down": AlertTraits("technical"),
    "data_dropped": AlertTraits("technical"),
    "recording_failed": AlertTraits("technical"),
    "device_advisory": AlertTraits("technical", rank=ADVISORY, brief="advisory"),
}


def alert_name(kind: str, *, brief: bool = False) -> str:
    """Names an alert. Its kind need not be in the table, since a ward may hear from a newer monitor."""
    names = ((brief and row.brief) or row.title for key, row in KINDS.items() if key == kind)
    return next(names, "") or kind.replace("_", " ")
