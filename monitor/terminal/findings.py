"""Findings and incidents as lines of a screen, for the bedside and for review."""

from collections.abc import Iterable

from core.clock import clock
from core.findings.incident import Incident
from core.findings.outcome import Finding
from core.findings.wording.incidents import incident_text
from core.findings.wording.names import chosen_words
from monitor.terminal.widgets.colour import Colour
from monitor.terminal.widgets.grid import Line, Span
from monitor.terminal.widgets.text import paragraph

BULLETS: dict[bool | None, Span] = {
    True: ("● ", Colour.ODD_BEAT),
    False: ("○ ", Colour.LABEL),
    None: ("· ", Colour.LABEL),
}
_COLOURS = {True: Colour.STRONG, False: Colour.TEXT, None: Colour.LABEL}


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
