"""Makes the report's first page, which stands alone as a letter to whoever referred the patient."""

import math
from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import asdict, replace
from datetime import datetime
from functools import partial

from core.clock import clock
from core.corrections import Overruling
from core.details import Details
from core.events import CHANNELS, Channel
from core.findings.incident import KINDS_BY_GRAVITY, Incident
from core.findings.outcome import Finding
from core.findings.wording.incidents import incident_text, incidents_phrase
from core.findings.wording.phrases import TITLES, capitalized, chosen_words, drug_name
from core.settings import Settings
from core.study import Study
from core.timeline.episode import KINDS, title
from monitor.console import counted
from monitor.document.model import (
    Blanks,
    Block,
    Listing,
    ListingRow,
    PageSection,
    Paragraph,
    Phrase,
    Picture,
    Weight,
)
from monitor.views.report.events import alert_name
from monitor.views.report.trends import trend_figure

# The letter names this many symptoms. The table of marks has them all.
MOST_SYMPTOMS = 12
DISCLAIMER = (
    "Findings say which criteria were met, and are not diagnoses. tiltwatch is for research and teaching. "
    "It is not a certified medical device and must not be a patient's only monitor."
)
# A channel with less of its time readable, or fewer of its beats normal, is named among the findings.
SOUND_SHARE = 0.8
# Bigeminy may halve the pulses. With fewer still, the pressure signal is at fault.
PULSE_SHARE = 0.4
# The first page has room for this many incidents. The list that comes with the strips has them all.
MOST_INCIDENTS = 5
# A finding's label and weight, by whether it is met.
ANSWERS: dict[bool | None, tuple[str, Weight]] = {
    True: ("Present", "grave"),
    False: ("Absent", "plain"),
    None: ("Unknown", "faded"),
}


def sections(study: Study, details: Details) -> Iterator[PageSection]:
    yield PageSection("pattern", "", pattern(study))
    happened = Listing([*incidents(study), ListingRow(["Symptoms", symptoms(study)])])
    yield PageSection("incidents", "What happened", [happened])
    yield PageSection("findings", "Findings", [Listing(findings(study))])
    yield PageSection("trends", "The whole test", [_trends(study)], whole=True)
    yield PageSection("conclusion", "Conclusion", _conclusion(details), whole=True)


def symptoms(study: Study) -> str:
    """Names each symptom once, with the time at which it was first marked."""
    firsts_s: dict[str, float] = {}
    for mark in study.timeline.marked("symptom"):
        firsts_s.setdefault(" ".join(mark.text.split())[:80] or "an unnamed symptom", mark.time_s)
    named = [f"{name} at {clock(time_s)}" for name, time_s in firsts_s.items()]
    if len(named) > MOST_SYMPTOMS:
        named[MOST_SYMPTOMS:] = [f"and {len(named) - MOST_SYMPTOMS} more"]
    text = f"{capitalized(', '.join(named))}." if named else "None was marked."
    answers = [each.answer for each in study.timeline.marked("usual_symptoms") if each.answer is not None]
    # The pattern's own sentence gives the answer where it has one.
    if answers and study.assessment.judgement.usual_symptoms is None:
        text += f" The patient's usual symptoms were {'' if answers[-1] else 'not '}reproduced."
    return text


def _trends(study: Study) -> Block:
    if not (study.beat_values["sap"] or study.beat_values["hr"]):
        return Paragraph("No usable beats were found in this recording.", "absent")
    caption = [
        "Times are minutes and seconds from the start of the recording.",
        "Systolic pressure is above diastolic." if study.beat_values["sap"] else "",
        "The pale lines show every beat, and the dark lines are averages over a few seconds.",
        "The time upright is shaded." if study.timeline.uprights else "",
        "The bars at the bottom show when there were alerts, by priority.",
    ]
    draw = partial(trend_figure, study, 0, study.duration_s, 50)
    return Picture("trends", draw, " ".join(filter(None, caption)))


def _conclusion(details: Details) -> list[Block]:
    written: list[Block] = [Paragraph(line) for line in details.conclusion.splitlines() if line.strip()]
    signing = Blanks([" ".join(details.physician.split()) or "Physician", "Signature", "Date"])
    return [*(written or [Blanks([""])] * 2), signing, Paragraph(DISCLAIMER, "aside")]


