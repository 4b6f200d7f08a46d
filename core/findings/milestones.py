"""Pressure and rate at the moments of a test that a physician asks about."""

from typing import NamedTuple, Protocol

import numpy as np

from core.beats.series import BeatSeries
from core.findings.course import Course
from core.findings.criteria import Finding
from core.findings.findings import Test
from core.findings.orthostatic import HORIZON_S
from core.findings.reference import supine_reference
from core.timeline.episode import Episode
from core.timeline.timeline import Timeline

# A steady value is the median of this long before its moment, which spans two breaths.
STEADY_S = 10.0
# Values change by the second in a faint, so there they are those of this long around it.
FAINT_S = 5.0
RECOVERY_S = 120.0
# A long tilt gets rows further apart, so that the table fits its page.
MOST_STEPS = 6


class Milestone(NamedTuple):
    title: str
    # From the start of the test.
    time_s: float
    # None where there were no beats to give it.
    sap_mmhg: float | None
    dap_mmhg: float | None
    hr_bpm: float | None


class Assessed(Protocol):
    @property
    def test(self) -> Test: ...
    @property
    def findings(self) -> list[Finding]: ...
    @property
    def main_tilt(self) -> Episode | None: ...


class Studied(Protocol):
    """What the table needs of a `Study`."""

    @property
    def assessment(self) -> Assessed: ...


def milestones(study: Studied) -> list[Milestone]:
    """Supine, through the main tilt, at nitrate, first symptom and faint, and in recovery, in time order."""
    test, main = study.assessment.test, study.assessment.main_tilt
    course, timeline = test.course, test.timeline
    supine = timeline.supine_before(main or timeline.spans[0])
    risen_s = min(supine.end_s, course.now_s)
    reference = supine_reference(course, timeline, supine, test.settings)
    rows = [Milestone("Supine", risen_s, reference.sap_mmhg, reference.dap_mmhg, reference.hr_bpm)]
    moments = _through(main, timeline, course.now_s) if main else []
    since_s = risen_s if main else 0.0
    moments += [("Nitrate", mark.time_s) for mark in timeline.marked("nitrate")]
    moments += [
        ("First symptom", mark.time_s) for mark in timeline.marked("symptom") if mark.time_s >= since_s
    ][:1]
    rows += [_row(course, title, time_s, time_s - STEADY_S, time_s) for title, time_s in moments]
    faint = next(each for each in study.assessment.findings if each.kind == "faint")
    if isinstance(time_s := faint.numbers.get("time_s"), float):
        title = "Presumed faint" if faint.numbers["presumed"] else "Faint"
        rows.append(_row(course, title, time_s, time_s - FAINT_S / 2, time_s + FAINT_S / 2))
    return sorted(rows, key=lambda row: row.time_s)


def _through(upright: Episode, timeline: Timeline, now_s: float) -> list[tuple[str, float]]:
    length_s = min(min(upright.end_s, now_s) - upright.start_s, HORIZON_S)
    step_min = 5 * max(int(np.ceil(length_s / 300 / MOST_STEPS)), 1)
    minutes = [each for each in (1, 3, *range(step_min, 121, step_min)) if 60 * each < length_s - STEADY_S]
    moments = [(f"Upright {each} min", upright.start_s + 60 * each) for each in minutes]
    if upright.end_s <= now_s:
        moments.append(("End of standing" if upright.kind == "stand" else "End of tilt", upright.end_s))
    elif now_s - upright.start_s >= STEADY_S:
        moments.append(("Last upright", now_s))
    if after := timeline.supine_after(upright):
        time_s = min(after.start_s + RECOVERY_S, after.end_s, now_s)
        if time_s - after.start_s >= 2 * STEADY_S:
            moments.append(("Recovery", time_s))
    return moments


def _row(course: Course, title: str, time_s: float, start_s: float, end_s: float) -> Milestone:
    return Milestone(
        title,
        time_s,
        _median(course.pressures("sap", start_s, end_s)),
        _median(course.pressures("dap", start_s, end_s)),
        _median(course.rates_bpm(start_s, end_s)),
    )


def _median(beats: BeatSeries) -> float | None:
    return float(np.median(beats.values)) if len(beats.values) else None
