"""The Valsalva manoeuvre: the ratio of heart periods, the phases of systolic pressure and its recovery."""

import math

import numpy as np

from core.beats.series import MIN_SPACING_S, BeatSeries
from core.beats.table import between
from core.findings.course import Course
from core.findings.manoeuvres.manoeuvre import (
    Field,
    Result,
    UnmeasuredError,
    baseline_sap_mmhg,
    has_gap,
    require_recorded,
    sinus_intervals,
    source,
    systolic,
)
from core.findings.outcome import Outcome, Point
from core.findings.tilt_test import TiltTest
from core.timeline.episode import Episode
from core.timeline.guides import AFTER_STRAIN_S, STRAIN_S

# A shorter strain has no second phase to speak of.
SHORTEST_STRAIN_S = 7.0
# The first peak comes within this long of the start, and the trough and the fastest beat of the release.
TURN_S = 5.0
# Pressure that is not back by this long after release is given no recovery time.
LONGEST_RECOVERY_S = 120.0
# Pressure drops by this much from one beat to the next when the chest lets go.
RELEASE_MMHG = 12.0
# The operator's key may come this long after that drop.
LATE_MARK_S = 3.0
# A pulse that stands this far above or below both of its neighbours is a movement of the hand.
SPIKE_MMHG = 15.0

FIELDS = (
    Field("ratio", "Ratio", digits=2),
    Field("baseline_sap_mmhg", "Baseline systolic", "mmHg"),
    Field("phase_2_early_sap_mmhg", "Early phase 2", "mmHg"),
    Field("phase_2_late_sap_mmhg", "Late phase 2", "mmHg"),
    Field("phase_4_sap_mmhg", "Phase 4", "mmHg"),
    Field("recovery_time_s", "Recovery time", "s", 1),
)
_PRESSURES = {
    "baseline_sap_mmhg": "at baseline",
    "phase_2_early_sap_mmhg": "in early phase 2",
    "phase_2_late_sap_mmhg": "in late phase 2",
    "phase_4_sap_mmhg": "in phase 4",
}


def outcome(episode: Episode, test: TiltTest) -> Outcome:
    course, start_s, release_s = test.course, episode.start_s, episode.end_s
    result, by_pulses = Result(FIELDS), False
    # What follows the next manoeuvre or a change of posture is no response to this one.
    next_s = test.timeline.next_change_s(episode)
    with result.measuring("baseline_sap_mmhg"):
        result.set("baseline_sap_mmhg", baseline_sap_mmhg(course, start_s))
    with result.measuring(*result.values):
        if release_s - start_s < SHORTEST_STRAIN_S:
            raise UnmeasuredError(f"the strain lasted only {release_s - start_s:.0f} s")
        if next_s < release_s + AFTER_STRAIN_S / 2:
            raise UnmeasuredError("another manoeuvre or a change of posture came too soon")
        end_s = min(release_s + AFTER_STRAIN_S, next_s)
        drop_s = _drop_s(course, release_s)
        with result.measuring("ratio"):
            rr, by_pulses = sinus_intervals(course, start_s, end_s)
            early, late = rr.between(start_s, release_s + TURN_S), rr.between(release_s, end_s)
            shortest_ms = result.mark_interval(early, early.values.argmin(), "fastest")
            result.set("ratio", result.mark_interval(late, late.values.argmax(), "slowest") / shortest_ms)
        with result.measuring("phase_2_early_sap_mmhg", "phase_2_late_sap_mmhg"):
            _phase_2(result, course, start_s, drop_s)
        with result.measuring("phase_4_sap_mmhg", "recovery_time_s"):
            trough = _trough(course, drop_s)
            with result.measuring("phase_4_sap_mmhg"):
                sap = _without_spikes(systolic(course, trough.time_s, end_s))
                result.set("phase_4_sap_mmhg", result.mark_pressure(sap, sap.values.argmax(), "4"))
            result.points.append(trough)
            _recovery(
                result,
                course,
                trough,
                baseline_sap_mmhg(course, start_s),
                min(release_s + LONGEST_RECOVERY_S, next_s),
            )
    clauses = _clauses(result, by_pulses)
    if course.now_s > release_s and release_s == start_s + STRAIN_S and not _has_end_mark(episode, test):
        clauses.append(f"the release was not marked, and is taken at {STRAIN_S:g} s")
    return result.outcome(clauses)


