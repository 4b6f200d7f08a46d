"""Words the five findings that follow the pattern: three criteria of posture, the faint and its class."""

from collections.abc import Callable, Sequence
from dataclasses import asdict

from core.clock import clock
from core.findings.faint import MIXED_PERCENT
from core.findings.heart import LASTING_S, SLOW_BPM
from core.findings.incident import FaintMark
from core.findings.judgement import REFLEX, Judgement, Response
from core.findings.orthostatic import CLASSIC_S, INITIAL_S, LEAST_ANGLE_DEG, Criterion, Doubt
from core.findings.outcome import Finding, Numbers
from core.findings.settings import FindingSettings
from core.findings.survey import Upright
from core.findings.wording.phrases import TITLES, VASIS_CLASSES, duration, listed, sentences
from core.timeline.episode import title

ANSWERS = {True: "yes", False: "no", None: "not judged"}
DOUBTS: dict[Doubt, str] = {
    "no_tilt": "there is no tilt mark",
    "short": f"it takes {duration(CLASSIC_S)} upright without a break to rule anything out",
    "shallow": f"a tilt under {LEAST_ANGLE_DEG:g}° is too gentle to rule anything out",
    "drug": f"a drug was given before the patient had been upright for {duration(CLASSIC_S)}",
    "few_supine_beats": "too few beats were measured supine to give a baseline",
    "no_quiet_supine": "an incident disturbed the time supine, so there is no baseline to compare with",
    "few_upright_beats": "too few beats were measured in the first minutes upright",
    "implausible": "the finger pressure was implausibly low from the start, so it cannot be trusted",
    "af": "the criterion does not apply in atrial fibrillation",
    "jerky": "the fall was so jerky that it may only be a movement of the hand",
    "recovery_unseen": "pressure was not followed for long enough to show a recovery",
    "hypotension_open": "hypotension could explain that rise, and was not ruled out",
    "little_pressure": "pressure was not measured for over a quarter of the time upright",
    "unseen": "a fall or a pause could have been missed while the signal was lost",
}
# The fields of a criterion that only steer its words.
_UNLISTED = ("met", "doubt", "until_s", "near_miss", "before_reflex", "lasted")

_FIRST = {
    "pressure": "pressure began to fall before any slowing of the heart",
    "rate": "the heart began to slow before pressure fell",
    "together": "pressure and heart rate began to fall together",
}


def criteria_findings(uprights: Sequence[Upright], settings: FindingSettings) -> list[Finding]:
    return [
        _criterion("orthostatic_hypotension", [(up, up.hypotension) for up in uprights], _hypotension),
        _criterion(
            "initial_orthostatic_hypotension",
            [(up, up.initial_hypotension) for up in uprights],
            lambda upright: _initial(upright, settings),
        ),
        _criterion("postural_tachycardia", [(up, up.tachycardia) for up in uprights], _tachycardia),
    ]


def _criterion(kind: str, judged: list[tuple[Upright, Criterion]], told: Callable[[Upright], str]) -> Finding:
    """Words a criterion for the longest time upright that meets it, or else that rules it out."""
    if not judged:
        return Finding(kind, None, f"{TITLES[kind]}: {ANSWERS[None]}", sentences(DOUBTS["no_tilt"]))
    upright, found = min(judged, key=lambda each: (list(ANSWERS).index(each[1].met), -each[0].length_s))
    where = f", in {title(upright.episode)}" if found.met and len(judged) > 1 else ""
    detail = sentences(told(upright), DOUBTS[found.doubt] if found.doubt else None)
    return Finding(kind, found.met, f"{TITLES[kind]}: {ANSWERS[found.met]}{where}", detail, _numbers(found))


def _numbers(criterion: Criterion) -> Numbers:
    values = {key: value for key, value in asdict(criterion).items() if key not in _UNLISTED}
    return rounded(values) if any(value is not None for value in values.values()) else {}


def rounded(numbers: Numbers) -> Numbers:
    """Rounds for summary.json. Sentences are made from the exact values, so that none is rounded twice."""
    return {
        key: round(value, 2 if key == "longest_pause_s" else 1) if isinstance(value, float) else value
        for key, value in numbers.items()
    }


def _hypotension(upright: Upright) -> str:
    found = upright.hypotension
    if found.met is None:
        return ""
    supine = f"supine pressure was {found.supine_sap_mmhg:.0f}/{found.supine_dap_mmhg:.0f} mmHg"
    limits = f"{found.sap_limit_mmhg:g} mmHg systolic or {found.dap_limit_mmhg:g} diastolic"
    if found.onset_s is not None:
        timing = "within" if found.type == "classic" else "after more than"
        return sentences(
            supine,
            f"upright, there was a lasting fall of at least {limits}",
            f"it began {timing} {duration(CLASSIC_S)}, so it is the {found.type} form",
        )
    until = "before the reflex, " if found.before_reflex else "before the drug, " if upright.drugs else ""
    return near_miss(upright) or sentences(supine, f"{until}there was no lasting fall of {limits}")


