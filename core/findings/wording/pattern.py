"""Writes the headline of a test: its pattern, and what happened, in the order in which it happened."""

from collections.abc import Iterator, Sequence
from itertools import islice

from core.clock import clock
from core.findings.incident import KINDS_BY_GRAVITY, Arrhythmia, FaintMark, HeartIncident, HeartPause, Unseen
from core.findings.judgement import REFLEX, Judgement, Response, Unexplained
from core.findings.outcome import Finding, Numbers, Outcome
from core.findings.wording.criteria import DOUBTS, near_miss, rate_rise, rounded
from core.findings.wording.incidents import (
    BY_PULSES,
    PLURALS,
    by_pulses,
    incident_clause,
    incident_phrase,
    incidents_phrase,
)
from core.findings.wording.phrases import (
    PATTERNS,
    VASIS_CLASSES,
    capitalized,
    drug_name,
    duration,
    listed,
    sentences,
)
from core.timeline.episode import KINDS, Episode, title

# Every faint is told, and the gravest of the rest up to this many. The others are counted.
MOST_TOLD = 3
SYMPTOMS = {
    True: "the symptoms were the patient's usual ones",
    False: "the symptoms differed from the patient's usual ones",
}
_UNEXPLAINED: dict[Unexplained, str] = {
    "no_pressure": "pressure was not measured then, so the cause is unknown",
    "implausible": "the finger pressure was implausibly low from the start, so the cause is unknown",
    "rate_changed": "the cause is unknown: pressure held, but the heart rate either fell or was not measured",
}
ManoeuvreOutcomes = Sequence[tuple[Episode, Outcome]]


def pattern_finding(judgement: Judgement, manoeuvres: ManoeuvreOutcomes = ()) -> Finding:
    name, lead, answer = judgement.pattern, judgement.lead, judgement.usual_symptoms
    parts = [*_story(judgement), *_verdict(judgement), *_of_manoeuvres(judgement, manoeuvres)]
    numbers: Numbers = {"name": name}
    if lead:
        numbers["time_s"] = lead.faints[0].start_s if lead.faints else lead.time_s
        if lead.fall:
            numbers |= {"sap_before_mmhg": lead.fall.sap_before_mmhg, "sap_nadir_mmhg": lead.fall.sap_mmhg}
    elif racing := [each for each in judgement.uprights if each.tachycardia.met]:
        numbers["time_s"] = racing[0].episode.start_s + (racing[0].tachycardia.onset_s or 0.0)
    return Finding(
        "pattern",
        None if name == "undetermined" else name != "negative",
        _title(judgement, manoeuvres),
        sentences(*parts, None if answer is None else SYMPTOMS[answer]),
        rounded(numbers | {"symptoms_reproduced": answer}),
    )


def _title(judgement: Judgement, manoeuvres: ManoeuvreOutcomes) -> str:
    """Names the pattern, and beside it the gravest of what the pattern does not explain."""
    name, lead = judgement.pattern, judgement.lead
    words = PATTERNS[name]
    if lead is None and not judgement.uprights and manoeuvres:
        kinds = dict.fromkeys(KINDS[episode.kind].title for episode, _ in manoeuvres)
        shown = dict.fromkeys(outcome.abnormal for _, outcome in manoeuvres if outcome.abnormal)
        done = capitalized(listed(each if each == "Valsalva" else each.lower() for each in kinds))
        return f"{done}: {'; '.join(shown)}" if shown else f"{done}, with no tilt"
    if lead and (vasis := lead.vasis):
        borderline = ", borderline" if vasis.borderline else ""
        words += f", {VASIS_CLASSES[vasis.name]} (VASIS {vasis.name}{borderline})"
    elif lead and name in ("arrhythmia", "undetermined"):
        words += f": {_phrase(lead)}"
    elif name == "orthostatic_hypotension" and lead:
        own = next(each for each in judgement.uprights if each.episode == lead.posture)
        words = (
            f"Initial {words.lower()}" if own.initial_hypotension.met and not own.hypotension.met else words
        )
        words += ", with a faint" if lead.fainted else ""
    if lead and name in REFLEX and judgement.uprights and lead.posture.kind == "supine":
        words += ", while lying down"
    return "; ".join([words, *islice(_besides(judgement, manoeuvres), 1)])