def particulars(study: Study, details: Details, started: datetime | None, raw: bool) -> dict[str, str]:
    """Gives the terms at the head of the letter. An unknown one is left empty, to be filled in by hand."""
    age_years, count = study.settings.age_years, len(study.recording.corrections)
    entered = {key: " ".join(text.split()) for key, text in asdict(details).items()}
    terms = {} if entered["name"] else {"Patient": ""}
    terms |= {"Patient id": entered["id"], "Born": entered["birth_date"]}
    known = {"Age": "" if age_years is None else f"{age_years:g} years", "Sex": entered["sex"]}
    known |= {
        "Referred by": entered["referrer"],
        "Recording": study.recording.name if entered["name"] else "",
    }
    terms |= {term: text for term, text in known.items() if text}
    terms |= {
        "Date of the test": f"{started:%Y-%m-%d %H:%M}" if started else "",
        "Operator": entered["operator"],
        "Protocol": _protocol(study),
        "Angle": _angles(study),
        "Drug": _drug(study),
        "Rhythm": _rhythm(study),
        "Corrections": "ignored (--raw)" if raw else f"{count} applied" if count else "none applied",
        "Length": _length(study),
    }
    return terms | {key.capitalize(): entered[key] for key in ("indication", "medication") if entered[key]}


def _protocol(study: Study) -> str:
    """Names the protocol if one was chosen. A file does not say, and the default would be a guess."""
    settings = study.settings
    chosen = study.recording.config or (settings.protocol, settings.steps) != (Settings().protocol, ())
    return settings.plan.title if chosen else ""


def _angles(study: Study) -> str:
    angles = []
    for each in study.timeline.uprights:
        angle_deg = each.mark and each.mark.angle_deg
        angles.append("standing" if each.kind == "stand" else f"{angle_deg:g}°" if angle_deg else "")
    if not any(angles):
        return "" if angles else "no tilt mark"
    return ", ".join(each or "tilt of unknown angle" for each in dict.fromkeys(angles))


def _drug(study: Study) -> str:
    given = (
        " ".join(filter(None, (drug_name(mark), mark.dose, f"at {clock(mark.time_s)}")))
        for mark in study.timeline.drugs
    )
    return ", ".join(given) or "none marked"


def _length(study: Study) -> str:
    """Gives the test's length and its parts. Lying down is recovery only after the last time upright."""
    spans = study.timeline.spans
    lengths: Counter[str] = Counter()
    for span in spans:
        lying = "rest in between" if span.phase == "recovery" and span is not spans[-1] else span.phase
        name = lying if span.kind == "supine" else span.kind
        lengths[name] += round(max(min(span.end_s, study.duration_s) - span.start_s, 0))
    parts = ", ".join(f"{name} {clock(length_s)}" for name, length_s in lengths.items())
    return f"{clock(round(study.duration_s))} ({parts if len(lengths) > 1 else 'no tilt mark'})"


def _rhythm(study: Study) -> str:
    channel: Channel = "bp" if study.assessor.facts.is_by_pulses(0, math.inf) else "ecg"
    af, regular = study.count(channel, "rhythm", "af", "regular")
    if not af + regular:
        return "unknown"
    share = af / (af + regular)
    name = "atrial fibrillation" if channel == "ecg" else "AF-like"
    text = "regular" if not af else name if share > 0.95 else f"{name} in {max(share, 0.01):.0%} of beats"
    return text if channel == "ecg" else f"{text}, from the pulse"


def pattern(study: Study) -> list[Paragraph]:
    """Makes the report's first line. It rests on the findings, so any overruling stands beside it."""
    found = study.assessment.findings
    finding = next(each for each in found if each.kind == "pattern")
    computed = [Phrase(f"{finding.title}.", "strong"), Phrase(f" {finding.detail}")]
    overrulings = [each.overruled for each in found if each.overruled]
    if not overrulings:
        return [Paragraph(computed, "pattern")]
    by_physician = Phrase("The physician: ", "faded")
    by_tiltwatch = Phrase("Computed by tiltwatch: ", "faded")
    if finding.overruled and finding.overruled.value is not None:
        said = Phrase(overruling_text(finding.overruled), "strong")
        return [Paragraph([by_physician, said], "pattern"), Paragraph([by_tiltwatch, Phrase(finding.text)])]
    # The physician's words on any other finding are in the list of findings.
    texts = (
        overruling_text(each if each is finding.overruled else replace(each, text="")) for each in overrulings
    )
    return [
        Paragraph([by_tiltwatch, *computed], "pattern"),
        Paragraph([by_physician, Phrase(" ".join(texts), "strong")]),
    ]


def overruling_text(overruling: Overruling) -> str:
    words = chosen_words(overruling) or f"A remark on “{TITLES.get(overruling.finding, overruling.finding)}”"
    return " ".join(f"{words}. {overruling.text}".split())


