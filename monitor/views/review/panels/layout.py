"""Shares the screen out among the panels."""

from monitor.terminal.dialogs import Panel, draw_panel
from monitor.terminal.grid import Grid, placeholder
from monitor.views.review.panels import bars, results
from monitor.views.review.panels.findings import draw_findings
from monitor.views.review.panels.help import draw_help
from monitor.views.review.panels.series import draw_nearby, draw_whole
from monitor.views.review.panels.waves import draw_magnified, draw_template, draw_waves
from monitor.views.review.state import ReviewState

LEAST_SIZE = (40, 14)
# From this height, the beat series have a row of their own, and the results of every series are shown.
TALL = 38
TEMPLATE_WIDTH = 15


def draw(grid: Grid, review: ReviewState) -> None:
    review.plots = []
    if grid.width < LEAST_SIZE[0] or grid.height < LEAST_SIZE[1]:
        placeholder(grid, f"Needs {LEAST_SIZE[0]}×{LEAST_SIZE[1]}")
        return
    bars.draw_header(grid.rows(0, 1), review)
    body = bars.draw_failure(grid.rows(1), review)
    if review.page == "help":
        draw_help(body, review)
        return
    bars.draw_footer(body.rows(-2), review)
    if isinstance(review.dialog, Panel):
        rows = len(review.dialog.rows(body.width - 2)) + 1
        draw_panel(body.rows(-2 - rows, -2), review.dialog)
        body = body.rows(0, -rows)
    if review.page == "findings" or isinstance(review.dialog, Panel):
        draw_findings(body.rows(0, -2), review)
        return
    bars.draw_cursor(body.rows(0, 1), review)
    body = body.rows(1, -2)
    if review.magnified:
        draw_magnified(body, review)
    elif grid.height >= TALL:
        _draw_tall(body, review)
    else:
        _draw_short(body, review)


def _draw_series(grid: Grid, review: ReviewState) -> None:
    if template := review.detected.template:
        draw_template(grid.columns(0, TEMPLATE_WIDTH), template)
        grid = grid.columns(TEMPLATE_WIDTH + 1)
    draw_nearby(grid, review)


def _draw_short(body: Grid, review: ReviewState) -> None:
    results.draw_line(body.rows(-1), review)
    body = body.rows(0, -1)
    cut = round(body.height * 0.58) if body.height >= 16 else body.height
    draw_waves(body.rows(0, cut), review)
    if (below := body.rows(cut)).height:
        split = round(below.width * 0.6)
        _draw_series(below.columns(0, split), review)
        results.draw_spectrum_panel(below.columns(split + 1), review)


def _draw_tall(body: Grid, review: ReviewState) -> None:
    waves, series = round(body.height * 0.46), round(body.height * 0.68)
    draw_waves(body.rows(0, waves), review)
    _draw_series(body.rows(waves, series), review)
    below = body.rows(series)
    split = max(round(below.width * 0.58), min(results.TABLE_WIDTH, below.width - 24))
    left, table = below.columns(0, split), 2 + 2 * len(review.available)
    draw_whole(left.rows(0, -table), review)
    results.draw_table(left.rows(-table), review)
    results.draw_spectrum_panel(below.columns(split + 1), review)
