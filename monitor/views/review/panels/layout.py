"""Shares the review's screen out among its panels, and draws the help and the findings."""

from functools import partial

from devices.corrections import corrections_path
from monitor.terminal.dialogs import Panel, draw_panel
from monitor.terminal.grid import Grid, key_hint, placeholder, side_by_side
from monitor.terminal.sheets import Section, draw_sheet, findings_page, key_section, lay_out
from monitor.views.review.panels import bars, results
from monitor.views.review.panels.waves import (
    draw_magnified,
    draw_nearby,
    draw_template,
    draw_waves,
    draw_whole,
)
from monitor.views.review.state import ReviewState

LEAST_SIZE = (40, 14)
# From this height, the beat series have a row of their own, and the results of every series are shown.
TALL = 38
TEMPLATE_WIDTH = 15
_HELP_WIDTH, _FINDINGS_WIDTH = 38, 56
HELP = {
    "Look": (
        ("n  p", "next, previous suspect (or N)"),
        ("←  →", "previous, next beat"),
        (",  .", "a small step (or Shift ← →)"),
        ("↑  ↓", "ECG, pressure"),
        ("[  ]", "a page (or PgUp, PgDn)"),
        ("{  }", "a minute"),
        ("+  -", "zoom in (or =), zoom out"),
        ("z", "one channel on the whole screen"),
        ("g", "go to a time (or Home, End)"),
        ("1 2 3", "results of rest, tilt, recovery"),
        ("(  )", "previous, next episode"),
        ("f", "findings of every episode"),
        ("c  C", "next, previous correction"),
        ("l", "next ECG lead"),
        ("tab", "SAP, DAP, RR (or Shift-Tab)"),
    ),
    "Mouse": (
        ("click", "select a beat, or go there"),
        ("twice", "insert a beat at the peak"),
        ("drag", "select a range"),
        ("wheel", "zoom in, out"),
    ),
    "Correct": (
        ("d", "delete (or Del, Backspace)"),
        ("i", "insert at the peak (or Ins)"),
        ("I", "insert exactly at the cursor"),
        ("v", "move it"),
        ("a", "accept an artifact as real"),
        ("b", "label it ectopic or normal"),
        ("space", "start a range, then a d b x s"),
        ("x", "exclude a stretch, or undo that"),
        ("m", "add a mark"),
        ("e", "move or delete a mark"),
        ("s", "name a segment, or remove it"),
        ("o", "overrule a finding"),
        ("F", "see or dismiss an incident"),
        ("P", "patient, operator, conclusion"),
        ("u  r", "undo, redo (or ^R)"),
        ("w", "save again after a failure"),
        ("esc", "cancel what you began"),
        ("q", "quit"),
    ),
    "Signs": (
        ("╵  ∅", "a beat, one with no pulse"),
        ("E  ×", "ectopic, artifact: left out"),
        ("+  −", "placed, deleted in review"),
        ("?", "suspicious"),
        ("▼", "the other channel expects one"),
        ("raw", "before beats were corrected"),
    ),
}


def draw(grid: Grid, review: ReviewState) -> None:
    review.plots = []
    if grid.width < LEAST_SIZE[0] or grid.height < LEAST_SIZE[1]:
        placeholder(grid, f"Needs {LEAST_SIZE[0]}×{LEAST_SIZE[1]}")
        return
    bars.draw_title(grid.rows(0, 1), review)
    body = bars.draw_failure(grid.rows(1), review)
    if review.page == "help":
        _draw_help(body, review)
        return
    bars.draw_footer(body.rows(-2), review)
    if isinstance(review.dialog, Panel):
        rows = len(review.dialog.rows(body.width - 2)) + 1
        draw_panel(body.rows(-2 - rows, -2), review.dialog)
        body = body.rows(0, -rows)
    if review.page == "findings" or isinstance(review.dialog, Panel):
        _draw_findings(body.rows(0, -2), review)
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
        results.draw_episode_spectrum(below.columns(split + 1), review)


def _draw_tall(body: Grid, review: ReviewState) -> None:
    waves, series = round(body.height * 0.46), round(body.height * 0.68)
    draw_waves(body.rows(0, waves), review)
    _draw_series(body.rows(waves, series), review)
    below = body.rows(series)
    split = max(round(below.width * 0.58), min(results.TABLE_WIDTH, below.width - 24))
    left, table = below.columns(0, split), 2 + 2 * len(review.available)
    draw_whole(left.rows(0, -table), review)
    results.draw_episode_table(left.rows(-table), review)
    results.draw_episode_spectrum(below.columns(split + 1), review)


def _draw_help(grid: Grid, review: ReviewState) -> None:
    sheet = lay_out(grid.width, partial(_help_sections, review), _HELP_WIDTH)
    review.scroll = draw_sheet(grid.rows(0, -1), sheet, review.scroll)
    grid.write(
        grid.height - 1, 1, side_by_side([key_hint("↑↓", "scroll"), key_hint("any other key", "back")])
    )


def _help_sections(review: ReviewState, width: int) -> list[Section]:
    path = corrections_path(review.recording)
    saving = review.locked or f"Each correction is saved at once in {path.name if path else ''}."
    notes = [("·", note) for note in (saving, *review.recording.notices)]
    keys = [key_section(title, rows, width, 6) for title, rows in HELP.items()]
    return [*keys, key_section("This recording", notes, width, 2)]


def _draw_findings(grid: Grid, review: ReviewState) -> None:
    sheet = lay_out(grid.width, partial(findings_page, review.assess()), _FINDINGS_WIDTH)
    review.scroll = draw_sheet(grid, sheet, review.scroll)
