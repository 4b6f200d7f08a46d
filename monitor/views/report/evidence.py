"""What the clinical pages rest on: strips, each episode's findings, marks, alerts and the data's quality."""

from collections import Counter
from collections.abc import Iterator
from functools import partial

from core.clock import clock
from core.corrections import BeatEdit, Dismissal, Exclusion, LabelEdit, MarkEdit, Overruling, SegmentEdit
from core.study import Study
from monitor.console import counted
from monitor.document.model import (
    Block,
    Listing,
    ListingRow,
    NumberTable,
    Paragraph,
    Phrase,
    Picture,
    Section,
)
from monitor.views.report import episodes, tables
from monitor.views.report.ecg_strips import ecg_blocks
from monitor.views.report.flow import flow_section
from monitor.views.report.opening import MOST_INCIDENTS, incident_entries
from monitor.views.report.strip_plan import Occasion, has_wave, plan_small_strips, recording_of
from monitor.views.report.strips import strip_figure

# Fewer marks and alerts than this are kept on one page.
FEW_EVENTS = 16


def sections(study: Study) -> Iterator[Section]:
    if len(incidents := study.assessment.incidents) > MOST_INCIDENTS:
        yield Section("all-incidents", "All incidents", [Listing(incident_entries(incidents))])
    if blocks := ecg_blocks(study):
        yield Section("ecg", "ECG strips", blocks)
    if flow := flow_section(study):
        yield flow
    if blocks := episodes.finding_blocks(study):
        yield Section("episode-findings", "Findings of each episode", blocks)
    yield _events(study)
    if study.recording.signals:
        yield _strips(study)
    yield _quality(study)


def _events(study: Study) -> Section:
    events, unlisted = tables.events(study)
    rows = [
        ListingRow([clock(time_s), [Phrase(sort, sort * (sort != "mark"))], name, lasted, _cut(text, 600)])
        for time_s, sort, name, text, lasted in events
    ]
    blocks: list[Block] = [Listing(rows, ("Time", "Priority", "Event", "Lasted", "Message or note"))]
    if unlisted:
        text = (
            f"{unlisted} more, none of them more urgent than these, are left out. tiltwatch analyze lists "
            "them all."
        )
        blocks.append(Paragraph(text, "aside"))
    if not events:
        blocks = [Paragraph("There were no marks and no alerts.", "absent")]
    return Section("events", "Marks and alerts", blocks, whole=len(events) < FEW_EVENTS)


def _strips(study: Study) -> Section:
    strips, left_out = plan_small_strips(study)
    blocks: list[Block] = []
    for number, strip in enumerate(strips, 1):
        blocks += map(_occasion, strip.occasions[:6])
        blocks.append(Picture(f"strip{number}", partial(strip_figure, study, strip)))
    text = (
        "The grid is one second, and a coloured line is the moment of an alert. Scales differ from strip "
        "to strip."
    )
    if has_wave(study, "ecg"):
        text += " Over the ECG's first lead, · is a beat, × an ectopic one, and ○ one that made no pulse."
    if left_out:
        text += (
            f" There was no room for {counted(left_out, 'more strip')}; tiltwatch review shows any moment."
        )
    title = (
        "Waveforms in close-up" if has_wave(study, "ecg") or has_wave(study, "bp") else "Beats in close-up"
    )
    return Section("strips", title, [*blocks, Paragraph(text, "aside")])


def _occasion(occasion: Occasion) -> Paragraph:
    priority = [Phrase(f" {occasion.alert.priority}", occasion.alert.priority)] if occasion.alert else []
    return Paragraph(
        [Phrase(clock(occasion.time_s), "strong"), *priority, Phrase(f" {_cut(occasion.text, 200)}")], "lead"
    )


def _quality(study: Study) -> Section:
    recording = recording_of(study)
    used = ", ".join(
        f"{channel.name} ({f'{channel.rate_hz:g} Hz' if channel.rate_hz else 'beat values'})"
        for channel in recording.channels
        if channel.used_as
    )
    sentences = [f"Read as {recording.format}{f', using {used}' * bool(used)}."]
    pulseless, pulsed = study.count("ecg", "has_pulse", 0, 1)
    if beats := pulseless + pulsed:
        share = f"{pulseless} ({pulseless / beats:.1%})"
        sentences.append(f"Of {beats} beats with a readable pressure, {share} made no pulse.")
    nouns: dict[type, str] = {
        Exclusion: "exclusion",
        MarkEdit: "mark edit",
        BeatEdit: "beat edit",
        LabelEdit: "beat label",
        SegmentEdit: "segment",
        Overruling: "overruling",
        Dismissal: "dismissal",
    }
    if kinds := Counter(nouns.get(type(edit), "other edit") for edit in recording.corrections):
        made = ", ".join(counted(count, kind) for kind, count in kinds.items())
        sentences.append(f"Corrections made in review: {made}.")
    blocks: list[Block] = [
        NumberTable(tables.quality_table(study)),
        Paragraph("Shares of the time, and then of the beats.", "aside"),
        Paragraph(" ".join([*sentences, *study.notices]), "methods"),
    ]
    return Section("quality", "Data quality", blocks, whole=True)


def _cut(text: str, most: int) -> str:
    return text if len(text) <= most else f"{text[: most - 1]}…"
