"""Gives the numbers behind the letter: pressure and rate by the minute, the manoeuvres and the episodes."""

from collections.abc import Iterator
from functools import partial

import numpy as np
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from core.assessment import JudgedEpisode
from core.clock import clock
from core.findings.levels import SHOWN_S
from core.findings.main_numbers import LOWEST, STEADY_S, milestones
from core.measures.catalogue import read
from core.study import Study
from core.timeline.episode import KINDS, title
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
from monitor.document.measures import spelt
from monitor.document.model import (
    Block,
    Cell,
    NumberTable,
    PageSection,
    Paragraph,
    Phrase,
    Picture,
    SideBySide,
    Table,
    TableRow,
)
from monitor.views.report import episodes
from monitor.views.report.trends import GAP_S, trend_figure

# The close-up of a faint shows its prodrome and the start of recovery.
FAINT_VIEW_S = (180.0, 90.0)
# The plots of manoeuvres that stand side by side.
ACROSS = 3
PLOT_MM = (WIDTH_MM - COLUMN_GAP_MM * (ACROSS - 1)) / ACROSS
# In mmHg or bpm. A scale fitted to small changes would make them look like a response.
LEAST_SPAN = 25.0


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
        yield episodes.overview(study)
    if told := [each for each in (_pressor_response(study), _lf_response(study)) if each]:
        yield PageSection(
            "response", f"From rest to early {_upright(study)}", [*map(Paragraph, told)], whole=True
        )


def _milestones(study: Study) -> list[Block]:
    moments = milestones(study.assessment.test, study.assessment.judgement)
    table = Table([moment.title.replace(" min", "\xa0min") for moment in moments])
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
    return [NumberTable(table, "dense" if len(moments) > 10 else ""), Paragraph(method, "aside")]


def _upright(study: Study) -> str:
    main = study.assessment.main_tilt
    return "standing" if main and main.kind == "stand" else "tilt"


def _pressor_response(study: Study) -> str:
    if (group := study.summary["response_group"]) is None:
        return ""
    rest, tilt = (read(study.summary, phase, "sap.mean").value for phase in ("rest", "tilt"))
    return (
        f"Mean systolic pressure changed by {spelt(tilt - rest, 1, signed=True)} mmHg from rest to early "
        f"{_upright(study)}. For research, this is response group {group}: a rise of over "
        f"{study.settings.variability.response_rise_mmhg:g} mmHg is group A, and anything else is group B."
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
    series = (("sap", "sap", "mmHg", COLOURS["sap"]), ("hr", "rate", "bpm", COLOURS["rr"]))
    for (axes,), (name, marked, unit, colour) in zip(rows, series, strict=True):
        times_s, values = thinned(*study.beat_values[name].between(start_s, end_s), GAP_S)
        axes.axvspan(0, min(episode.end_s, end_s) - episode.start_s, color=UPRIGHT, lw=0, zorder=0)
        axes.set_ylabel(unit, size=6, labelpad=1)
        axes.tick_params(labelsize=6, pad=1)
        if not len(values):
            say(axes, "No beats")
            continue
        axes.plot(times_s - episode.start_s, values, c=colour, lw=0.7, label=name)
        for point in (point for point in outcome.points if point.series == marked):
            place = point.time_s - episode.start_s, point.value
            axes.plot(*place, "o", c=TEXT, mfc="none", ms=3, mew=0.6, label=point.label or "marked beat")
        widen(axes, max(LEAST_SPAN, 1.12 * np.ptp(axes.get_ylim())), ticks=3)
    axes.set_xlim(start_s - episode.start_s, end_s - episode.start_s)
    axes.xaxis.set_major_locator(MaxNLocator(7, steps=[1, 1.5, 3, 6, 10]))
    return figure
