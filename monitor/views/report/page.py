"""Puts the report together: the clinical pages, the evidence for them, and then the research measures."""

from dataclasses import replace
from datetime import datetime

from core.details import Details
from core.study import Study
from monitor.document.drawing import house_style
from monitor.document.model import Document
from monitor.views.report import clinical, evidence, opening, research


def report_document(
    study: Study,
    *,
    details: Details | None = None,
    started: datetime | None = None,
    raw: bool = False,
    clinical_only: bool = False,
) -> Document:
    """`raw` says that the reader was told to ignore corrections."""
    details = details or Details()
    with house_style():
        first, *others = evidence.sections(study)
        sections = [*clinical.sections(study, details), replace(first, new_page=True), *others]
        sections += [] if clinical_only else research.sections(study)
    return Document(
        "Tilt test report",
        study.recording.name,
        " ".join(details.name.split()) or study.recording.name,
        "SIMULATED" if study.recording.simulated else "",
        opening.facts(study, details, started, raw),
        sections,
    )
