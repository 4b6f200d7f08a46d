"""The findings page: those of the whole test, and then each episode's own."""

from core.clock import clock
from core.timeline.kinds import title
from monitor.terminal.findings import finding_lines, incident_lines
from monitor.terminal.widgets.colour import Colour
from monitor.terminal.widgets.grid import Grid
from monitor.terminal.widgets.sheet import Section, draw_sheet, lay_out
from monitor.terminal.widgets.text import paragraph
from monitor.views.review.state import ReviewState

_LEAST_WIDTH = 56


def draw_findings(grid: Grid, review: ReviewState) -> None:
    sheet = lay_out(grid.width, lambda width: _sections(review, width), _LEAST_WIDTH)
    review.scroll = draw_sheet(grid, sheet, review.scroll)


def _sections(review: ReviewState, width: int) -> list[Section]:
    assessment = review.assess()
    sections = [Section("The whole test", finding_lines(assessment.findings, width))]
    if assessment.incidents:
        sections.append(
            Section("Incidents (F shows or dismisses one)", incident_lines(assessment.incidents, width))
        )
    several = len(review.analysis.timeline.uprights) > 1
    for episode, outcome, _ in assessment.episodes.values():
        lines = paragraph([], outcome.text, Colour.TEXT, width) if outcome.text else []
        if lines := lines + (finding_lines(outcome.findings, width) if several else []):
            sections.append(Section(f"{title(episode)}, from {clock(episode.start_s)}", lines))
    return sections
