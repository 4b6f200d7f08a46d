"""The pattern, the incidents and the findings, as the report lists them."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import replace

from core.clock import clock
from core.corrections import Overruling
from core.events import CHANNELS, Channel
from core.findings.incident import GRAVEST, Incident
from core.findings.outcome import Finding
from core.findings.wording.incidents import incident_text
from core.findings.wording.names import TITLES, chosen_words
from core.study import Study
from core.timeline.kinds import KINDS, title
from monitor.console import counted
from monitor.document.model import ListingRow, Paragraph, Phrase, RichText, Weight
from monitor.views.report.tables import alert_name

# A channel with less of its time readable, or fewer of its beats normal, is named among the findings.
SOUND_SHARE = 0.8
# Bigeminy may halve the pulses. With fewer still, the pressure signal is at fault.
PULSE_SHARE = 0.4
# The first page has room for this many incidents. The list that comes with the strips has them all.
MOST_INCIDENTS = 5
WEIGHTS: dict[bool | None, Weight] = {True: "grave", False: "plain", None: "faded"}


def pattern(study: Study) -> list[Paragraph]:
    """The report's first line. It rests on the findings, so any overruling stands beside it."""
    found = study.assessment.findings
    finding = next(each for each in found if each.kind == "pattern")
    computed = [Phrase(f"{finding.title}.", "strong"), Phrase(f" {finding.detail}")]
    overrulings = [each.overruled for each in found if each.overruled]
    if not overrulings:
        return [Paragraph(computed, "pattern")]
    by_physician, by_tiltwatch = (
        Phrase("The physician: ", "faded"),
        Phrase("Computed by tiltwatch: ", "faded"),
    )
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


def finding_entries(found: Sequence[Finding]) -> list[ListingRow]:
    return [entry for group in _grouped(found) for entry in group]


def _grouped(found: Sequence[Finding]) -> list[list[ListingRow]]:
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
        told = [Phrase(f"{each.title}.", "strong" if each.met else ""), Phrase(f" {each.detail}".rstrip())]
        if each.overruled:
            whose = ListingRow(["Physician", overruling_text(each.overruled)], "grave")
            groups.append([whose, ListingRow(["tiltwatch", each.text])])
        elif each.kind == "pattern":
            groups.insert(0, [ListingRow(["Pattern", told], WEIGHTS[bool(each.met)])])
        elif each.kind != "vasis" or each.met or fainted:
            groups.append([ListingRow(["Finding", told], WEIGHTS[each.met])])
    return groups


def incident_entries(incidents: Sequence[Incident]) -> list[ListingRow]:
    """Each has the time at which it began."""
    return [
        ListingRow([clock(each.start_s), incident_text(each)], "faded" if each.dismissed else "plain")
        for each in incidents
    ]


def incidents(study: Study) -> list[ListingRow]:
    """The first page's list: the gravest, in order of time."""
    every = study.assessment.incidents
    gravest = sorted(every, key=lambda each: (each.dismissed, GRAVEST.index(each.kind), -each.length_s))
    entries = incident_entries(sorted(gravest[:MOST_INCIDENTS], key=lambda each: each.start_s))
    if others := Counter(each.kind.replace("_", " ") for each in gravest[MOST_INCIDENTS:]):
        kinds = ", ".join(f"{kind} ×{count}" for kind, count in others.items())
        entries.append(
            ListingRow(["Also", f"The full report lists all {len(every)} incidents. The others: {kinds}."])
        )
    return entries


def findings(study: Study) -> list[ListingRow]:
    """What is grave comes first, and a faint before all else."""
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
    """Why the numbers may not be trusted."""
    entries = ListingRow(["Signal", _poor_signal(study)], "grave"), ListingRow(["Review", _review(study)])
    return [each for each in entries if each.cells[1]]


def _review(study: Study) -> RichText:
    if not study.quality.review:
        return ""
    why = "Some may have been misread. The full report says which, under Data quality."
    return [Phrase("The beats need review. ", "strong"), Phrase(why)]


def _alerts(study: Study) -> ListingRow:
    """The lesser alerts are in the table of marks and alerts."""
    kinds = Counter(alert_name(alert.kind) for alert in study.alerts if alert.priority == "high")
    names = ", ".join(name if count == 1 else f"{name} ×{count}" for name, count in kinds.items())
    return ListingRow(["Alarms", names and f"Raised during the test: {names}."], "grave")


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
