"""Holds what the findings are made from: the beats, pauses and gravest alerts, divided by posture."""

import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import groupby
from typing import Literal

import numpy as np

from core.beats.calibration import LowReading
from core.beats.series import BeatSeries, overall_rhythm
from core.beats.table import BeatTable, between
from core.corrections import Dismissal
from core.events import Alert, AlertChange, AlertKind, Mark, Pause
from core.findings.settings import FindingSettings
from core.inputs import Floats
from core.moment import Moment
from core.stretches import Stretch
from core.timeline.episode import AFTER_STRAIN_S, Episode
from core.timeline.timeline import AFTERMATH_S, Timeline

# A pause and an interval that differ by less than this are two measures of the same thing.
SAME_PAUSE_S = 0.3
# The beats alone cannot show what these alerts saw in the waveforms.
KEPT_ALERTS = ("ventricular_tachycardia", "ventricular_fibrillation", "pulseless")

# A faint may deepen for this long after the table starts down.
AFTER_DOWN_S = 30.0
# A pause starts at the last beat, which may come this long before the manoeuvre that causes it.
LAST_BEAT_S = 3.0
# The manoeuvres that lower pressure or stop the heart on purpose, and for how long after their end.
_PROVOKING_S = {"carotid_massage": 0.0, "valsalva": AFTER_STRAIN_S}
# A dismissed stretch is widened by this much, so that it holds the beats at its ends.
_MARGIN_S = 0.01


class Facts:
    """Keeps the beats, the pauses and the gravest alerts as they come, and reads any stretch of them."""

    def __init__(self, beats: BeatTable) -> None:
        self.now_s = 0.0
        # True once the recording is over, so that nothing in it is still going on.
        self.ended = False
        self.low_reading: LowReading | None = None
        self.beats = beats
        # No pause or alert is kept that touches a stretch which a reviewer has excluded.
        self.excluded: Sequence[tuple[float, float]] = ()
        self._pauses: list[Pause] = []
        self._going_on: Pause | None = None
        self._alerts: dict[tuple[float, AlertKind], float | None] = {}

    def push(self, moment: Moment) -> None:
        self.now_s, self.low_reading = moment.time_s, moment.low_reading
        self._pauses += moment.circulation.ended
        self._going_on = moment.circulation.pause

    def add_alerts(self, changes: Iterable[Alert | AlertChange]) -> None:
        for alert in changes:
            if isinstance(alert, Alert) and alert.kind in KEPT_ALERTS:
                self._alerts[alert.start_s, alert.kind] = alert.end_s

    def alerts(self, *kinds: AlertKind) -> list[tuple[float, float]]:
        """Returns the start and end of each alert of these kinds. One that is still on ends now."""
        spans = (
            (start_s, self.now_s if end_s is None else end_s)
            for (start_s, kind), end_s in self._alerts.items()
            if kind in kinds
        )
        return [span for span in spans if not self._is_excluded(*span)]

    def pressures(self, series: Literal["sap", "dap"], start_s: float, end_s: float) -> BeatSeries:
        """Returns the pressures of the `ok` pulses."""
        return self.beats.clean[series].during(start_s, end_s)

    def rates_bpm(self, start_s: float, end_s: float) -> BeatSeries:
        (times_s, intervals_ms), _ = self.beats.heart_intervals(start_s, end_s)
        return BeatSeries(times_s, 60_000 / intervals_ms)

    def heartbeats_s(self, start_s: float, end_s: float) -> Floats:
        """Returns the times of every complex and pulse that is no artifact, in order."""
        channels = (between(rows, start_s, end_s) for rows in (self.beats.qrs, self.beats.pulses))
        return np.sort(np.concatenate([rows["time_s"][rows["label"] != "artifact"] for rows in channels]))

    def is_by_pulses(self, start_s: float, end_s: float) -> bool:
        """Says whether pulses stood in for the ECG in most of a stretch."""
        by_pulses = self.beats.heart_intervals(start_s, end_s)[1]
        return bool(2 * by_pulses.sum() > len(by_pulses))

    def pauses(self, start_s: float, end_s: float, over_s: float = 0.0) -> list[Pause]:
        """Lists each pause or interval over `over_s` in a stretch, in order. The last may be going on."""
        weighed = [
            pause
            for pause in [*self._pauses, *filter(None, [self._going_on])]
            if pause.end_s > start_s and pause.start_s < end_s
            if not self._is_excluded(pause.start_s, pause.end_s)
        ]
        (ends_s, lengths_ms), by_pulses = self.beats.heart_intervals(start_s, end_s)
        intervals = []
        for index in np.flatnonzero(lengths_ms > 1000 * over_s):
            last_s, length_s = float(ends_s[index]), float(lengths_ms[index]) / 1000
            same = [each for each in weighed if last_s - length_s < (each.start_s + each.end_s) / 2 < last_s]
            if all(each.length_s <= length_s - SAME_PAUSE_S for each in same):
                weighed = [each for each in weighed if each not in same]
                intervals.append(Pause(last_s - length_s, last_s, pulses_only=bool(by_pulses[index])))
        long = (pause for pause in (*weighed, *intervals) if round(pause.length_s, 6) > over_s)
        return sorted(long, key=lambda pause: pause.start_s)

    def in_af(self, start_s: float, end_s: float) -> bool:
        """Says whether enough of a stretch was AF to swamp the rest. The ECG speaks first."""
        for rows in (self.beats.qrs, self.beats.pulses):
            if (rhythm := overall_rhythm(between(rows, start_s, end_s)["rhythm"].tolist())) != "unknown":
                return rhythm == "af"
        return False

    def _is_excluded(self, start_s: float, end_s: float) -> bool:
        return any(first_s < end_s and start_s < last_s for first_s, last_s in self.excluded)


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
    """Reads the facts by posture, without what a manoeuvre provoked or a physician dismissed."""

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
        """Returns the period of a moment. The seconds just after lying down still count as upright."""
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
