"""The pages that a physician signs."""

import math
from collections.abc import Iterator
from functools import partial

from core.clock import clock
from core.details import Details
from core.findings.milestones import STEADY_S, milestones
from core.study import Study
from core.timeline.kinds import title
from monitor.document.model import Blanks, Block, Listing, Numbers, Paragraph, Picture, Section
from monitor.document.tables import Cell, Row, Table
from monitor.views.report import episodes, opening
from monitor.views.report.manoeuvres import ACROSS, manoeuvre_blocks, plotted
from monitor.views.report.trends import trend_figure

# The close-up of a faint shows its prodrome and the start of recovery.
FAINT_VIEW_S = (180.0, 90.0)
# What the second page has to spare beside the conclusion, and about what each part takes of it.
ROOM_MM, PLOT_ROW_MM, HEADING_MM, ROW_MM, FAINT_MM = 165, 55, 25, 4.5, 80
DISCLAIMER = (
    "Findings say which criteria were met, and are not diagnoses. tiltwatch is for research and teaching. "
    "It is not a certified medical device and must not be a patient's only monitor."
)


def sections(study: Study, details: Details) -> Iterator[Section]:
    yield Section("pattern", "", opening.pattern(study))
    if blocks := opening.incidents(study):
        yield Section("incidents", "Incidents", blocks)
    yield Section("findings", "Findings", [Listing(opening.findings(study)), Paragraph(DISCLAIMER, "aside")])
    yield Section("trends", "The whole test", [_trends(study)], whole=True)
    main = study.assessment.main_tilt
    which = f": {title(main)}" if main and len(study.timeline.uprights) > 1 else ""
    yield Section("milestones", f"Pressure and rate{which}", _milestones(study), whole=True)
    if blocks := manoeuvre_blocks(study):
        yield Section("manoeuvres", "Manoeuvres", blocks)
    yield from overviews(study, on_clinical_pages=True)
    yield Section("conclusion", "Conclusion", _conclusion(details), whole=True)


def overviews(study: Study, *, on_clinical_pages: bool) -> Iterator[Section]:
    """The episodes and the faint in close-up. They follow the ECG where the second page has no room."""
    count, plots = len(study.assessment.episodes), len(plotted(study))
    room_mm = ROOM_MM - PLOT_ROW_MM * math.ceil(plots / ACROSS) - HEADING_MM - ROW_MM * count
    faint = study.assessment.judgement.faint
    has_beats = study.beat_values["sap"] or study.beat_values["hr"]
    shown = has_beats and study.duration_s > 2 * sum(FAINT_VIEW_S)
    if faint and shown and on_clinical_pages == (room_mm >= FAINT_MM):
        start_s, end_s = faint.time_s - FAINT_VIEW_S[0], faint.time_s + FAINT_VIEW_S[1]
        draw = partial(trend_figure, study, max(start_s, 0), min(end_s, study.duration_s), 46)
        yield Section("faint", f"Around {clock(faint.time_s)}", [Picture("faint", draw)])
    if count > 1 and on_clinical_pages == (room_mm >= 0):
        yield episodes.overview(study)


def _trends(study: Study) -> Block:
    if not (study.beat_values["sap"] or study.beat_values["hr"]):
        return Paragraph("No usable beats were found in this recording.", "absent")
    caption = (
        "Systolic pressure above diastolic. " * bool(study.beat_values["sap"])
        + "Pale lines join the beats, and dark lines are the bedside's averages over a few seconds. "
        + "The time upright is shaded. " * bool(study.timeline.uprights)
        + "Bars show how long each alert lasted."
    )
    return Picture("trends", partial(trend_figure, study, 0, study.duration_s, 54), caption)


def _milestones(study: Study) -> list[Block]:
    moments = milestones(study.assessment.test, study.assessment.judgement)
    table = Table([moment.title.replace(" min", "\xa0min") for moment in moments])
    table.rows.append(Row("Time", tuple(Cell(clock(moment.time_s)) for moment in moments)))
    for label, unit, values in (
        ("Systolic", "mmHg", [moment.sap_mmhg for moment in moments]),
        ("Diastolic", "mmHg", [moment.dap_mmhg for moment in moments]),
        ("Rate", "bpm", [moment.hr_bpm for moment in moments]),
    ):
        if any(value is not None for value in values):
            table.rows.append(Row(label, tuple(Cell("–" if v is None else f"{v:.0f}") for v in values), unit))
    method = (
        f"Supine and the lowest pressure are those of the findings. The others are medians of the "
        f"{STEADY_S:g} s up to each time. A dash means that there is no steady value to give."
    )
    return [Numbers(table, "dense" if len(moments) > 10 else ""), Paragraph(method, "aside")]


def _conclusion(details: Details) -> list[Block]:
    written: list[Block] = [Paragraph(line) for line in details.conclusion.splitlines() if line.strip()]
    return [*(written or [Blanks([""])] * 2), Blanks(["Physician", "Signature", "Date"])]
