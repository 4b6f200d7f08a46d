"""Makes the clinical pages, which hold the numbers and the evidence behind the letter."""

from collections import Counter
from collections.abc import Iterator, Sequence
from functools import partial

import numpy as np
from matplotlib.figure import Figure

from core.assessment import JudgedEpisode
from core.clock import clock
from core.corrections import BeatEdit, Dismissal, Exclusion, LabelEdit, MarkEdit, Overruling, SegmentEdit
from core.events import CHANNELS
from core.findings.levels import SHOWN_S
from core.findings.main_numbers import LOWEST, STEADY_S, milestones
from core.findings.wording.criteria import near_miss
from core.findings.wording.phrases import listed
from core.measures.catalogue import episode_column, read
from core.study import Study
from core.timeline.episode import KINDS, title
from monitor.console import counted
from monitor.document.drawing import (
    COLOURS,
    COLUMN_GAP_MM,
    TEXT,
    UPRIGHT,
    WIDTH_MM,
    panels,
    say,
    thinned,
    widen,
)
from monitor.document.model import (
    Block,
    Cell,
    Listing,
    ListingRow,
    PageSection,
    Paragraph,
    Phrase,
    Picture,
    SideBySide,
    Table,
    TableRow,
    spelt,
)
from monitor.views.report.events import events_section
from monitor.views.report.letter import MOST_INCIDENTS, incident_entries
from monitor.views.report.strip_plan import recording_of
from monitor.views.report.strips import close_up_section, ecg_blocks
from monitor.views.report.trends import GAP_S, flow_section, trend_figure

# The close-up of a faint shows its prodrome and the start of recovery.
FAINT_VIEW_S = (180.0, 90.0)
# The plots of manoeuvres that stand side by side.
ACROSS = 3
PLOT_MM = (WIDTH_MM - COLUMN_GAP_MM * (ACROSS - 1)) / ACROSS
# In mmHg or bpm. A scale fitted to small changes would make them look like a response.
LEAST_SPAN = 25.0

MEANS = {
    "Systolic": "sap.mean",
    "Diastolic": "dap.mean",
    "Rate": "rr.mean",
    "Breaths": "breathing.rate_per_min",
    "Volume": "haemodynamics.sv_percent",
    "Output": "haemodynamics.co_percent",
    "Resistance": "haemodynamics.tpr_percent",
}


def sections(study: Study) -> Iterator[PageSection]:
    main = study.assessment.main_tilt
    which = f": {title(main)}" if main and len(study.timeline.uprights) > 1 else ""
    yield PageSection("milestones", f"Pressure and rate{which}", _milestones(study), whole=True)
    if blocks := _manoeuvre_blocks(study):
        yield PageSection("manoeuvres", "Manoeuvres", blocks)
    faint = study.assessment.judgement.faint
    has_beats = study.beat_values["sap"] or study.beat_values["hr"]
    if faint and has_beats and study.duration_s > 2 * sum(FAINT_VIEW_S):
        start_s, end_s = faint.time_s - FAINT_VIEW_S[0], faint.time_s + FAINT_VIEW_S[1]
        draw = partial(trend_figure, study, max(start_s, 0), min(end_s, study.duration_s), 46)
        yield PageSection("faint", f"The minutes around {clock(faint.time_s)}", [Picture("faint", draw)])
    if len(study.assessment.episodes) > 1:
        yield _episodes_section(study)
    if told := [each for each in (_pressor_response(study), _lf_response(study)) if each]:
        yield PageSection(
            "response", f"From rest to early {_upright(study)}", [*map(Paragraph, told)], whole=True
        )
    if len(incidents := study.assessment.incidents) > MOST_INCIDENTS:
        yield PageSection("all-incidents", "All incidents", [Listing(incident_entries(incidents))])
    if blocks := ecg_blocks(study):
        yield PageSection("ecg", "ECG strips", blocks)
    if flow := flow_section(study):
        yield flow
    if blocks := _episode_findings(study):
        yield PageSection("episode-findings", "Findings of each episode", blocks)
    yield events_section(study)
    if study.recording.signals:
        yield close_up_section(study)
    yield _quality(study)


