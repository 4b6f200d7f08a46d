"""Picks the few numbers that sum a test up, for a hospital's record or for comparing two visits."""

from collections.abc import Iterator
from typing import NamedTuple

from core.findings.incident import HeartPause, PressureFall
from core.findings.judgement import Judgement
from core.findings.milestones import milestones
from core.findings.outcome import Finding
from core.findings.tilt_test import TiltTest


class MainNumber(NamedTuple):
    key: str
    title: str
    # None if it was not measured, or if there was no such event.
    value: float | None
    unit: str
    # ">=" or "<=" where signal was lost, so that the true value may lie beyond it.
    bound: str = ""


def main_numbers(test: TiltTest, judgement: Judgement, findings: list[Finding]) -> Iterator[MainNumber]:
    """Every test gives the same list, with the findings' own values."""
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
