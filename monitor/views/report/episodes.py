"""Lists every episode of a test: when it was, what came of it, and its measures."""

import math

from core.clock import clock
from core.findings.wording.criteria import near_miss
from core.measures.catalogue import episode_column
from core.study import Study
from core.timeline.episode import title
from monitor.document import measures
from monitor.document.model import (
    Block,
    Cell,
    Footnotes,
    Listing,
    ListingRow,
    NumberTable,
    PageSection,
    Paragraph,
    Phrase,
    Table,
    TableRow,
)

# More columns of numbers do not fit across A4.
MOST_COLUMNS = 9
MEANS = {
    "Systolic": "sap.mean",
    "Diastolic": "dap.mean",
    "Rate": "rr.mean",
    "Breaths": "breathing.rate_per_min",
    "Volume": "haemodynamics.sv_percent",
    "Output": "haemodynamics.co_percent",
    "Resistance": "haemodynamics.tpr_percent",
}


def overview(study: Study) -> PageSection:
    columns = {label: episode_column(study.summary, label) for label in study.assessment.episodes}
    shown = {
        name: path
        for name, path in MEANS.items()
        if any(each.read(path).value is not None for each in columns.values())
    }
    table = Table(["From", "Length", "Beats measured", *shown])
    for label, (episode, _, segment) in study.assessment.episodes.items():
        length_s = min(episode.end_s, study.duration_s) - episode.start_s
        measured = "–"
        if segment.start_s is not None and segment.end_s is not None:
            measured = f"{clock(segment.start_s)}–{clock(segment.end_s)}"
        texts = [clock(episode.start_s), clock(round(length_s)), measured]
        for name, path in shown.items():
            value = columns[label].read(path).value
            texts.append("–" if value is None else f"{60_000 / value if name == 'Rate' else value:.0f}")
        table.rows.append(TableRow(title(episode), tuple(map(Cell, texts))))
    text = (
        "The numbers are means over the times under “Beats measured”, which may be only a part of the "
        "episode. Pressures are in mmHg. The heart rate and breaths are per minute."
    )
    text += f" {study.haemodynamics.text}" if "Volume" in shown else ""
    return PageSection("episodes", "Episodes", [NumberTable(table), Paragraph(text, "aside")])


def finding_blocks(study: Study) -> list[Block]:
    """Sums up each time upright in one row, if the test has more than one."""
    rows = []
    for upright in study.assessment.judgement.uprights:
        episode = upright.episode
        pattern, *others = study.assessment.episodes[episode.label].outcome.findings
        texts = [near_miss(upright) if pattern.met is False else pattern.detail]
        for each in others:
            if each.met or (each.met is None and each.kind != "vasis"):
                texts.append(each.text if each.met else f"{each.title}.")
        told = [Phrase(f"{pattern.title}.", "strong" if pattern.met else ""), Phrase(f" {' '.join(texts)}")]
        rows.append(ListingRow([title(episode), clock(episode.start_s), told]))
    key = (
        "Each time upright is judged against the supine minutes before it, for a faint, orthostatic "
        "hypotension, initial orthostatic hypotension and postural tachycardia. Any of these that a row "
        "does not name was absent."
    )
    return [Listing(rows, ("Episode", "From", "Findings")), Paragraph(key, "aside")] if len(rows) > 1 else []


def measure_blocks(study: Study) -> list[Block]:
    """Gives a column of measures for each episode, unless the table of phases has them all."""
    episodes, phases = study.assessment.episodes, study.assessment.phases.values()
    if len(episodes) == len(phases) and all(
        any(map(each.segment.has_same_beats, phases)) for each in episodes.values()
    ):
        return []
    columns = [
        (title(each.episode), episode_column(study.summary, label)) for label, each in episodes.items()
    ]
    width = math.ceil(len(columns) / math.ceil(len(columns) / MOST_COLUMNS))
    blocks: list[Block] = []
    for first in range(0, len(columns), width):
        notes = Footnotes()
        blocks += [
            NumberTable(measures.every_measure_table(columns[first : first + width], notes), "dense"),
            notes,
        ]
    if by_pulses := [name for name, column in columns if column.read("rr_source").value == "pulse"]:
        blocks.append(Paragraph(f"The pulse interval stands in for RR in: {', '.join(by_pulses)}.", "aside"))
    return blocks
