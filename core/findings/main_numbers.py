"""Picks the numbers that sum a test up, such as the pressure and rate at its main moments."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from core.beats.series import BeatSeries
from core.findings.incident import HeartPause, NoPulse, PressureFall
from core.findings.judgement import Judgement
from core.findings.orthostatic import HORIZON_S, supine_reference
from core.findings.outcome import Finding
from core.findings.tilt_test import TiltTest
from core.findings.wording.phrases import capitalized, drug_name
from core.timeline.episode import Episode
from core.timeline.timeline import Timeline

# A steady value is the median of this long before its moment, which spans two breaths.
STEADY_S = 10.0
RECOVERY_S = 120.0
LOWEST = "Lowest pressure"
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
        rows.append(Milestone(LOWEST, fall.lowest_s, fall.sap_mmhg, fall.dap_mmhg, None))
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
        moments.append(("End of recording", now_s))
    if after := timeline.supine_after(upright):
        time_s = min(after.start_s + RECOVERY_S, after.end_s, now_s)
        if time_s - after.start_s >= 2 * STEADY_S:
            moments.append(("Recovery", time_s))
    return moments


def _median(beats: BeatSeries) -> float | None:
    return float(np.median(beats.values)) if len(beats.values) else None


class MainNumber(NamedTuple):
    key: str
    title: str
    # None if it was not measured, or if there was no such event.
    value: float | None
    unit: str
    # ">=" or "<=" where signal was lost, so that the true value may lie beyond it.
    bound: str = ""


def main_numbers(test: TiltTest, judgement: Judgement, findings: list[Finding]) -> Iterator[MainNumber]:
    """Gives the findings' own numbers, as the same list for every test."""
    numbers = {each.kind: each.numbers for each in findings}

    def found(kind: str, key: str) -> float | None:
        value = numbers[kind].get(key)
        return value if isinstance(value, float) else None

    supine = next(each for each in milestones(test, judgement) if each.title == "Supine")
    yield MainNumber("supine_sap", "Supine systolic pressure", supine.sap_mmhg, "mmHg")
    yield MainNumber("supine_dap", "Supine diastolic pressure", supine.dap_mmhg, "mmHg")
    yield MainNumber("supine_hr", "Supine heart rate", supine.hr_bpm, "bpm")
    main = judgement.main_tilt
    yield MainNumber("upright", "Time upright", main.length_s / 60 if main else None, "min")
    for key, title, kind, name, unit in (
        ("sap_fall", "Lasting systolic fall upright", "orthostatic_hypotension", "sap_fall_mmhg", "mmHg"),
        ("dap_fall", "Lasting diastolic fall upright", "orthostatic_hypotension", "dap_fall_mmhg", "mmHg"),
        ("hr_rise", "Lasting rise of heart rate upright", "postural_tachycardia", "hr_rise_bpm", "bpm"),
    ):
        yield MainNumber(key, title, found(kind, name), unit)
    faint_s = found("faint", "upright_s") if judgement.fainted else None
    yield MainNumber("to_faint", "Time upright until the faint", faint_s and faint_s / 60, "min")
    incidents = [each for each in judgement.incidents if not (each.dismissed or each.provoked)]
    falls = [each for each in incidents if isinstance(each, PressureFall)]
    fall = min(falls, key=lambda each: each.sap_mmhg, default=None)
    bound = "<=" if fall and fall.at_least else ""
    yield MainNumber(
        "lowest_sap", "Lowest systolic pressure in a fall", fall.sap_mmhg if fall else None, "mmHg", bound
    )
    pauses = [each for each in incidents if isinstance(each, HeartPause)]
    pause = max(pauses, key=lambda each: each.length_s, default=None)
    bound = ">=" if pause and pause.at_least else ""
    yield MainNumber("pause", "Longest unprovoked pause", pause.length_s if pause else None, "s", bound)
