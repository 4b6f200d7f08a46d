"""Sets an earlier visit beside this one."""

from collections.abc import Iterator, Sequence
from datetime import datetime
from functools import partial
from typing import NamedTuple

import numpy as np
from matplotlib.figure import Figure

from core.details import Details
from core.findings.main_numbers import MainNumber, main_numbers
from core.findings.wording.phrases import TITLES
from core.measures.catalogue import read
from core.study import Study
from monitor.document.drawing import COLOURS, DASHED, GREY, TEXT, panels, thinned, widen
from monitor.document.model import (
    Block,
    Cell,
    PageSection,
    Paragraph,
    Phrase,
    Picture,
    RichText,
    SideBySide,
    Table,
    TableRow,
    phrases,
    spelt,
)
from monitor.views.report.letter import doubts, overruling_text, particulars, symptoms
from monitor.views.report.trends import GAP_S, LEAST_SPAN

# The picture has this much of the time before and after the tilt.
AROUND_S = 300.0
PANELS = {"sap": "Systolic, mmHg", "dap": "Diastolic, mmHg", "hr": "Rate, bpm"}
VARIABILITY = (
    ("RMSSD", "hrv.rmssd_ms", "ms"),
    ("Baroreflex gain", "brs.sequence", "ms/mmHg"),
    ("LF power of systolic pressure", "sap.lf_band_power", "mmHg²"),
)
# A difference between visits may be no more than a difference in one of these.
CONDITIONS = ("Protocol", "Angle", "Drug", "Rhythm", "Medication")
KEY = "A dash means that it did not happen, or was not measured. A fall with a minus sign is a rise."
_BOUNDS = {">=": "≥ ", "<=": "≤ ", "": ""}


class Visit(NamedTuple):
    study: Study
    started: datetime | None = None
    medication: str = ""
    # What the reader must know before comparing, such as that the patient could not be checked.
    caveats: Sequence[str] = ()


def sections(previous: Visit, this: Visit) -> Iterator[PageSection]:
    visits = {_name("Previous", previous): previous, _name("This test", this): this}
    blocks: list[Block] = [Paragraph(each, "absent") for each in previous.caveats]
    if any(visit.study.bedside[name] for visit in visits.values() for name in PANELS):
        blocks.append(Picture("visits", partial(_figure, visits), _caption(visits)))
    key = Paragraph(KEY, "aside")
    yield PageSection("visits", "Beside the previous visit", [*blocks, _table(visits), key], whole=True)
    rows: list[Block] = [SideBySide([[Paragraph(name, "subheading")] for name in visits])]
    for pair in zip(*map(_told, visits.values()), strict=True):
        if any(pair):
            rows.append(SideBySide([[Paragraph(text or "–", "methods")] for text in pair]))
    yield PageSection("visit-findings", "Findings of both visits", rows, whole=True)


def _name(which: str, visit: Visit) -> str:
    return f"{which}, {visit.started:%Y-%m-%d}" if visit.started else which


def _told(visit: Visit) -> Iterator[RichText]:
    """Describes a visit. Each visit gives the same topics in the same order, so that they stand in rows."""
    study = visit.study
    known = particulars(study, Details(), visit.started, raw=False) | {
        "Medication": " ".join(visit.medication.split())
    }
    yield " ".join(f"{term}: {known[term]}." for term in CONDITIONS if known[term])
    findings = {each.kind: each for each in study.assessment.findings}
    for finding in (findings[kind] for kind in TITLES):
        told = [Phrase(f"{finding.title}.", "strong" if finding.met else ""), Phrase(f" {finding.detail}")]
        if finding.overruled:
            said = Phrase(f"The physician: {overruling_text(finding.overruled)}", "strong")
            told = [said, Phrase(f" Computed by tiltwatch: {finding.text}", "faded")]
        yield "" if finding.kind == "vasis" and not (finding.met or finding.overruled) else told
    yield f"Symptoms: {symptoms(study)}"
    yield [span for each in doubts(study) for span in (*phrases(each.cells[1]), Phrase(" "))]


def _table(visits: dict[str, Visit]) -> Table:
    table = Table([*visits, "Change"], style="large")
    for before, now in zip(*(_numbers(each.study) for each in visits.values()), strict=True):
        places = 0 if now.unit in ("mmHg", "bpm", "ms") else 1
        values = [None if each.value is None else round(each.value, places) for each in (before, now)]
        texts = [
            "–" if value is None else _BOUNDS[each.bound] + spelt(value, places)
            for each, value in zip((before, now), values, strict=True)
        ]
        first, second = values
        change = ""
        if first is not None and second is not None and not (before.bound or now.bound):
            change = spelt(second - first, places, signed=True)
        if values != [None, None]:
            table.rows.append(TableRow(now.title, tuple(map(Cell, [*texts, change])), now.unit))
    return table


def _numbers(study: Study) -> Iterator[MainNumber]:
    yield from main_numbers(study.assessment.test, study.assessment.judgement, study.assessment.findings)
    for title, path, unit in VARIABILITY:
        for phase, when in (("rest", "at rest"), ("tilt", "in early tilt")):
            yield MainNumber(path, f"{title} {when}", read(study.summary, phase, path).value, unit)


def _caption(visits: dict[str, Visit]) -> str:
    untilted = [
        f"{name} has no tilt mark, and starts at 0."
        for name, v in visits.items()
        if not v.study.assessment.main_tilt
    ]
    return " ".join(
        ["The lines are averages over a few seconds. A dashed line marks the return to supine.", *untilted]
    )


def _figure(visits: dict[str, Visit]) -> Figure:
    shown = {
        name: label for name, label in PANELS.items() if any(v.study.bedside[name] for v in visits.values())
    }
    figure, rows = panels([24] * len(shown), top_mm=7, sharex=True)
    for (axes,), (name, label) in zip(rows, shown.items(), strict=True):
        for (which, visit), colour in zip(visits.items(), (GREY, COLOURS[name]), strict=True):
            main = visit.study.assessment.main_tilt
            up_s, down_s = (main.start_s, main.end_s) if main else (0.0, np.inf)
            times_s, values = thinned(
                *visit.study.bedside[name].between(up_s - AROUND_S, down_s + AROUND_S), GAP_S
            )
            alpha = 0.6 if colour == GREY else 1.0
            axes.plot((times_s - up_s) / 60, values, c=colour, alpha=alpha, label=which)
            if down_s < visit.study.duration_s:
                axes.axvline((down_s - up_s) / 60, c=colour, alpha=alpha, lw=0.7, ls=DASHED)
        axes.axvline(0, c=TEXT, lw=0.6)
        widen(axes, LEAST_SPAN)
        axes.set_ylabel(label)
    rows[0][0].legend(loc="lower left", bbox_to_anchor=(0, 1), ncols=2, borderaxespad=0)
    rows[-1][0].set_xlabel("Minutes since tilt")
    return figure
