"""The findings page: those of the whole test, and then each episode's own."""

from collections.abc import Sequence

from core.clock import clock
from core.findings.criteria import Finding
from core.findings.overruling import chosen_words
from core.timeline.kinds import title
from monitor.terminal.widgets.colour import Colour
from monitor.terminal.widgets.grid import Grid, Line
from monitor.terminal.widgets.sheet import Section, draw_sheet, lay_out
from monitor.terminal.widgets.text import paragraph
from monitor.views.review.state import ReviewState

_LEAST_WIDTH = 56
_BULLETS = {True: "● ", False: "○ ", None: "· "}


def draw_findings(grid: Grid, review: ReviewState) -> None:
    sheet = lay_out(grid.width, lambda width: _sections(review, width), _LEAST_WIDTH)
    review.scroll = draw_sheet(grid, sheet, review.scroll)


def _sections(review: ReviewState, width: int) -> list[Section]:
    assessment = review.assess()
    sections = [Section("The whole test", _lines(assessment.findings, width))]
    several = len(review.analysis.timeline.uprights) > 1
    for episode, outcome, _ in assessment.episodes.values():
        lines = paragraph([], outcome.text, Colour.TEXT, width) if outcome.text else []
        if lines := lines + (_lines(outcome.findings, width) if several else []):
            sections.append(Section(f"{title(episode)}, from {clock(episode.start_s)}", lines))
    return sections


def _lines(findings: Sequence[Finding], width: int) -> list[Line]:
    lines = []
    for finding in findings:
        colour = Colour.STRONG if finding.met and not finding.overruled else Colour.TEXT
        lines += paragraph([(_BULLETS[finding.met], Colour.LABEL)], finding.text, colour, width)
        if overruled := finding.overruled:
            words = ". ".join(filter(None, (chosen_words(overruled), overruled.text)))
            lines += paragraph([("  Physician: ", Colour.MARK)], words, Colour.STRONG, width)
    return lines