def _has_end_mark(episode: Episode, test: TiltTest) -> bool:
    return any(mark.time_s == episode.end_s for mark in test.timeline.marked("valsalva_end"))


def _through_release(course: Course, start_s: float, end_s: float) -> BeatSeries:
    """With the doubtful pulses, since the release itself looks like movement. They give only its timing."""
    pulses = between(course.beats.pulses, start_s, end_s)
    pulses = pulses[(pulses["label"] != "ectopic") & np.isfinite(pulses["sap_mmhg"])]
    return BeatSeries(pulses["time_s"], pulses["sap_mmhg"])


def _drop_s(course: Course, release_s: float) -> float:
    """When the strain left the pressure. After a late mark, the trough would pass for early phase 2."""
    sap = _through_release(course, release_s - LATE_MARK_S, release_s)
    drops = np.flatnonzero(np.diff(sap.values) <= -RELEASE_MMHG)
    return float(sap.times_s[drops[0] + 1]) if len(drops) else release_s


def _without_spikes(sap: BeatSeries) -> BeatSeries:
    """The first and last beats are kept."""
    beyond = np.abs(sap.values - sap.despiked().values)
    beyond[[0, -1]] = 0
    return BeatSeries(sap.times_s[beyond <= SPIKE_MMHG], sap.values[beyond <= SPIKE_MMHG])


def _phase_2(result: Result, course: Course, start_s: float, release_s: float) -> None:
    sap = _without_spikes(systolic(course, start_s, release_s))
    peak = int(sap.values[: max(int(sap.times_s.searchsorted(start_s + TURN_S)), 1)].argmax())
    early = peak + int(sap.values[peak:].argmin())
    late = early + int(sap.values[early:].argmax())
    result.set("phase_2_early_sap_mmhg", result.mark_pressure(sap, early, "2 early"))
    result.set("phase_2_late_sap_mmhg", result.mark_pressure(sap, late, "2 late"))


def _trough(course: Course, release_s: float) -> Point:
    require_recorded(course, release_s + TURN_S)
    sap = _through_release(course, release_s, release_s + TURN_S)
    if has_gap(sap.times_s, release_s, release_s + TURN_S):
        raise UnmeasuredError("pulses are missing")
    lowest = sap.values.argmin()
    return Point(float(sap.times_s[lowest]), "sap", float(sap.values[lowest]), "3")


def _recovery(result: Result, course: Course, trough: Point, baseline_mmhg: float, until_s: float) -> None:
    """The crossing is placed between the beats on either side of it."""
    later = course.pressures("sap", trough.time_s + MIN_SPACING_S, until_s)
    sap = _without_spikes(BeatSeries(np.r_[trough.time_s, later.times_s], np.r_[trough.value, later.values]))
    back = np.flatnonzero(sap.values >= baseline_mmhg)
    stop = back[0] + 1 if len(back) else len(sap.values)
    times_s, values = sap.times_s[:stop], sap.values[:stop]
    if has_gap(times_s, times_s[0], times_s[-1]):
        raise UnmeasuredError("pulses are missing")
    if not len(back):
        seen_s = math.floor(times_s[-1] - trough.time_s)
        raise UnmeasuredError(f"systolic pressure was still below baseline {seen_s} s after its trough")
    back_s = float(np.interp(baseline_mmhg, values[-2:], times_s[-2:]))
    result.set("recovery_time_s", back_s - trough.time_s)
    if back[0]:
        result.points.append(Point(back_s, "sap", baseline_mmhg, "recovered"))


def _clauses(result: Result, by_pulses: bool) -> list[str]:
    values, clauses = result.values, []
    if values["ratio"] is not None:
        clauses.append(f"Valsalva ratio {result.shown('ratio')}{source(by_pulses)}")
    if known := [f"{values[key]:.0f} {when}" for key, when in _PRESSURES.items() if values[key] is not None]:
        clauses.append("systolic " + ", ".join(known).replace(" ", " mmHg ", 1))
    if values["recovery_time_s"] is not None:
        clauses.append(f"recovery time {result.shown('recovery_time_s')}")
    return clauses + result.missing()
