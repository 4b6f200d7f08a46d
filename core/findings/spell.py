"""A spell in one posture, without its manoeuvres, and the faint or collapse that it may hold."""

import math
from typing import TYPE_CHECKING, Literal, NamedTuple

import numpy as np
from numpy.typing import NDArray

from core.beats.series import BeatSeries
from core.clock import clock
from core.events import Mark, Pause
from core.findings.course import Course
from core.findings.criteria import FindingSettings, runs
from core.findings.fall import PRODROME_S, Fall, collapses, fall_within
from core.findings.reference import supine_reference
from core.timeline.episode import Episode

if TYPE_CHECKING:
    from core.timeline.timeline import Timeline

# A faint may deepen for this long after the table starts down.
AFTER_DOWN_S = 30.0
# A table is flat within this long, and a fall that only then goes deep did not come from being upright.
LOWERING_S = 15.0
LOW_FOR_S = 10.0
# A longer stretch without a value breaks a run of low pressures.
LONGEST_HOLE_S = 6.0
# Nadirs and pauses are sought from this long before a faint, and for this long after it.
AROUND_S = 60.0
# The heart slows, and pressure swings, for this long after a Valsalva's release.
AFTER_STRAIN_S = 30.0
# A pause that was already this long when a manoeuvre began is not its result.
LAST_BEAT_S = 3.0


class Event(NamedTuple):
    """A faint that was marked or is presumed, or a collapse of pressure that is neither."""

    kind: Literal["marked", "presumed", "collapse"]
    time_s: float
    # Its lowest values are sought until then.
    end_s: float
    fall: Fall | None
    # What a faint is presumed from.
    sign: str = ""
    awake_s: float | None = None


class Provocation(NamedTuple):
    """A stretch in which a pause or a fall is a manoeuvre's result."""

    start_s: float
    end_s: float
    name: str


def provocations(timeline: "Timeline") -> list[Provocation]:
    kinds = {"carotid_massage": (0.0, "carotid massage"), "valsalva": (AFTER_STRAIN_S, "a Valsalva")}
    return [
        Provocation(each.start_s, each.end_s + kinds[each.kind][0], kinds[each.kind][1])
        for each in timeline.episodes
        if each.kind in kinds
    ]


def provoked_by(provoked: list[Provocation], what: Pause | Mark) -> str:
    """The name of the manoeuvre that it came in. A pause starts at the last beat, which may come before."""
    start_s, early_s = (what.start_s, LAST_BEAT_S) if isinstance(what, Pause) else (what.time_s, 0.0)
    return next((each.name for each in provoked if each.start_s - early_s <= start_s < each.end_s), "")


