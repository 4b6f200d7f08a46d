"""Shows what the letter rests on: strips, each episode's findings, marks, alerts and the data's quality."""

from collections import Counter
from collections.abc import Iterator, Sequence

from core.corrections import BeatEdit, Dismissal, Exclusion, LabelEdit, MarkEdit, Overruling, SegmentEdit
from core.events import CHANNELS
from core.study import Study
from monitor.console import counted
from monitor.document.model import (
    Block,
    Cell,
    Listing,
    NumberTable,
    PageSection,
    Paragraph,
    Table,
    TableRow,
)
from monitor.views.report import episodes
from monitor.views.report.events import events_section
from monitor.views.report.letter import MOST_INCIDENTS, incident_entries
from monitor.views.report.strip_plan import recording_of
from monitor.views.report.strips import close_up_section, ecg_blocks
from monitor.views.report.trends import flow_section


def sections(study: Study) -> Iterator[PageSection]:
    if len(incidents := study.assessment.incidents) > MOST_INCIDENTS:
        yield PageSection("all-incidents", "All incidents", [Listing(incident_entries(incidents))])
    if blocks := ecg_blocks(study):
        yield PageSection("ecg", "ECG strips", blocks)
    if flow := flow_section(study):
        yield flow
    if blocks := episodes.finding_blocks(study):
        yield PageSection("episode-findings", "Findings of each episode", blocks)
    yield events_section(study)
    if study.recording.signals:
        yield close_up_section(study)
    yield _quality(study)


def _quality(study: Study) -> PageSection:
    recording = recording_of(study)
    used = ", ".join(
        f"{channel.name} ({f'{channel.rate_hz:g} Hz' if channel.rate_hz else 'one value a beat'})"
        for channel in recording.channels
        if channel.used_as
    )
    sentences = [
        f"The recording was read as {recording.format}.",
        *([f"The channels used were {used}."] if used else []),
    ]
    pulseless, pulsed = study.count("ecg", "has_pulse", 0, 1)
    if beats := pulseless + pulsed:
        told = f"{pulseless} ({pulseless / beats:.1%}) made no pulse" if pulseless else "all made a pulse"
        sentences.append(f"Of the {beats} heartbeats at which pressure could be read, {told}.")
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
        NumberTable(_quality_table(study)),
        Paragraph(
            "The first four columns are shares of the time. The last three are shares of the beats.", "aside"
        ),
        Paragraph(" ".join([*sentences, *study.notices]), "methods"),
    ]
    return PageSection("quality", "Data quality", blocks, whole=True)


def _quality_table(study: Study) -> Table:
    table = Table(["Readable", "Noisy", "Calibrating", "Lost", "Beats", "Normal", "Ectopic", "Artifact"])
    for channel, name in zip(CHANNELS, ("ECG", "Pressure"), strict=True):
        seconds, beats = study.seconds_by_state(channel), study.beats_by_label(channel)
        if channel in study.recording.signals or any(beats):
            table.rows.append(TableRow(name, (*_shares(seconds), Cell(str(sum(beats))), *_shares(beats))))
    return table


def _shares(counts: Sequence[int]) -> list[Cell]:
    return [Cell(f"{count / sum(counts):.1%}" if sum(counts) else "–") for count in counts]