def _besides(judgement: Judgement, manoeuvres: ManoeuvreOutcomes) -> Iterator[str]:
    """Yields what the pattern does not explain, the gravest first."""
    unexplained = set(judgement.unexplained)
    for response in judgement.responses:
        if response is not judgement.lead and response.incidents[0] in unexplained:
            yield f"also {_phrase(response)}"
    if judgement.lead and any(each.tachycardia.met for each in judgement.uprights):
        yield "also postural tachycardia"
    yield from (f"{title(episode)} showed {each.abnormal}" for episode, each in manoeuvres if each.abnormal)
    for incident in judgement.incidents:
        if incident.provoked and not incident.dismissed:
            yield f"a manoeuvre brought on {incident_phrase(incident)}"


def _phrase(response: Response) -> str:
    """Puts a response in a few words: its gravest incident, and whether the patient fainted."""
    if response.name in (*REFLEX, "orthostatic_hypotension"):
        return PATTERNS[response.name].lower()
    causes = [each for each in response.incidents if not isinstance(each, FaintMark)]
    if not causes:
        return "a faint with normal pressure and rate" if response.held else "a faint of unknown cause"
    gravest = min(causes, key=lambda each: (KINDS_BY_GRAVITY.index(each.kind), -each.length_s))
    return incident_phrase(gravest) + (", with a faint" if response.faints else "")


def _story(judgement: Judgement) -> Iterator[str]:
    """Tells the responses and holes in order of time, and counts those that there is no room for."""
    responses = judgement.responses
    told = [each for rank, each in enumerate(responses) if each.fainted or rank < MOST_TOLD]
    holes = [each for each in judgement.incidents if isinstance(each, Unseen) and not each.dismissed]
    holes.sort(key=lambda each: -each.length_s)
    timed = [(each.incidents[0].start_s, sentences(*_response(each, judgement))) for each in told]
    timed += [(each.start_s, f"from {clock(each.start_s)}, {incident_clause(each)}") for each in holes[:1]]
    timed += [
        (each.episode.start_s, f"{_in(each.episode, judgement) or 'upright'}, {rate_rise(each)}")
        for each in [each for each in judgement.uprights if each.tachycardia.met][:1]
    ]
    yield from (words for _, words in sorted(timed))
    untold = [
        *(one for each in responses[MOST_TOLD:] if not each.fainted for one in each.incidents),
        *holes[1:],
    ]
    if dismissed := [each for each in judgement.incidents if each.dismissed]:
        yield f"the physician dismissed {incidents_phrase(dismissed)} as artifact"
    if untold:
        yield f"the recording also shows {incidents_phrase(untold)}"


def _in(posture: Episode, judgement: Judgement) -> str:
    return f"in {title(posture)}" if len(judgement.uprights) > 1 else ""


def _when(response: Response, judgement: Judgement) -> str:
    posture, first = response.posture, response.incidents[0]
    if posture.kind == "supine":
        return f"at {clock(first.start_s)}" + (", while lying down" if judgement.uprights else "")
    time_s = first.start_s if response.name == "arrhythmia" else min(response.time_s, posture.end_s)
    after = f"after {duration(max(time_s - posture.start_s, 0))} upright"
    if response.drug and response.drug.time_s < time_s:
        after += f" and {duration(time_s - response.drug.time_s)} after {drug_name(response.drug)}"
    return ", ".join(filter(None, (_in(posture, judgement), after)))


def _response(response: Response, judgement: Judgement) -> Iterator[str]:
    clauses = list(_clauses(response))
    yield f"{_when(response, judgement)}, {clauses[0]}"
    yield from clauses[1:]
    if response.name in REFLEX and not response.faints:
        yield "no faint was marked" + (", but one is presumed from the pause" if response.fainted else "")
    elif response.name == "orthostatic_hypotension" and (response.fainted or response.grave):
        yield "the fall began on coming upright, so it does not look like a reflex"
    elif response.name == "undetermined" and response.fall and response is judgement.lead:
        yield "the fall fits neither a reflex nor orthostatic hypotension"
    elif response.unexplained:
        yield _UNEXPLAINED[response.unexplained]
    heart = [each for each in response.incidents if isinstance(each, HeartIncident)]
    if heart and all(map(by_pulses, heart)):
        yield BY_PULSES
    elif heart and response.name not in REFLEX:
        yield f"the ECG at {clock(heart[0].start_s)} needs to be read"


