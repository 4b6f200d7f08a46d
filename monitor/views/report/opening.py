"""What the report opens with: a few facts about the test, and its findings."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import asdict, replace
from datetime import datetime

from core.alerts.board import PRIORITY_ORDER
from core.clock import clock
from core.corrections import Overruling
from core.details import Details
from core.events import CHANNELS, Channel
from core.findings.incident import GRAVEST, Incident
from core.findings.outcome import Finding
from core.findings.wording.incidents import incident_text
from core.findings.wording.names import TITLES, chosen_words
from core.findings.wording.phrases import drug_name
from core.settings import Settings
from core.study import Study
from monitor.console import counted
from monitor.document.measures import read, spelt
from monitor.document.model import Block, Entry, Listing, Paragraph, Span, Text, Weight
from monitor.views.report.tables import alert_name

# A channel with less of its time readable, or fewer of its beats normal, is named among the findings.
SOUND_SHARE = 0.8
# Bigeminy may halve the pulses. With fewer still, the pressure signal is at fault.
PULSE_SHARE = 0.4
# The first page has room for this many of the reasons to review the beats.
MOST_REASONS = 2
# And for this many incidents. The list that comes with the strips has them all.
MOST_INCIDENTS = 5
WEIGHTS: dict[bool | None, Weight] = {True: "grave", False: "plain", None: "faded"}


def facts(study: Study, details: Details, started: datetime | None, raw: bool) -> dict[str, str]:
    """What is not known is left empty, to be filled in by hand."""
    age_years, count = study.settings.age_years, len(study.recording.corrections)
    entered = {key: " ".join(text.split()) for key, text in asdict(details).items()}
    facts = {"Recording": study.recording.name} if entered["name"] else {"Patient": ""}
    facts["Born"] = entered["birth_date"]
    facts |= {} if age_years is None else {"Age": f"{age_years:g} years"}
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


def pattern(study: Study) -> list[Block]:
    """The report's first line. It rests on the findings, so any overruling stands beside it."""
    found = study.assessment.findings
    finding = next(each for each in found if each.kind == "pattern")
    computed = [Span(f"{finding.title}.", "strong"), Span(f" {finding.detail}")]
    overrulings = [each.overruled for each in found if each.overruled]
    if not overrulings:
        return [Paragraph(computed, "pattern")]
    by_physician, by_tiltwatch = Span("The physician: ", "faded"), Span("Computed by tiltwatch: ", "faded")
    if finding.overruled and finding.overruled.value is not None:
        said = Span(_overruling(finding.overruled), "strong")
        return [Paragraph([by_physician, said], "pattern"), Paragraph([by_tiltwatch, Span(finding.text)])]
    # The physician's words on any other finding are in the list of findings.
    texts = (
        _overruling(each if each is finding.overruled else replace(each, text="")) for each in overrulings
    )
    return [
        Paragraph([by_tiltwatch, *computed], "pattern"),
        Paragraph([by_physician, Span(" ".join(texts), "strong")]),
    ]


def _overruling(overruling: Overruling) -> str:
    words = chosen_words(overruling) or f"A remark on “{TITLES.get(overruling.finding, overruling.finding)}”"
    return " ".join(f"{words}. {overruling.text}".split())


def finding_entries(found: Sequence[Finding]) -> list[Entry]:
    return [entry for group in _grouped(found) for entry in group]


def _grouped(found: Sequence[Finding]) -> list[list[Entry]]:
    """The entries of each finding: the overruled, then a faint, the others met, and last the unjudged."""
    fainted = any(each.kind == "faint" and each.met for each in found)
    groups = []
    for each in sorted(
        found,
        key=lambda f: (
            not f.overruled,
            (True, False, None).index(f.met),
            f.kind not in ("pattern", "faint", "vasis"),
        ),
    ):
        told = [Span(f"{each.title}.", "strong" if each.met else ""), Span(f" {each.detail}".rstrip())]
        if each.overruled:
            whose = Entry(["Physician", _overruling(each.overruled)], "grave")
            groups.append([whose, Entry(["tiltwatch", each.text])])
        elif each.kind == "pattern":
            groups.insert(0, [Entry(["Pattern", told], WEIGHTS[bool(each.met)])])
        elif each.kind != "vasis" or each.met or fainted:
            groups.append([Entry(["Finding", told], WEIGHTS[each.met])])
    return groups


def incident_entries(incidents: Sequence[Incident]) -> list[Entry]:
    """Each has the time at which it began."""
    return [
        Entry([clock(each.start_s), incident_text(each)], "faded" if each.dismissed else "plain")
        for each in incidents
    ]


