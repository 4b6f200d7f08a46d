"""Makes the six findings of a test, or of one time upright in it, from its judgement."""

from collections.abc import Sequence
from dataclasses import asdict, replace

from core.clock import clock
from core.corrections import Overruling
from core.findings.heart import LASTING_S, SLOW_BPM
from core.findings.incident import FaintMark
from core.findings.judgement import Judgement
from core.findings.outcome import Finding, Numbers
from core.findings.response import REFLEX, Response
from core.findings.settings import FindingSettings
from core.findings.vasis import MIXED_PERCENT
from core.findings.wording.criteria import DOUBTS, criteria_findings, rounded
from core.findings.wording.names import VASIS_CLASSES
from core.findings.wording.pattern import ManoeuvreOutcomes, pattern_finding
from core.findings.wording.phrases import duration, listed, sentences

_FIRST = {
    "pressure": "pressure fell first",
    "rate": "the heart rate fell first",
    "together": "pressure and heart rate fell together",
}


def findings_of(
    judgement: Judgement,
    settings: FindingSettings,
    manoeuvres: ManoeuvreOutcomes = (),
    overrulings: Sequence[Overruling] = (),
) -> list[Finding]:
    """The last overruling of a finding counts, and one with neither value nor text takes the others back."""
    findings = [
        pattern_finding(judgement, manoeuvres),
        *criteria_findings(judgement.uprights, settings),
        _faint(judgement),
        _vasis(judgement, settings),
    ]
    last = {each.finding: each if each.value is not None or each.text else None for each in overrulings}
    return [replace(finding, overruled=last.get(finding.kind)) for finding in findings]


def _faint(judgement: Judgement) -> Finding:
    response, met = judgement.faint, judgement.fainted
    marks = (each for each in judgement.incidents if isinstance(each, FaintMark) and not each.dismissed)
    provoked = listed(clock(each.start_s) for each in marks if each.provoked)
    aside = f"a manoeuvre brought on a faint at {provoked}" if provoked else None
    if response is None:
        numbers: Numbers = {"symptoms_reproduced": judgement.usual_symptoms}
        answer = "only in a manoeuvre" if provoked else "no" if met is False else "none marked"
        doubt = DOUBTS[judgement.doubt or "little_pressure"] if met is None else None
        earned = "none was marked, and no pause or deep fall of pressure suggests one"
        return Finding(
            "faint", met, f"Faint: {answer}", sentences(aside, doubt) or sentences(earned), numbers
        )
    found, lowest = response.depth, None
    if found.sap_nadir_mmhg is not None and found.dap_nadir_mmhg is not None and response.fall:
        lowest = (
            f"the lowest pressure measured was {found.sap_nadir_mmhg:.0f}/{found.dap_nadir_mmhg:.0f} mmHg"
        )
    if not met:
        when = "" if len(judgement.responses) == 1 else f" after {clock(response.incidents[0].start_s)}"
        unknown = f"the recording cannot show whether the patient stayed conscious{when}"
        return Finding(
            "faint", met, "Faint: none marked", sentences(unknown, lowest, aside), _faint_numbers(response)
        )
    fainted = [each for each in judgement.responses if each.fainted]
    times_s = sorted(time_s for each in fainted for time_s in _faints_s(each))
    awake_s = response.faints[0].length_s if response.faints else 0.0
    detail = sentences(
        f"the gravest was at {clock(_faints_s(response)[0])}" if len(fainted) > 1 else None,
        f"the patient was unconscious for {duration(awake_s)}" if awake_s else None,
        _FIRST[found.fell_first] if found.fell_first and response.name in REFLEX else None,
        lowest,
        aside,
    )
    answer = "yes" if any(each.faints for each in fainted) else "presumed"
    return Finding(
        "faint", met, f"Faint: {answer}, at {listed(map(clock, times_s))}", detail, _faint_numbers(response)
    )


def _faints_s(response: Response) -> list[float]:
    return [each.start_s for each in response.faints] or [response.time_s]


def _faint_numbers(response: Response) -> Numbers:
    mark, posture, drug = next(iter(response.faints), None), response.posture, response.drug
    time_s = mark.start_s if mark else response.time_s
    nitrate_s = time_s - drug.time_s if drug and drug.label == "nitrate" else None
    return rounded(
        {
            "presumed": response.fainted and not mark,
            "time_s": time_s,
            "upright_s": time_s - posture.start_s if posture.kind != "supine" else None,
            "after_nitrate": nitrate_s is not None,
            "after_nitrate_s": nitrate_s,
            "unconscious_s": mark.length_s if mark and mark.length_s else None,
            "symptoms_reproduced": response.usual_symptoms,
            **asdict(response.depth),
        }
    )


def _vasis(judgement: Judgement, settings: FindingSettings) -> Finding:
    lead, found = judgement.lead, judgement.vasis
    if lead is None or found is None:
        why = (
            "the heart rate at the faint is unknown"
            if judgement.pattern in REFLEX
            else "only a reflex pattern has one"
        )
        return Finding("vasis", None, "VASIS class: none", sentences(why))
    if found.name == "2B":
        why = f"the heart paused for over {settings.faint_pause_s:g} s"
    elif found.name == "2A":
        why = f"the heart rate stayed under {SLOW_BPM:g} bpm for over {LASTING_S:g} s"
    else:
        percent = found.rate_fall_percent or 0.0
        change = (
            f"fell by {'only ' if found.name == '3' else ''}{percent:.0f}% from"
            if percent > 0
            else "stayed at or above"
        )
        why = f"the heart rate {change} its earlier peak"
    close = f"that is borderline, since class 1 takes over {MIXED_PERCENT:g}%" if found.borderline else None
    numbers = asdict(found) | {"longest_pause_s": lead.depth.longest_pause_s}
    numbers = {"class": numbers.pop("name"), **numbers}
    name = f"VASIS class: {found.name}, {VASIS_CLASSES[found.name]}"
    return Finding("vasis", True, name, sentences(why, close), rounded(numbers))
