"""Stands in for a dashboard that cannot be drawn. A frozen picture would pass for a steady patient.

It is plain text, which needs none of the drawing code that may be at fault.
"""

from core.clock import clock
from monitor.views.bedside.view import View

_KEYS = "Ctrl-A acknowledges. Ctrl-F marks a faint, Ctrl-D the table down, and t the tilt. q quits."


def failure_lines(view: View) -> list[str]:
    bedside = view.bedside
    rate, systolic, diastolic = (
        "--" if value is None else f"{value:.0f}"
        for value in (bedside.vitals.hr_bpm, bedside.vitals.sap_mmhg, bedside.vitals.dap_mmhg)
    )
    lines = [f"PATIENT NOT SEEN for {clock(bedside.unseen_for_s)}"] if bedside.unseen_for_s else []
    for alarm in bedside.alarms:
        ended = "" if alarm.alert.end_s is None else ", ended"
        answered = " (acknowledged)" if alarm.alert.priority == "high" and not alarm.unanswered else ""
        lines.append(f"{alarm.alert.priority.upper()}{ended}: {alarm.message}{answered}")
    asked = "".join(text for text, _ in view.dialog.line(80)) if view.dialog else ""
    return [
        f"{clock(bedside.now_s)}  {rate} bpm, {systolic}/{diastolic} mmHg. The screen cannot be drawn.",
        *lines,
        *("", _KEYS, asked, view.message),
    ]
