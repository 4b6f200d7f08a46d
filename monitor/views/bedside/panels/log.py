"""The log page: the recording's notices, and every mark and alert in full, the newest first."""

from core.clock import clock
from core.events import Mark
from monitor.terminal.colour import PRIORITY_COLOURS, Colour
from monitor.terminal.grid import Line, paragraph
from monitor.terminal.sheets import Section
from monitor.views.bedside.view import View

LEAST_WIDTH = 76


def log_sections(view: View, width: int) -> list[Section]:
    entries: list[tuple[float, str, Colour, str]] = [
        (mark.time_s, mark.label.replace("_", " "), Colour.MARK, _about(mark, view))
        for mark in view.bedside.timeline.marks
    ]
    for alarm in view.bedside.history:
        alert = alarm.alert
        until = "going on" if alert.end_s is None else f"until {clock(alert.end_s)}"
        later = "" if alarm.message == alert.message else f" → {alarm.message}"
        entries.append(
            (
                alert.start_s,
                alert.priority.upper(),
                PRIORITY_COLOURS[alert.priority],
                f"{alert.message}{later} ({until})",
            )
        )
    lines: list[Line] = []
    for time_s, name, colour, text in sorted(entries, key=lambda entry: entry[0])[::-1]:
        lines += paragraph(
            [(f"{clock(time_s):>7}  ", Colour.LABEL), (f"{name:<10} ", colour)], text, Colour.TEXT, width
        )
    about = [f"Recording to {view.recording_to}."] if view.recording_to else []
    about += [view.no_audio] if view.no_audio else []
    notices = [
        line
        for notice in (
            f"Source: {view.title}.",
            *about,
            *dict.fromkeys([*view.notices, *view.patient.age()[1]]),
        )
        for line in paragraph([("· ", Colour.LABEL)], notice, Colour.TEXT, width)
    ]
    return [
        Section("Notices", notices),
        Section("Marks and alerts", lines or [[("None so far", Colour.LABEL)]]),
    ]


def _about(mark: Mark, view: View) -> str:
    shift = next((shift.text for shift in view.shifts if shift.mark == mark), None)
    angle = None if mark.angle_deg is None else f"{mark.angle_deg:g}°"
    answer = {True: "yes", False: "no", None: None}[mark.answer]
    return ", ".join(
        filter(None, (mark.posture, angle, mark.drug, mark.dose, mark.side, answer, shift, mark.text))
    )
