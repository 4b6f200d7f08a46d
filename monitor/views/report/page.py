"""Puts the report together: the letter, its numbers and evidence, and then the research measures."""

from datetime import datetime
from typing import Literal

from core.details import Details
from core.study import Study
from monitor.document.drawing import house_style
from monitor.document.letterhead import Letterhead
from monitor.document.model import Document, PageSection
from monitor.views.report import clinical, letter, research, visits


def report_document(
    study: Study,
    *,
    details: Details | None = None,
    started: datetime | None = None,
    raw: bool = False,
    extent: Literal["letter", "clinical", "full"] = "full",
    letterhead: Letterhead | None = None,
    previous: visits.Visit | None = None,
) -> Document:
    """Makes the report. `raw` says that the recording was read without its corrections."""
    details = details or Details()
    sections: list[PageSection] = []
    with house_style():
        if previous:
            sections += visits.sections(previous, visits.Visit(study, started, details.medication))
        if extent != "letter":
            sections += clinical.sections(study)
        if extent == "full":
            sections += research.sections(study)
    return Document(
        "Tilt test report",
        study.recording.name,
        " ".join(details.name.split()) or study.recording.name,
        "SIMULATED" if study.recording.simulated or (previous and previous.study.recording.simulated) else "",
        letter.particulars(study, details, started, raw),
        sections,
        list(letter.sections(study, details)),
        letterhead or Letterhead(),
        details.id.strip() or details.birth_date.strip(),
    )