def _grouped(found: Sequence[Finding]) -> list[list[ListingRow]]:
    """Gives each finding's rows: the overruled, then a faint, the others met, and last the unjudged."""
    fainted = any(each.kind == "faint" and each.met for each in found)
    groups, faint_first = [], sorted(found, key=lambda each: each.kind not in ("faint", "vasis"))
    for each in sorted(faint_first, key=lambda each: (not each.overruled, list(ANSWERS).index(each.met))):
        told = [Phrase(f"{each.title}.", "strong" if each.met else ""), Phrase(f" {each.detail}".rstrip())]
        if each.overruled:
            whose = ListingRow(["Physician", overruling_text(each.overruled)], "grave")
            groups.append([whose, ListingRow(["tiltwatch", each.text])])
        elif each.kind != "vasis" or each.met or fainted:
            label, weight = ANSWERS[each.met]
            groups.append([ListingRow([label, told], weight)])
    return groups


def incident_entries(incidents: Sequence[Incident]) -> list[ListingRow]:
    """Lists incidents by the times at which they began."""
    return [
        ListingRow([clock(each.start_s), incident_text(each)], "faded" if each.dismissed else "plain")
        for each in incidents
    ]


def incidents(study: Study) -> list[ListingRow]:
    """Lists the gravest incidents in order of time, and counts the others."""
    every = study.assessment.incidents
    gravest = sorted(
        every, key=lambda each: (each.dismissed, KINDS_BY_GRAVITY.index(each.kind), -each.length_s)
    )
    entries = incident_entries(sorted(gravest[:MOST_INCIDENTS], key=lambda each: each.start_s))
    if others := gravest[MOST_INCIDENTS:]:
        text = f"The recording also shows {incidents_phrase(others)}."
        entries.append(ListingRow(["Also", f"{text} The full report lists all {len(every)} incidents."]))
    return entries


def findings(study: Study) -> list[ListingRow]:
    """Lists the findings. What is grave comes first, and a faint before all else."""
    groups = _grouped([each for each in study.assessment.findings if each.kind != "pattern"])
    if study.assessment.main_tilt is None:
        text = "The test has no tilt mark. If the patient was tilted, give the time with --tilt-at."
        groups = [
            *(group for group in groups if group[0].weight != "faded"),
            [ListingRow(["Not judged", text], "faded")],
        ]
    manoeuvres = [each for each in study.assessment.episodes.values() if KINDS[each.episode.kind].guide]
    said = next(each.text for each in study.assessment.findings if each.kind == "pattern")
    others = [
        _alerts(study),
        *(
            ListingRow([clock(episode.start_s), f"{title(episode)}: {outcome.text}"])
            for episode, outcome, _ in manoeuvres
            if outcome.text not in said
        ),
        ListingRow(
            ["Arm cuff", " ".join(f"At {clock(s.mark.time_s)}: {s.text}" for s in study.beats.shifts)]
        ),
        *doubts(study),
    ]
    groups += [[entry] for entry in others if entry.cells[1]]
    return [
        entry for group in sorted(groups, key=lambda group: group[0].weight != "grave") for entry in group
    ]


def doubts(study: Study) -> list[ListingRow]:
    """Gives the reasons why the numbers may not be trusted."""
    rows = [ListingRow(["Signal", poor], "grave")] if (poor := _poor_signal(study)) else []
    if study.quality.review:
        why = " Some may have been misread. The full report says which, under Data quality."
        rows.append(ListingRow(["Review", [Phrase("The beats need review.", "strong"), Phrase(why)]]))
    return rows


def _alerts(study: Study) -> ListingRow:
    """Names the high alerts. The lesser ones are in the table of marks and alerts."""
    kinds = Counter(alert_name(alert.kind) for alert in study.alerts if alert.priority == "high")
    names = ", ".join(name if count == 1 else f"{name} ({count} times)" for name, count in kinds.items())
    return ListingRow(["Alarms", names and f"Raised during the test: {names}."], "grave")


def _poor_signal(study: Study) -> str:
    poor = []
    for channel, name, beats in zip(CHANNELS, ("the ECG", "pressure"), ("beats", "pulses"), strict=True):
        seconds, labels = study.seconds_by_state(channel), study.beats_by_label(channel)
        if seconds[0] < SOUND_SHARE * sum(seconds):
            poor.append(f"{name} was unreadable for {1 - seconds[0] / sum(seconds):.0%} of the time")
        if labels[0] < SOUND_SHARE * sum(labels):
            poor.append(f"{1 - labels[0] / sum(labels):.0%} of the {beats} were ectopic or artifacts")
    complexes, pulses = (sum(study.beats_by_label(channel)) for channel in CHANNELS)
    if "bp" in study.recording.signals and pulses < PULSE_SHARE * complexes:
        poor.append(f"{complexes} heartbeats gave only {counted(pulses, 'pulse')}")
    return f"Read with care: {'; '.join(poor)}." if poor else ""
