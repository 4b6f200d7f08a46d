"""The findings page: those of the whole test, and then each episode's own."""

from monitor.terminal.grid import Grid
from monitor.terminal.sheets import Section, draw_sheet, findings_page, lay_out
from monitor.views.review.state import ReviewState

_LEAST_WIDTH = 56


def draw_findings(grid: Grid, review: ReviewState) -> None:
    sheet = lay_out(grid.width, lambda width: _sections(review, width), _LEAST_WIDTH)
    review.scroll = draw_sheet(grid, sheet, review.scroll)


def _sections(review: ReviewState, width: int) -> list[Section]:
    findings, incidents, episodes = findings_page(review.assess(), width)
    return [findings, incidents._replace(title="Incidents (F shows or dismisses one)"), episodes]
