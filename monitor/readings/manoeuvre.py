"""Which manoeuvre is on screen, and the beats of its plot."""

from typing import NamedTuple

from core.assessment import Assessor
from core.beats.series import BeatSeries
from core.timeline.episode import KINDS, Episode
from core.timeline.timeline import Timeline

# A result stays on the bedside page for this long after it stands, and then only among the results.
RESULT_SHOWN_S = 60.0


class Plot(NamedTuple):
    # The episode's.
    label: str
    sap_mmhg: BeatSeries
    rate_bpm: BeatSeries


def guided(timeline: Timeline) -> list[Episode]:
    return [episode for episode in timeline.episodes if KINDS[episode.kind].guide]


def present(timeline: Timeline, now_s: float) -> Episode | None:
    """The latest manoeuvre, until its result is old or the patient is tilted."""
    for latest in guided(timeline)[-1:]:
        tilted_since = any(each.start_s > latest.start_s for each in timeline.uprights)
        if now_s < KINDS[latest.kind].final_s(latest) + RESULT_SHOWN_S and not tilted_since:
            return latest
    return None


def plot_of(assessor: Assessor, now_s: float) -> Plot | None:
    if (episode := present(assessor.timeline, now_s)) is None:
        return None
    span_s = KINDS[episode.kind].plotted_s(episode)
    return Plot(episode.label, assessor.facts.pressures("sap", *span_s), assessor.facts.rates_bpm(*span_s))
