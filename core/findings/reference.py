"""The supine pressure and rate that the time upright is compared with."""

from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from core.beats.series import BeatSeries
from core.findings.course import Course
from core.findings.criteria import FindingSettings
from core.timeline.episode import Episode

if TYPE_CHECKING:
    from core.timeline.timeline import Timeline

# A supine value rests on at least this many beats.
REFERENCE_BEATS = 20


class Reference(NamedTuple):
    start_s: float
    sap_mmhg: float | None
    dap_mmhg: float | None
    hr_bpm: float | None


def supine_reference(
    course: Course, timeline: "Timeline", supine: Episode, settings: FindingSettings, until_s: float = 0.0
) -> Reference:
    """The medians of the last minutes supine, reaching further back for any that were disturbed.

    Pressures have the arm cuff's calibration as it stood at `until_s`, to be compared with those up to then.
    """
    start_s = end_s = min(supine.end_s, course.now_s)
    wanted_s = settings.reference_s
    for first_s, last_s in sorted(timeline.disturbed, key=lambda each: -each[1]):
        if last_s <= start_s - wanted_s:
            break
        wanted_s -= max(start_s - last_s, 0.0)
        start_s = min(start_s, first_s)
    start_s = max(start_s - wanted_s, supine.start_s)

    def median(beats: BeatSeries) -> float | None:
        values = beats.between(start_s, end_s).outside(timeline.disturbed).values
        return float(np.median(values)) if len(values) >= REFERENCE_BEATS else None

    return Reference(
        start_s,
        median(course.pressures("sap", start_s, max(end_s, until_s))),
        median(course.pressures("dap", start_s, max(end_s, until_s))),
        median(course.rates_bpm(start_s, end_s)),
    )
