"""Draws the alert banners."""

from core.alerts.board import ADVISORY, KINDS, alert_name
from core.bedside import Alarm
from core.clock import clock
from monitor.terminal.colour import BANNER_COLOURS, PRIORITY_COLOURS, PRIORITY_WORDS, Colour
from monitor.terminal.grid import Grid, Line, line_width, text_width, wrap_text
from monitor.views.bedside.panels.variability import ratio_sentence
from monitor.views.bedside.view import View

_FLASH_S = 0.5


def draw_alerts(grid: Grid, view: View) -> int:
    """Uses as many of the rows as it needs, and returns how many. An advisory gets only what is left."""
    alarms = view.bedside.alarms
    if not alarms:
        grid.rows(0, 1).fill("─", Colour.FAINT)
        return 1
    advisory = alarms.pop() if KINDS[alarms[-1].alert.kind].rank == ADVISORY else None
    whole = alarms if len(alarms) <= grid.height else alarms[: max(grid.height - 1, 1)]
    others = alarms[len(whole) :]
    spare = grid.height - len(whole) - bool(others)
    row = 0
    for alarm in whole:
        used = _draw_banner(grid.rows(row, row + 1 + max(spare, 0)), alarm, view)
        row, spare = row + used, spare - used + 1
    if others and row < grid.height:
        grid.write(row, 1, _names([*others, advisory] if advisory else others, grid.width - 1))
        row += 1
    elif advisory and row < grid.height:
        row += _draw_banner(grid.rows(row), advisory, view)
    return row


def _names(alarms: list[Alarm], width: int) -> Line:
    """Names as many alarms as fit, and counts the rest."""
    names = [
        (
            f"  {PRIORITY_WORDS[alert.priority].split()[0]} "
            f"{alert_name(alert.kind, brief=True)}{'' if alert.end_s is None else ' (ended)'}",
            PRIORITY_COLOURS[alert.priority],
        )
        for alert in (alarm.alert for alarm in alarms)
    ]
    line = [("also", Colour.LABEL), *names]
    for kept in range(len(names) - 1, 0, -1):
        if line_width(line) > width:
            line = [("also", Colour.LABEL), *names[:kept], (f" +{len(names) - kept}", Colour.STRONG)]
    return line


def _draw_banner(grid: Grid, alarm: Alarm, view: View) -> int:
    alert = alarm.alert
    colour = BANNER_COLOURS[alert.priority]
    # That an alert is over must never be what is cut off.
    word = f" {PRIORITY_WORDS[alert.priority]}{'' if alert.end_s is None else ', ended'} "
    lead = f"{word} " if alert.priority == "technical" else f"{word} {clock(alert.start_s)}  "
    message = (
        ratio_sentence(view) if alert.end_s is None and "lf_ratio" in KINDS[alert.kind].colours else None
    )
    lines = wrap_text(message or alarm.message, grid.width - len(lead) - 1, max(grid.height, 1)) or [""]
    for row, line in enumerate(lines):
        grid.rows(row, row + 1).fill(colour=colour)
        grid.put(row, len(lead), line, colour)
    grid.put(0, 0, lead, colour)
    if alarm.unanswered and not view.standing_still and int(view.wall_s / _FLASH_S) % 2:
        grid.put(0, 0, word, Colour.HIGH_FLASH)

    when = f"for {clock((view.bedside.now_s if alert.end_s is None else alert.end_s) - alert.start_s)}"
    answer = "Ctrl-A: acknowledge" if alarm.unanswered else "acknowledged" if alert.priority == "high" else ""
    if view.read_only and alarm.unanswered:
        answer = "not acknowledged"
    room = grid.width - len(lead) - text_width(lines[-1]) - 3
    for aside in (f"{when}   {answer}".strip(), answer or when):
        if len(aside) <= room:
            grid.write_right(len(lines) - 1, [(f"{aside} ", colour)])
            break
    return len(lines)