def _clauses(response: Response) -> Iterator[str]:
    """Tells the incidents of a response. A cause comes before its effect, even one timed a little earlier."""
    fall, vasis = response.fall, response.vasis
    causes = [each for each in response.incidents if not isinstance(each, FaintMark)]
    if fall and fall.type in ("reflex", "arrhythmic"):
        causes.sort(key=lambda each: (each is fall) == (fall.type == "arrhythmic"))
    # Low pressure before or after a fall adds nothing to it.
    for kind in dict.fromkeys(each.kind for each in causes if not (fall and each.kind == "low_pressure")):
        alike = [each for each in causes if each.kind == kind]
        longest = max(alike, key=lambda each: each.length_s)
        if len(alike) == 1:
            yield incident_clause(longest)
        else:
            yield f"there were {len(alike)} {PLURALS[kind]}"
            yield f"in the longest, {incident_clause(longest)}"
    if vasis and not any(isinstance(each, Arrhythmia) for each in causes):
        how = f"slowed from {vasis.peak_hr_bpm:.0f} to" if vasis.name == "1" else "kept beating at"
        yield f"the heart {how} {vasis.hr_at_faint_bpm:.0f} bpm"
    for mark in response.faints:
        late = causes and mark.start_s > max(each.end_s for each in causes)
        what = "stopped responding" if response.held else "fainted"
        woke = f", and woke {duration(mark.length_s)} later" if mark.length_s and not late else ""
        # Lying down, a faint that comes alone has its time at the start of the sentence.
        is_timed = mark is response.incidents[0] and response.posture.kind == "supine"
        at = "" if is_timed else f" at {clock(mark.start_s)}"
        yield f"the patient {what}{', and this was marked afterwards,' if late else ''}{at}{woke}"
    if held := response.held:
        pressure = f"{held.sap_mmhg:.0f}/{held.dap_mmhg:.0f} mmHg"
        yield f"pressure stayed at {pressure}, and the heart rate at {held.hr_bpm:.0f} bpm"


def _verdict(judgement: Judgement) -> Iterator[str]:
    """Says what a test with no response rests on, or why it is not negative."""
    uprights, doubt, low = judgement.uprights, judgement.doubt, judgement.low_reading
    quiet = all(each.posture.kind == "supine" for each in judgement.responses)
    if judgement.pattern == "postural_tachycardia":
        yield "there was no orthostatic hypotension to explain it"
    elif uprights and quiet and not any(each.tachycardia.met for each in uprights):
        drugs = dict.fromkeys(drug_name(mark) for each in uprights for mark in each.drugs)
        length = duration(sum(each.length_s for each in uprights))
        upright = (
            f"has been upright for {length} so far" if uprights[-1].goes_on else f"was upright for {length}"
        )
        yield f"the patient {upright}" + (f", and was given {listed(drugs)}" if drugs else "")
        if doubt:
            yield "nothing abnormal was seen in that time, but this is not conclusive"
            yield DOUBTS[doubt]
        else:
            yield "being upright brought on no faint, no lasting hypotension and no pause"
            if all(each.tachycardia.doubt for each in uprights):
                yield "postural tachycardia could not be judged"
    if low and (judgement.lead or judgement.pattern == "postural_tachycardia"):
        yield DOUBTS["implausible"]
    if not judgement.lead:
        yield from [words for each in uprights if (words := near_miss(each))][:1]
        if any(each.initial_hypotension.met for each in uprights):
            yield "pressure fell briefly on rising, which is initial orthostatic hypotension"


def _of_manoeuvres(judgement: Judgement, manoeuvres: ManoeuvreOutcomes) -> Iterator[str]:
    """Tells the manoeuvres in full if there was no tilt, and otherwise only what was abnormal in them."""
    for episode, outcome in manoeuvres:
        provoked = [
            each for each in judgement.incidents if each.episode == episode.label and not each.dismissed
        ]
        if not judgement.uprights:
            yield f"{title(episode)} was at {clock(episode.start_s)}. {outcome.text}"
        elif outcome.abnormal:
            yield f"{title(episode)}, at {clock(episode.start_s)}, showed {outcome.abnormal}"
        if provoked:
            longest_first = sorted(provoked, key=lambda each: -each.length_s)
            pause = next((each for each in longest_first if isinstance(each, HeartPause)), None)
            others = [each for each in provoked if each is not pause]
            what = listed(filter(None, (incident_phrase(pause) if pause else "", incidents_phrase(others))))
            yield f"{'it' if judgement.uprights and outcome.abnormal else title(episode)} brought on {what}"
    if not judgement.uprights:
        yield f"{DOUBTS['no_tilt']}, so the response to being upright was not judged"
