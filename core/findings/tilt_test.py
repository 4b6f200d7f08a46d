"""Divides a test into its periods upright and lying, without what a manoeuvre provoked."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import groupby
from typing import Literal

from core.beats.series import BeatSeries
from core.corrections import Dismissal
from core.events import Mark
from core.findings.facts import Facts
from core.findings.settings import FindingSettings
from core.stretches import Stretch
from core.timeline.episode import Episode
from core.timeline.guides import AFTER_STRAIN_S
from core.timeline.timeline import AFTERMATH_S, Timeline

# A faint may deepen for this long after the table starts down.
AFTER_DOWN_S = 30.0
# A pause starts at the last beat, which may come this long before the manoeuvre that causes it.
LAST_BEAT_S = 3.0
# The manoeuvres that lower pressure or stop the heart on purpose, and for how long after their end.
_PROVOKING_S = {"carotid_massage": 0.0, "valsalva": AFTER_STRAIN_S}
# A dismissed stretch is widened by this much, so that it holds the beats at its ends.
_MARGIN_S = 0.01


@dataclass(frozen=True, slots=True, eq=False)
class Period:
    """Describes an unbroken time lying, or upright. The steps of a graded tilt are one period."""

    postures: tuple[Episode, ...]
    start_s: float
    # No later than the present.
    end_s: float
    # A faint belongs to it until then: a little after lying down, but not into the next time upright.
    reach_s: float
    laid_down: bool
    # Up to its reach.
    sap: BeatSeries
    rates_bpm: BeatSeries

    @property
    def upright(self) -> bool:
        return self.postures[0].phase == "tilt"

    def posture_at(self, time_s: float) -> Episode:
        return next((each for each in self.postures if time_s < each.end_s), self.postures[-1])


@dataclass(frozen=True)
class TiltTest:
    facts: Facts
    timeline: Timeline
    settings: FindingSettings
    age_years: float | None = None
    dismissals: Sequence[Dismissal] = ()

    @cached_property
    def periods(self) -> list[Period]:
        groups = [tuple(spans) for _, spans in groupby(self.timeline.spans, lambda span: span.phase)]
        periods, now_s = [], self.facts.now_s
        for index, postures in enumerate(groups):
            start_s, end_s, upright = postures[0].start_s, postures[-1].end_s, postures[0].phase == "tilt"
            next_rise_s = groups[index + 2][0].start_s if index + 2 < len(groups) else math.inf
            reach_s = min(end_s + AFTER_DOWN_S, next_rise_s) if upright else end_s
            # Any heart slows on lying down, so the rate just after that is no level to slow from.
            settled_s = start_s + (AFTERMATH_S if index and not upright else 0.0)
            beats = self.pressures("sap", start_s, reach_s), self.rates_bpm(settled_s, reach_s)
            seen_s = max(min(end_s, now_s), start_s)
            periods.append(Period(postures, start_s, seen_s, reach_s, upright and end_s <= now_s, *beats))
        return periods

    def period_at(self, time_s: float) -> Period:
        """The seconds just after lying down still belong to the time upright."""
        return next((each for each in self.periods if time_s < each.reach_s), self.periods[-1])

    def period_of(self, posture: Episode) -> Period:
        return next(each for each in self.periods if posture in each.postures)

    def pressures(self, series: Literal["sap", "dap"], start_s: float, end_s: float) -> BeatSeries:
        left_out = [*self.provoked.values(), *self.dismissed("fall", "low_pressure")]
        return self.facts.pressures(series, start_s, end_s).outside(left_out)

    def rates_bpm(self, start_s: float, end_s: float) -> BeatSeries:
        left_out = [*self.provoked.values(), *self.dismissed("pause", "slow_rate", "abrupt_tachycardia")]
        return self.facts.rates_bpm(start_s, end_s).outside(left_out)

    @cached_property
    def provoked(self) -> dict[Episode, Stretch]:
        """Returns the stretch in which a pause or a fall is each manoeuvre's own result."""
        return {
            each: (each.start_s, each.end_s + _PROVOKING_S[each.kind])
            for each in self.timeline.episodes
            if each.kind in _PROVOKING_S
        }

    def provoking(self, time_s: float, early_s: float = LAST_BEAT_S) -> Episode | None:
        """Returns the manoeuvre that something which began at this time is the result of."""
        spans = reversed(self.provoked.items())
        return next((each for each, (start_s, end_s) in spans if start_s - early_s <= time_s < end_s), None)

    def dismissed(self, *kinds: str) -> list[Stretch]:
        return [(each.start_s, each.end_s + _MARGIN_S) for each in self.dismissals if each.incident in kinds]

    def drugs_before(self, time_s: float) -> list[Mark]:
        return [mark for mark in self.timeline.drugs if mark.time_s <= time_s]

    def usual_symptoms(self, posture: Episode) -> bool | None:
        """Returns the operator's last answer, unless it followed the symptoms of a later time upright."""
        later_s = (each.start_s for each in self.timeline.uprights if each.start_s > posture.start_s)
        next_s, answer = next(later_s, math.inf), None
        for mark in self.timeline.marks:
            if mark.label in ("symptom", "faint") and mark.time_s >= next_s:
                break
            if mark.label == "usual_symptoms" and mark.time_s >= posture.start_s:
                answer = mark.answer
        return answer
