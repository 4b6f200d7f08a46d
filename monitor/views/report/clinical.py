"""The numbers behind the letter: pressure and rate by the minute, the manoeuvres and the episodes."""

from collections.abc import Iterator
from functools import partial

from core.clock import clock
from core.findings.milestones import STEADY_S, milestones
from core.measures.catalogue import read
from core.study import Study
from core.timeline.kinds import title
from monitor.document.measures import spelt
from monitor.document.model import Block, Cell, NumberTable, Paragraph, Picture, Section, Table, TableRow
from monitor.views.report import episodes
from monitor.views.report.manoeuvres import manoeuvre_blocks
from monitor.views.report.trends import trend_figure

# The close-up of a faint shows its prodrome and the start of recovery.
FAINT_VIEW_S = (180.0, 90.0)


def sections(study: Study) -> Iterator[Section]:
    main = study.assessment.main_tilt
    which = f": {title(main)}" if main and len(study.timeline.uprights) > 1 else ""
    yield Section("milestones", f"Pressure and rate{which}", _milestones(study), whole=True)
    if blocks := manoeuvre_blocks(study):
        yield Section("manoeuvres", "Manoeuvres", blocks)
    faint = study.assessment.judgement.faint
    has_beats = study.beat_values["sap"] or study.beat_values["hr"]
    if faint and has_beats and study.duration_s > 2 * sum(FAINT_VIEW_S):
        start_s, end_s = faint.time_s - FAINT_VIEW_S[0], faint.time_s + FAINT_VIEW_S[1]
        draw = partial(trend_figure, study, max(start_s, 0), min(end_s, study.duration_s), 46)
        yield Section("faint", f"Around {clock(faint.time_s)}", [Picture("faint", draw)])
    if len(study.assessment.episodes) > 1:
        yield episodes.overview(study)
    if told := [each for each in (_pressor_response(study), _lf_response(study)) if each]:
        yield Section(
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
        f"Supine and the lowest pressure are those of the findings. The others are medians of the "
        f"{STEADY_S:g} s up to each time. A dash means that there is no steady value to give."
    )
    return [NumberTable(table, "dense" if len(moments) > 10 else ""), Paragraph(method, "aside")]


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
