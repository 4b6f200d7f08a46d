"""Shares the screen out among the panels."""

from monitor.dashboard.widgets.grid import Grid
from monitor.dashboard.widgets.text import placeholder
from monitor.review.desk import Desk
from monitor.review.panels import bars, results
from monitor.review.panels.help import draw_help
from monitor.review.panels.series import draw_nearby, draw_whole
from monitor.review.panels.waves import draw_template, draw_waves

LEAST_SIZE = (40, 14)
# From this height, the beat series have a row of their own, and the results of every series are shown.
TALL = 38
TEMPLATE_WIDTH = 15


def draw(grid: Grid, desk: Desk) -> None:
    if grid.width < LEAST_SIZE[0] or grid.height < LEAST_SIZE[1]:
        placeholder(grid, f"Needs {LEAST_SIZE[0]}×{LEAST_SIZE[1]}")
        return
    bars.draw_header(grid.rows(0, 1), desk)
    body = bars.draw_failure(grid.rows(1), desk)
    if desk.help_row is not None:
        draw_help(body, desk)
        return
    bars.draw_cursor(body.rows(0, 1), desk)
    bars.draw_footer(body.rows(-2), desk)
    body = body.rows(1, -2)
    if grid.height >= TALL:
        _draw_tall(body, desk)
    else:
        _draw_short(body, desk)


def _draw_series(grid: Grid, desk: Desk) -> None:
    if template := desk.detected.template:
        draw_template(grid.columns(0, TEMPLATE_WIDTH), template)
        grid = grid.columns(TEMPLATE_WIDTH + 1)
    draw_nearby(grid, desk)


def _draw_short(body: Grid, desk: Desk) -> None:
    results.draw_line(body.rows(-1), desk)
    body = body.rows(0, -1)
    cut = round(body.height * 0.58) if body.height >= 16 else body.height
    draw_waves(body.rows(0, cut), desk)
    if (below := body.rows(cut)).height:
        split = round(below.width * 0.6)
        _draw_series(below.columns(0, split), desk)
        results.draw_spectrum_panel(below.columns(split + 1), desk)


def _draw_tall(body: Grid, desk: Desk) -> None:
    waves, series = round(body.height * 0.46), round(body.height * 0.68)
    draw_waves(body.rows(0, waves), desk)
    _draw_series(body.rows(waves, series), desk)
    below = body.rows(series)
    split = max(round(below.width * 0.58), min(results.TABLE_WIDTH, below.width - 24))
    left, table = below.columns(0, split), 2 + 2 * len(desk.available)
    draw_whole(left.rows(0, -table), desk)
    results.draw_table(left.rows(-table), desk)
    results.draw_spectrum_panel(below.columns(split + 1), desk)
