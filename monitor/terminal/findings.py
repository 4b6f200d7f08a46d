"""Findings and incidents as lines of a screen, for the bedside and for review."""

import math
from collections.abc import Iterable

from core.assessment import Assessment
from core.clock import clock
from core.findings.incident import Incident
from core.findings.outcome import Finding
from core.findings.wording.incidents import incident_text
from core.findings.wording.phrases import chosen_words
from core.timeline.episode import title
from monitor.terminal.widgets.colour import Colour
from monitor.terminal.widgets.grid import Line, Span
from monitor.terminal.widgets.sheet import Section
from monitor.terminal.widgets.text import paragraph

BULLETS: dict[bool | None, Span] = {
    True: ("● ", Colour.ODD_BEAT),
    False: ("○ ", Colour.LABEL),
    None: ("· ", Colour.LABEL),
}
_COLOURS = {True: Colour.STRONG, False: Colour.TEXT, None: Colour.LABEL}


def findings_page(assessment: Assessment, width: int, now_s: float = math.inf) -> list[Section]:
    """The findings of the whole test, its incidents, and its episodes. Of several tilts, each has its own."""
    several = sum(each.episode.kind in ("tilt", "stand") for each in assessment.episodes.values()) > 1
    lines: list[Line] = []
    for episode, outcome, _ in assessment.episodes.values():
        until = (
            "now"
            if episode.end_s > now_s
            else "the end"
            if math.isinf(episode.end_s)
            else clock(episode.end_s)
        )
        lines.append(
            [(title(episode), Colour.MARK), (f"  {clock(episode.start_s)} to {until}", Colour.LABEL)]
        )
        if outcome.text:
            lines += paragraph([("  ", Colour.TEXT)], outcome.text, Colour.STRONG, width)
        if several:
            lines += [[("  ", Colour.TEXT), *line] for line in finding_lines(outcome.findings, width - 2)]
    for name, reason in assessment.absent.items():
        lines += paragraph([(f"{name}  ", Colour.MARK)], f"Not found: {reason}.", Colour.LABEL, width)
    return [
        Section("Findings", finding_lines(assessment.findings, width)),
        Section("Incidents", incident_lines(assessment.incidents, width) or [[("None", Colour.LABEL)]]),
        Section("Episodes", lines),
    ]


def finding_lines(findings: Iterable[Finding], width: int) -> list[Line]:
    """The pattern comes first, and then those that are met."""
    lines = []
    for finding in sorted(
        findings, key=lambda each: (each.kind != "pattern", list(_COLOURS).index(each.met))
    ):
        faded = finding.overruled or (finding.kind == "pattern" and not finding.met)
        lines += paragraph(
            [BULLETS[finding.met]], finding.text, Colour.TEXT if faded else _COLOURS[finding.met], width
        )
        if overruled := finding.overruled:
            words = ". ".join(filter(None, (chosen_words(overruled), overruled.text)))
            lines += paragraph([("  Physician: ", Colour.MARK)], words, Colour.STRONG, width)
    return lines


def incident_lines(incidents: Iterable[Incident], width: int) -> list[Line]:
    lines = []
    for each in incidents:
        colour = Colour.LABEL if each.dismissed else Colour.TEXT
        lines += paragraph([(f"{clock(each.start_s)}  ", Colour.MARK)], incident_text(each), colour, width)
    return lines