def incidents(study: Study) -> list[Block]:
    """The first page's list: the gravest, in order of time."""
    every = study.assessment.incidents
    gravest = sorted(every, key=lambda each: (each.dismissed, GRAVEST.index(each.kind), -each.length_s))
    entries = incident_entries(sorted(gravest[:MOST_INCIDENTS], key=lambda each: each.start_s))
    if len(every) > MOST_INCIDENTS:
        entries.append(Entry(["", f"All {len(every)} incidents are listed before their strips."], "faded"))
    return [Listing(entries)] if entries else []


def findings(study: Study) -> list[Entry]:
    """What is grave comes first, and a faint before all else."""
    groups = _grouped([each for each in study.assessment.findings if each.kind != "pattern"])
    if study.assessment.main_tilt is None:
        text = "The test has no tilt mark. If the patient was tilted, give the time with --tilt-at."
        groups = [
            *(group for group in groups if group[0].weight != "faded"),
            [Entry(["Not judged", text], "faded")],
        ]
    others = [
        _alerts(study),
        Entry(["The fall", "" if isinstance(study.faint_make_up, str) else study.faint_make_up.text]),
        Entry(["Arm cuff", " ".join(f"At {clock(s.mark.time_s)}: {s.text}" for s in study.beats.shifts)]),
        Entry(["Pressure", _pressor_response(study)]),
        Entry(["LF power", _lf_response(study)]),
        Entry(["Signal", _poor_signal(study)], "grave"),
        Entry(["Review", _review(study)]),
    ]
    groups += [[entry] for entry in others if entry.cells[1]]
    return [
        entry for group in sorted(groups, key=lambda group: group[0].weight != "grave") for entry in group
    ]


def _review(study: Study) -> Text:
    reasons = study.quality.reasons
    if not study.quality.review:
        return ""
    more = f" {len(reasons) - MOST_REASONS} more under Data quality." * (len(reasons) > MOST_REASONS)
    return [Span("The beats need review. ", "strong"), Span(" ".join(reasons[:MOST_REASONS]) + more)]


def _alerts(study: Study) -> Entry:
    parts = []
    for priority in PRIORITY_ORDER:
        kinds = Counter(alert_name(alert.kind) for alert in study.alerts if alert.priority == priority)
        if names := ", ".join(name + f" ×{count}" * (count > 1) for name, count in kinds.items()):
            parts.append(f"{priority.capitalize()}: {names}.")
    high = any(alert.priority == "high" for alert in study.alerts)
    return Entry(["Alerts", " ".join(parts) or "None was raised."], "grave" if high else "plain")


def _upright(study: Study) -> str:
    main = study.assessment.main_tilt
    return "standing" if main and main.kind == "stand" else "tilt"


def _pressor_response(study: Study) -> str:
    if (group := study.summary["response_group"]) is None:
        return ""
    rest, tilt = (read(study.summary, phase, "sap.mean").value for phase in ("rest", "tilt"))
    return (
        f"Response group {group}: mean systolic pressure {spelt(tilt - rest, 1, signed=True)} mmHg "
        f"from rest to early {_upright(study)} "
        f"(A is a rise of over {study.settings.variability.response_rise_mmhg:g})."
    )


def _lf_response(study: Study) -> str:
    rest, tilt = (read(study.summary, phase, "sap.lf_band_power").value for phase in ("rest", "tilt"))
    if not rest or not tilt:
        return ""
    powers = f"{rest:.1f} mmHg² at rest and {tilt:.1f} in early {_upright(study)}"
    return f"LF band power of systolic pressure: {powers}."


def _poor_signal(study: Study) -> str:
    poor = []
    channels: tuple[tuple[Channel, str, str], ...] = (
        ("ecg", "the ECG", "beats"),
        ("bp", "pressure", "pulses"),
    )
    for channel, name, beats in channels:
        seconds, labels = study.seconds_by_state(channel), study.beats_by_label(channel)
        if seconds[0] < SOUND_SHARE * sum(seconds):
            poor.append(f"{name} was unreadable for {1 - seconds[0] / sum(seconds):.0%} of the time")
        if labels[0] < SOUND_SHARE * sum(labels):
            poor.append(f"{1 - labels[0] / sum(labels):.0%} of the {beats} were ectopic or artifacts")
    complexes, pulses = (sum(study.beats_by_label(channel)) for channel in CHANNELS)
    if "bp" in study.recording.signals and pulses < PULSE_SHARE * complexes:
        poor.append(f"{complexes} heartbeats gave only {counted(pulses, 'pulse')}")
    return f"Read with care: {'; '.join(poor)}." if poor else ""
