"""Follows the findings of a running test: when to work them out, and which manoeuvre is on screen."""

import math
import time
from collections.abc import Callable
from typing import NamedTuple

from core.assessment import Assessor
from core.beats.series import BeatSeries
from core.bedside import Bedside
from core.timeline.episode import KINDS, Episode
from core.timeline.timeline import Timeline

# A result stays on the bedside page for this long after it stands, and then only among the results.
RESULT_SHOWN_S = 60.0
# They are worked out this often, or less if that would take over a hundredth of the time.
EVERY_S, SHARE = 2.0, 0.01
# With no high alert and no manoeuvre, they change over minutes. No alarm rests on them.
CALM_SLOWER = 4


class Plot(NamedTuple):
    # The episode's.
    label: str
    sap_mmhg: BeatSeries
    rate_bpm: BeatSeries


def guided(timeline: Timeline) -> list[Episode]:
    return [episode for episode in timeline.episodes if KINDS[episode.kind].guide]


def present(timeline: Timeline, now_s: float) -> Episode | None:
    """Returns the latest manoeuvre, until its result is old or the patient is tilted."""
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


class FindingsPace:
    """Paces the work on a running test's findings, which is costly since it reads the whole test."""

    def __init__(self, bedside: Bedside) -> None:
        self._bedside = bedside
        self._done_for: object = None
        self._done_s, self._wait_s = -math.inf, EVERY_S

    def run_if_due(
        self, work: Callable[[], None], now_s: float, depends_on: object, *, watched: bool = False
    ) -> None:
        """Does the work if it is due, or if `depends_on` has changed. `watched` work is never slowed."""
        bedside = self._bedside
        alarmed = any(alarm.alert.priority == "high" for alarm in bedside.alarms)
        eventful = watched or alarmed or present(bedside.timeline, bedside.now_s)
        wait_s = self._wait_s if eventful else CALM_SLOWER * self._wait_s
        if depends_on != self._done_for or now_s - self._done_s >= wait_s:
            began_s = time.thread_time()
            work()
            self._wait_s = max(EVERY_S, (time.thread_time() - began_s) / SHARE)
            self._done_for, self._done_s = depends_on, now_s