def _milestones(study: Study) -> list[Block]:
    moments = milestones(study.assessment.test, study.assessment.judgement)
    table = Table([moment.title.replace(" min", "\xa0min") for moment in moments])
    table.style = "dense" if len(moments) > 10 else ""
    table.rows.append(TableRow("Time", tuple(Cell(clock(moment.time_s)) for moment in moments)))
    for label, unit, values in (
        ("Systolic", "mmHg", [moment.sap_mmhg for moment in moments]),
        ("Diastolic", "mmHg", [moment.dap_mmhg for moment in moments]),
        ("Rate", "bpm", [moment.hr_bpm for moment in moments]),
    ):
        if any(value is not None for value in values):
            table.rows.append(
                TableRow(label, tuple(Cell("–" if v is None else f"{v:.0f}") for v in values), unit)
            )
    method = (
        f"Each value is the median of the {STEADY_S:g} s before the time shown, or a dash if there was no "
        "steady value. The supine column is instead the baseline that the findings are measured from."
    )
    if any(moment.title == LOWEST for moment in moments):
        method += f" The lowest pressure is a mean over {SHOWN_S:g} s."
    return [table, Paragraph(method, "aside")]


def _upright(study: Study) -> str:
    main = study.assessment.main_tilt
    return "standing" if main and main.kind == "stand" else "tilt"


def _pressor_response(study: Study) -> str:
    if (group := study.summary["response_group"]) is None:
        return ""
    rest, tilt = (read(study.summary, phase, "sap.mean").value for phase in ("rest", "tilt"))
    return (
        f"Mean systolic pressure changed by {spelt(tilt - rest, 1, signed=True)} mmHg from rest to early "
        f"{_upright(study)}. For research, that is response group {group}. Group A is a rise of over "
        f"{study.settings.variability.response_rise_mmhg:g} mmHg, and group B is anything else."
    )


def _lf_response(study: Study) -> str:
    rest, tilt = (read(study.summary, phase, "sap.lf_band_power").value for phase in ("rest", "tilt"))
    if not rest or not tilt:
        return ""
    powers = f"{rest:.1f} mmHg² at rest and {tilt:.1f} in early {_upright(study)}"
    return f"The low-frequency (LF) power of systolic pressure was {powers}."


def _manoeuvre_blocks(study: Study) -> list[Block]:
    cards = [
        _card(study, each) for each in study.assessment.episodes.values() if KINDS[each.episode.kind].guide
    ]
    if not cards:
        return []
    cards += [[]] * (-len(cards) % ACROSS)
    key = (
        "Each plot shows systolic pressure above heart rate, against seconds from the start of the "
        "manoeuvre. The result was calculated from the circled beats."
    )
    rows = (SideBySide(cards[first : first + ACROSS]) for first in range(0, len(cards), ACROSS))
    return [*rows, Paragraph(key, "aside")]


def _card(study: Study, judged: JudgedEpisode) -> list[Block]:
    episode, outcome, _ = judged
    return [
        Paragraph(
            [Phrase(title(episode), "strong"), Phrase(f" at {clock(episode.start_s)}", "faded")], "lead"
        ),
        Picture(episode.label, partial(_plot, study, judged)),
        Paragraph(outcome.text, "methods"),
    ]


def _plot(study: Study, judged: JudgedEpisode) -> Figure:
    episode, outcome, _ = judged
    start_s, end_s = KINDS[episode.kind].plotted_s(episode)
    figure, rows = panels(
        [13, 10], top_mm=1, gap_mm=1.5, bottom_mm=4, sharex=True, width_mm=PLOT_MM, left_mm=9, right_mm=2
    )
    series = (("sap", "sap", "mmHg"), ("hr", "rate", "bpm"))
    for (axes,), (name, marked, unit) in zip(rows, series, strict=True):
        times_s, values = thinned(*study.beat_values[name].between(start_s, end_s), GAP_S)
        axes.axvspan(0, min(episode.end_s, end_s) - episode.start_s, color=UPRIGHT, lw=0, zorder=0)
        axes.set_ylabel(unit, size=6, labelpad=1)
        axes.tick_params(labelsize=6, pad=1)
        if not len(values):
            say(axes, "No beats")
            continue
        axes.plot(times_s - episode.start_s, values, c=COLOURS[name], lw=0.7, label=name)
        for point in (point for point in outcome.points if point.series == marked):
            place = point.time_s - episode.start_s, point.value
            axes.plot(*place, "o", c=TEXT, mfc="none", ms=3, mew=0.6, label=point.label or "marked beat")
        widen(axes, max(LEAST_SPAN, 1.12 * np.ptp(axes.get_ylim())))
    axes.set_xlim(start_s - episode.start_s, end_s - episode.start_s)
    axes.locator_params("x", nbins=7, steps=[1, 1.5, 3, 6, 10])
    return figure


def _episodes_section(study: Study) -> PageSection:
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
    return PageSection("episodes", "Episodes", [table, Paragraph(text, "aside")])


def _episode_findings(study: Study) -> list[Block]:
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


def _quality(study: Study) -> PageSection:
    recording = recording_of(study)
    used = listed(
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
        _quality_table(study),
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