def near_miss(upright: Upright) -> str:
    """Words a fall that missed the criterion only because supine pressure was high, or returns ""."""
    found = upright.hypotension
    if not found.near_miss:
        return ""
    supine = f"{found.supine_sap_mmhg:.0f}/{found.supine_dap_mmhg:.0f}"
    return sentences(
        f"systolic pressure stayed {found.sap_fall_mmhg:.0f} mmHg below its supine level",
        f"the criterion needs a fall of {found.sap_limit_mmhg:g} when supine pressure is as high as {supine}",
    )


def _initial(upright: Upright, settings: FindingSettings) -> str:
    found = upright.initial_hypotension
    if found.sap_fall_mmhg is None or found.dap_fall_mmhg is None or found.doubt == "shallow":
        return ""
    first = f"in the first {INITIAL_S:g} s upright"
    if found.met is False and not found.lasted:
        sap, dap = settings.initial_systolic_fall_mmhg, settings.initial_diastolic_fall_mmhg
        return f"{first}, there was no fall of over {sap:g} mmHg systolic or {dap:g} diastolic"
    fall = f"{max(found.sap_fall_mmhg, 0):.0f} mmHg systolic and {max(found.dap_fall_mmhg, 0):.0f} diastolic"
    if found.lasted:
        return f"{first}, pressure fell by {fall}. It stayed down, and the criterion is a fall that recovers"
    return f"{first}, pressure fell by {fall}{', and then recovered' if found.met else ''}"


def rate_rise(upright: Upright) -> str:
    found = upright.tachycardia
    rise = f"{found.hr_rise_bpm:.0f} bpm from its supine level of {found.supine_hr_bpm:.0f}"
    return f"the heart rate rose by {rise}, and stayed up"


def _tachycardia(upright: Upright) -> str:
    found = upright.tachycardia
    if found.hr_limit_bpm is None:
        return ""
    if found.onset_s is None:
        until = "before the drug, " if upright.drugs else ""
        supine = f"the supine heart rate was {found.supine_hr_bpm:.0f} bpm"
        return sentences(supine, f"{until}there was no lasting rise of {found.hr_limit_bpm:g} bpm")
    if found.met is False:
        return sentences(rate_rise(upright), "that does not count, because it came with hypotension")
    return sentences(rate_rise(upright), f"the criterion is a rise of {found.hr_limit_bpm:g} bpm")


def faint_finding(judgement: Judgement) -> Finding:
    response, met = judgement.faint, judgement.fainted
    marks = (each for each in judgement.incidents if isinstance(each, FaintMark) and not each.dismissed)
    provoked = listed(clock(each.start_s) for each in marks if each.provoked)
    aside = f"a manoeuvre brought on a faint at {provoked}" if provoked else None
    if response is None:
        numbers: Numbers = {"symptoms_reproduced": judgement.usual_symptoms}
        answer = "only in a manoeuvre" if provoked else "no" if met is False else "none marked"
        doubt = DOUBTS[judgement.doubt or "little_pressure"] if met is None else None
        earned = "none was marked, and there was no pause or deep fall of pressure to suggest one"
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


def vasis_finding(judgement: Judgement, settings: FindingSettings) -> Finding:
    lead, found = judgement.lead, judgement.vasis
    if lead is None or found is None:
        why = (
            "the heart rate at the faint is unknown"
            if judgement.pattern in REFLEX
            else "only a reflex response is given a class"
        )
        return Finding("vasis", None, "VASIS class: none", sentences(why))
    if found.name == "2B":
        why = f"the heart paused for over {settings.faint_pause_s:g} s"
    elif found.name == "2A":
        why = f"the heart rate stayed under {SLOW_BPM:g} bpm for over {LASTING_S:g} s"
    elif (percent := found.rate_fall_percent or 0.0) > 0:
        why = f"the heart rate fell by {'only ' if found.name == '3' else ''}{percent:.0f}% from its peak"
    else:
        why = "the heart did not slow as pressure fell"
    close = (
        f"that is borderline, since classes 1 and 3 divide at {MIXED_PERCENT:g}%"
        if found.borderline
        else None
    )
    numbers = asdict(found) | {"longest_pause_s": lead.depth.longest_pause_s}
    numbers = {"class": numbers.pop("name"), **numbers}
    name = f"VASIS class: {found.name}, {VASIS_CLASSES[found.name]}"
    return Finding("vasis", True, name, sentences(why, close), rounded(numbers))
