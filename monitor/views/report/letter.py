"""The report's first page, which stands alone as a letter to whoever referred the patient."""

from collections import Counter
from collections.abc import Iterator
from dataclasses import asdict
from datetime import datetime
from functools import partial

from core.clock import clock
from core.details import Details
from core.events import Channel
from core.findings.wording.phrases import capitalized, drug_name
from core.settings import Settings
from core.study import Study
from monitor.document.model import Blanks, Block, Listing, ListingRow, Paragraph, Picture, Section
from monitor.views.report import opening
from monitor.views.report.trends import trend_figure

# The letter names this many symptoms. The table of marks has them all.
MOST_SYMPTOMS = 12
DISCLAIMER = (
    "Findings say which criteria were met, and are not diagnoses. tiltwatch is for research and teaching. "
    "It is not a certified medical device and must not be a patient's only monitor."
)


def sections(study: Study, details: Details) -> Iterator[Section]:
    yield Section("pattern", "", opening.pattern(study))
    yield Section(
        "incidents",
        "What happened",
        [Listing([*opening.incidents(study), ListingRow(["Symptoms", symptoms(study)])])],
    )
    yield Section("findings", "Findings", [Listing(opening.findings(study))])
    yield Section("trends", "The whole test", [_trends(study)], whole=True)
    yield Section("conclusion", "Conclusion", _conclusion(details), whole=True)


def symptoms(study: Study) -> str:
    """Each is named once, with the time at which it was first marked."""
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
        "Pale lines join the beats, and dark lines are averages over a few seconds.",
        "The time upright is shaded." if study.timeline.uprights else "",
        "Bars show how long each alert lasted.",
    ]
    draw = partial(trend_figure, study, 0, study.duration_s, 50)
    return Picture("trends", draw, " ".join(filter(None, caption)))


def _conclusion(details: Details) -> list[Block]:
    written: list[Block] = [Paragraph(line) for line in details.conclusion.splitlines() if line.strip()]
    signing = Blanks([" ".join(details.physician.split()) or "Physician", "Signature", "Date"])
    return [*(written or [Blanks([""])] * 2), signing, Paragraph(DISCLAIMER, "aside")]


def facts(study: Study, details: Details, started: datetime | None, raw: bool) -> dict[str, str]:
    """What is not known is left empty, to be filled in by hand."""
    age_years, count = study.settings.age_years, len(study.recording.corrections)
    entered = {key: " ".join(text.split()) for key, text in asdict(details).items()}
    facts = {} if entered["name"] else {"Patient": ""}
    facts |= {"Patient id": entered["id"], "Born": entered["birth_date"]}
    known = {"Age": "" if age_years is None else f"{age_years:g} years", "Sex": entered["sex"]}
    known |= {
        "Referred by": entered["referrer"],
        "Recording": study.recording.name if entered["name"] else "",
    }
    facts |= {term: text for term, text in known.items() if text}
    facts |= {
        "Date of the test": f"{started:%Y-%m-%d %H:%M}" if started else "",
        "Operator": entered["operator"],
        "Protocol": _protocol(study),
        "Angle": _angles(study),
        "Drug": _drug(study),
        "Rhythm": _rhythm(study),
        "Corrections": "ignored (--raw)" if raw else f"{count} applied" if count else "none applied",
        "Length": _length(study),
    }
    return facts | {key.capitalize(): entered[key] for key in ("indication", "medication") if entered[key]}


def _protocol(study: Study) -> str:
    """A file does not say what its protocol was, and the default would be a guess."""
    settings = study.settings
    chosen = study.recording.config or (settings.protocol, settings.steps) != (Settings().protocol, ())
    return settings.plan.title if chosen else ""


def _angles(study: Study) -> str:
    uprights = study.timeline.uprights
    angles = (
        "standing"
        if each.kind == "stand"
        else f"{each.mark.angle_deg:g}°"
        if each.mark and each.mark.angle_deg
        else ""
        for each in uprights
    )
    known = list(dict.fromkeys(angles))
    return (
        "no tilt mark"
        if not uprights
        else ", ".join(each or "tilt of unknown angle" for each in known) * any(known)
    )


def _drug(study: Study) -> str:
    given = (
        " ".join(filter(None, (drug_name(mark), mark.dose, f"at {clock(mark.time_s)}")))
        for mark in study.timeline.drugs
    )
    return ", ".join(given) or "none marked"


def _length(study: Study) -> str:
    """Lying down is recovery only after the last time upright."""
    spans = study.timeline.spans
    lengths: Counter[str] = Counter()
    for span in spans:
        lying = "supine between" if span.phase == "recovery" and span is not spans[-1] else span.phase
        name = lying if span.kind == "supine" else span.kind
        lengths[name] += round(max(min(span.end_s, study.duration_s) - span.start_s, 0))
    parts = ", ".join(f"{name} {clock(length_s)}" for name, length_s in lengths.items())
    return f"{clock(round(study.duration_s))} ({parts if len(lengths) > 1 else 'no tilt mark'})"


def _rhythm(study: Study) -> str:
    by_pulses = study.beats.heart_intervals()[1]
    channel: Channel = "bp" if 2 * by_pulses.sum() > len(by_pulses) else "ecg"
    af, regular = study.count(channel, "rhythm", "af", "regular")
    if not af + regular:
        return "unknown"
    share = af / (af + regular)
    name = "atrial fibrillation" if channel == "ecg" else "AF-like"
    text = "regular" if not af else name if share > 0.95 else f"{name} in {max(share, 0.01):.0%} of beats"
    return text if channel == "ecg" else f"{text} (by pulse)"
