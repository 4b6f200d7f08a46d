"""Stands in for a dashboard that cannot be drawn. A frozen picture would pass for a steady patient."""

from monitor.terminal.widgets.colour import BANNER_COLOURS, PRIORITY_WORDS, Colour
from monitor.terminal.widgets.grid import Grid, Line
from monitor.terminal.widgets.text import paragraph
from monitor.views.bedside.view import View


def draw_failure(grid: Grid, view: View, message: str) -> None:
    lines: list[Line] = []
    for alarm in view.bedside.alarms:
        alert = alarm.alert
        word = f"{PRIORITY_WORDS[alert.priority]}{'' if alert.end_s is None else ', ended'} "
        colour = BANNER_COLOURS[alert.priority]
        lines += paragraph([(word, colour)], alarm.message, colour, grid.width)
    if not any(message in alarm.message for alarm in view.bedside.alarms):
        lines += paragraph([], message, Colour.STRONG, grid.width)
    for row, line in enumerate(lines):
        grid.rows(0, -2).write(row, 0, line)
    if view.dialog:
        grid.rows(-2).write(0, 0, view.dialog.line(grid.width))
    hints = (
        view.dialog.hints if view.dialog else (("^A", "acknowledge"), ("^P", "pause sound"), ("q", "quit"))
    )
    grid.rows(-1).put(0, 1, "  ".join(" ".join(hint) for hint in hints), Colour.TEXT)