class Spell:
    def __init__(
        self, course: Course, timeline: "Timeline", settings: FindingSettings, posture: Episode
    ) -> None:
        self.course, self.timeline, self.settings, self.posture = course, timeline, settings, posture
        self.upright = posture.phase == "tilt"
        self.start_s, self.end_s = posture.start_s, max(min(posture.end_s, course.now_s), posture.start_s)
        self.laid_down = (
            self.upright and posture.end_s <= course.now_s and timeline.at(self.end_s).phase != "tilt"
        )
        self.reach_s = _reach_s(timeline, posture) if self.upright else posture.end_s
        self.provoked = provocations(timeline)
        supine = timeline.supine_before(posture)
        # The steps of a graded tilt are one rise from the table.
        self.risen_s = supine.end_s if self.upright else self.start_s
        self.supine_mmhg = (
            supine_reference(course, timeline, supine, settings, self.reach_s).sap_mmhg
            if self.upright
            else None
        )
        self.sap = self.pressures("sap", self.risen_s, self.reach_s)
        self.nitrate_s = [
            each.start_s
            for each in timeline.episodes
            if each.kind == "nitrate" and each.start_s < self.end_s and each.end_s > self.start_s
        ]

    def pressures(self, series: Literal["sap", "dap"], start_s: float, end_s: float) -> BeatSeries:
        return self.course.pressures(series, start_s, end_s).outside([each[:2] for each in self.provoked])

    def rates_bpm(self, start_s: float, end_s: float) -> BeatSeries:
        rates = self.course.rates_bpm(max(start_s, self.risen_s), end_s)
        return rates.outside([each[:2] for each in self.provoked])

    def pauses(self, start_s: float, end_s: float) -> list[Pause]:
        pauses = self.course.pauses(start_s, end_s)
        return [each for each in pauses if not provoked_by(self.provoked, each)]

    def longest_pause(self, event: Event, *, ecg_went_on: bool = False) -> Pause | None:
        pauses = self.pauses(event.time_s - AROUND_S, event.end_s)
        return max(
            (each for each in pauses if each.ecg_went_on == ecg_went_on),
            key=lambda each: each.length_s,
            default=None,
        )

    def asystole(self, event: Event) -> Pause | None:
        pause = self.longest_pause(event)
        return pause if pause and pause.length_s > self.settings.faint_pause_s else None

    def when(self, time_s: float) -> str:
        """Such as "23:14 upright, 3:14 after nitrate"."""
        if not self.upright:
            return f"{clock(time_s)} of the test, not upright"
        since = clock(time_s - self.start_s)
        words = f"{since} upright"
        if time_s >= self.end_s + 1 and self.laid_down:
            words = f"{since} after rising, {time_s - self.end_s:.0f} s after lying down"
        given_s = [each for each in self.nitrate_s if each <= time_s]
        return f"{words}, {clock(time_s - given_s[-1])} after nitrate" if given_s else words

    def usual_symptoms(self) -> bool | None:
        """The operator's last answer, unless it followed the symptoms of a later spell upright."""
        next_s = min(
            [each.start_s for each in self.timeline.uprights if each.start_s > self.start_s] + [math.inf]
        )
        answer = None
        for mark in self.timeline.marks:
            if mark.label in ("symptom", "faint") and mark.time_s >= next_s:
                break
            if mark.label == "usual_symptoms" and mark.time_s >= self.start_s:
                answer = mark.answer
        return answer

    def faints(self) -> list[Event]:
        """Those that were marked, and then one that is presumed, unless a mark already stands for it."""
        marked, presumed = self._marked_faints(), self._presumed_faint()
        for index, event in enumerate(marked):
            if presumed and presumed.time_s <= event.end_s and event.time_s - AROUND_S <= presumed.time_s:
                marked[index], presumed = event._replace(end_s=max(event.end_s, presumed.end_s)), None
        return [*marked, presumed] if presumed else marked

    def _marked_faints(self) -> list[Event]:
        """One just after lying down belongs to the spell upright, and one on a massage to the massage."""
        events = []
        for mark in self.timeline.marked("faint"):
            time_s = mark.time_s
            if _posture_of(self.timeline, time_s) != self.posture or provoked_by(self.provoked, mark):
                continue
            awake_s = next(
                (each.time_s for each in self.timeline.marked("awake") if each.time_s >= time_s), None
            )
            fall = fall_within(self.sap, time_s - AROUND_S, time_s + AFTER_DOWN_S)
            end_s = self._past_pauses(time_s, max(time_s + AROUND_S, awake_s or 0.0))
            events.append(Event("marked", time_s, end_s, fall, awake_s=awake_s))
        return events

    def _presumed_faint(self) -> Event | None:
        """From the first sign that leads up to the longest pause, or else to the last low pressure."""
        if not self.upright:
            return None
        limit_s = self.settings.faint_pause_s
        pauses = [
            (
                max(each.start_s, self.start_s),
                each.end_s,
                f"{'no pulse for' if each.ecg_went_on else 'a pause'} over {limit_s:g} s",
            )
            for each in self.pauses(self.start_s, self.reach_s)
            if each.length_s > limit_s
        ]
        lows = self._low_stretches()
        if not pauses and not lows:
            return None
        worst_s, over_s, _ = max(pauses, key=lambda each: each[1] - each[0]) if pauses else lows[-1]
        time_s, _, sign = min(each for each in (*pauses, *lows) if each[1] >= worst_s - AROUND_S)
        fall = fall_within(self.sap, time_s - LOW_FOR_S, over_s + LOW_FOR_S)
        return Event("presumed", time_s, self._past_pauses(time_s, over_s + AFTER_DOWN_S), fall, sign)

    def collapses(self) -> list[Event]:
        """The one that the patient was laid down for comes first."""
        sap = self.sap.between(self.risen_s, min(self.reach_s, self.end_s + LOWERING_S))
        last = fall_within(sap, self.end_s - AFTER_DOWN_S, math.inf) if self.laid_down else None
        falls = [last] if last and last.is_collapse else []
        return [
            Event("collapse", fall.lowest_s, fall.lowest_s + AFTER_DOWN_S, fall)
            for fall in (*falls, *reversed(collapses(sap) if self.upright else []))
            if fall.lowest_s >= self.start_s
        ]

    def ended_by(self, event: Event) -> bool:
        return self.laid_down and event.time_s >= self.end_s - AROUND_S

    def _low_stretches(self) -> list[tuple[float, float, str]]:
        limit_mmhg, doubted = self.settings.faint_systolic_mmhg, self.course.low_reading
        limit_mmhg = round(doubted.scale * limit_mmhg) if doubted else limit_mmhg
        sap = self.sap.between(self.start_s, self.reach_s).despiked()
        return [
            (first_s, last_s, f"systolic under {limit_mmhg:g} mmHg for {LOW_FOR_S:g} s")
            for first_s, last_s in _stretches(sap, sap.values < limit_mmhg)
            if last_s - first_s >= LOW_FOR_S and (not doubted or self._is_believed(first_s, last_s))
        ]

    def _is_believed(self, first_s: float, last_s: float) -> bool:
        """A finger that reads too low has falls of its own, which a patient who stays upright has not had."""
        fall = fall_within(self.sap, first_s, min(last_s, self.end_s + LOWERING_S))
        return last_s > self.end_s - AROUND_S and fall is not None and fall.is_collapse

    def _past_pauses(self, time_s: float, end_s: float) -> float:
        """The lowest pressures are often those of the first beats after a long pause."""
        long_s = [
            each.end_s for each in self.pauses(time_s, end_s) if each.length_s > self.settings.faint_pause_s
        ]
        return max([end_s, *(each + AFTER_DOWN_S for each in long_s)])

    def prodrome_start_s(self, event: Event) -> float:
        return max(self.risen_s, (event.fall.lowest_s if event.fall else event.time_s) - PRODROME_S)


def _reach_s(timeline: "Timeline", upright: Episode) -> float:
    """Until when a faint belongs to it: a little after lying down, but not into another spell upright."""
    later_s = [span.start_s for span in timeline.uprights if span.start_s > upright.start_s]
    return min([upright.end_s + AFTER_DOWN_S, *later_s])


def _posture_of(timeline: "Timeline", time_s: float) -> Episode:
    return next(
        (each for each in timeline.uprights if each.start_s <= time_s < _reach_s(timeline, each)),
        timeline.at(time_s),
    )


def _stretches(beats: BeatSeries, flags: NDArray[np.bool_]) -> list[tuple[float, float]]:
    """The times of the first and last beat of each unbroken run of flagged beats."""
    linked = flags[:-1] & flags[1:] & (np.diff(beats.times_s) <= LONGEST_HOLE_S)
    return [(float(beats.times_s[first]), float(beats.times_s[stop])) for first, stop in runs(linked)]
