"""Gives the pressure and rate at the moments of a test that a physician asks about."""

from typing import NamedTuple

import numpy as np

from core.beats.series import BeatSeries
from core.findings.incident import HeartPause, NoPulse
from core.findings.judgement import Judgement
from core.findings.orthostatic import HORIZON_S
from core.findings.reference import supine_reference
from core.findings.tilt_test import TiltTest
from core.findings.wording.phrases import capitalized, drug_name
from core.timeline.episode import Episode
from core.timeline.timeline import Timeline

# A steady value is the median of this long before its moment, which spans two breaths.
STEADY_S = 10.0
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


def milestones(test: TiltTest, judgement: Judgement) -> list[Milestone]:
    """Lists values supine, in the main tilt, at each drug, the first symptom, the lowest point and after.

    The supine and the lowest values are the findings' own, so that a page has only one of each.
    """
    timeline, main = test.timeline, judgement.main_tilt
    supine = main.reference if main else supine_reference(test, timeline.spans[0], judgement.incidents)
    rows = [Milestone("Supine", max(supine.end_s, 0.0), supine.sap_mmhg, supine.dap_mmhg, supine.hr_bpm)]
    moments = _through(main.episode, timeline, test.facts.now_s) if main else []
    since_s = test.period_of(main.episode).start_s if main else 0.0
    moments += [(capitalized(drug_name(mark)), mark.time_s) for mark in timeline.drugs]
    symptoms = (("First symptom", mark.time_s) for mark in timeline.marked("symptom"))
    moments += [each for each in symptoms if each[1] >= since_s][:1]
    worst = judgement.faint or judgement.lead
    if worst and worst.fall and not worst.fall.is_level:
        # The rate changes by the second there, and the findings give it over the time that its class needs.
        fall = worst.fall
        rows.append(Milestone("Lowest pressure", fall.lowest_s, fall.sap_mmhg, fall.dap_mmhg, None))
    elif worst and worst.held:
        rows.append(Milestone("Faint", worst.time_s, *worst.held))
    elif worst and worst.faints:
        moments.append(("Faint", worst.faints[0].start_s))
    stills = [each for each in judgement.incidents if isinstance(each, HeartPause | NoPulse)]
    for title, time_s in moments:
        span, facts = (time_s - STEADY_S, time_s), test.facts
        series = facts.pressures("sap", *span), facts.pressures("dap", *span), facts.rates_bpm(*span)
        # The beats before a pause do not speak for a moment within it.
        still = any(each.start_s <= time_s < each.end_s and not each.dismissed for each in stills)
        rows.append(Milestone(title, time_s, *(None if still else _median(each) for each in series)))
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


def _median(beats: BeatSeries) -> float | None:
    return float(np.median(beats.values)) if len(beats.values) else None
