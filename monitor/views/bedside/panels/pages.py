"""Lays out the dashboard's pages of text: the results, the log and the help."""

from collections.abc import Callable, Mapping, Sequence
from functools import partial
from itertools import groupby

from core.clock import clock
from core.events import Mark
from core.measures.catalogue import MEASURES, Measure, Where, measures
from core.measures.phase_summary import response_group
from monitor.terminal.colour import PRIORITY_COLOURS, Colour
from monitor.terminal.grid import UNKNOWN, Grid, Line, Span, numeral, paragraph, text_width
from monitor.terminal.sheets import Section, findings_page, key_section, lay_out, measure_text
from monitor.views.bedside.panels.trends import FLOWS
from monitor.views.bedside.summaries import Summarized
from monitor.views.bedside.view import View

_HELP_WIDTH, _LOG_WIDTH = 38, 76
_LABEL_WIDTH = 24
_CELL_WIDTH = 10
_LEAST_EPISODES = 3

# The summaries by their titles. One that has not been made yet is None.
Columns = Mapping[str, Summarized | None]
_SEGMENT_ROWS: dict[str, Callable[[Summarized], str]] = {
    "state": lambda known: "final" if known.final else "so far",
    "from": lambda known: _clock(known.segment.start_s),
    "to": lambda known: _clock(known.segment.end_s),
    "rhythm": lambda known: {"af": "AF", "unknown": UNKNOWN}.get(known.segment.rhythm, "regular"),
}
_PURPOSE = (
    "For research and teaching. "
    "It is not a certified medical device and must not be a patient's only monitor."
)
_MARKS = (
    ("t  d", "tilt up, tilt down"),
    ("p  x", "table's angle, manoeuvres"),
    ("n  s", "nitrate given, a symptom"),
    ("^G", "another drug given"),
    ("f", "faint; press again when awake"),
    ("^F  ^D", "faint, down (also in a note)"),
    ("m  k", "a note, an arm-cuff reading"),
    ("b", "take the LF baseline now"),
    ("e", "move or remove any mark"),
    ("u  ^R", "undo, redo"),
)
_ALERTS = (
    ("Ctrl-A", "acknowledge high alerts"),
    ("Ctrl-P", "pause the sound for 2 min"),
    ("v", "test the sounds"),
)
_CUFF = (("c", "restart a stopped cuff"), ("z", "zero the height sensor"))
_SCREEN = (
    ("tab  ↓", "next series, next trend"),
    ("w", "larger waveforms, and back"),
    ("r  l", "results, log"),
    ("^E  i", "the patient's details"),
    ("esc", "back to the bedside"),
    ("q", "quit"),
)
_REMOTE = (*_SCREEN[:2], ("r  l", "results, log"), ("esc  q", "back to the ward"))
_REPLAY = (
    ("space", "pause"),
    ("-  +", "slower, faster"),
    ("←  →", "seek 10 s"),
    ("[  ]", "seek 1 min"),
    ("g", "go to a time (or Home, End)"),
)
_SIGNS = (
    ("╵  ∅", "a beat, one with no pulse"),
    ("E  ×", "ectopic, artifact"),
    ("--  ?", "unknown, unstable"),
    ("━●━", "LF ratio, its 95% interval"),
    ("[ ] ┄", "its alert limits, usual drift"),
)


def lay_out_page(view: View, width: int) -> Grid:
    if view.page == "help":
        return lay_out(width, partial(_help_sections, view), _HELP_WIDTH)
    if view.page == "log":
        return lay_out(width, partial(_log_sections, view), _LOG_WIDTH)
    # Every episode has its column, where the screen is wide enough.
    cells = max(sum(map(_cell_width, _labels(view))), _LEAST_EPISODES * _CELL_WIDTH)
    return lay_out(width, partial(result_sections, view), _LABEL_WIDTH + cells + 2)


def result_sections(view: View, width: int) -> list[Section]:
    columns: Columns = {label: view.summaries.done.get(label) for label in _labels(view)}
    coherence = "coherence.rr_dap" if view.series == "dap" else "coherence.rr_sap"
    sections = findings_page(view.assessment, width, view.bedside.now_s) if view.assessment else []
    if view.read_only:
        return [
            *sections,
            Section("Measures", [[("These are shown at the bedside only.", Colour.LABEL)]]),
        ]
    sections.append(Section("Segments", _segments(view, columns, width)))
    if "sap" in view.readings.series:
        flows = {MEASURES[f"haemodynamics.{key}"].label: partial(_flow_cell, view, key) for key in FLOWS}
        sections.append(Section("Estimated from the pulse, % of supine", _table(flows, columns, width)))
    for block, members in groupby(
        measures(Where.BEDSIDE, view.series, "hrv", "brs", coherence), lambda m: m.block
    ):
        rows = list(members)
        title = block if block == rows[0].topic else f"{rows[0].topic}: {block}"
        if block == "Entropy":
            title += f" against {view.settings.surrogates} surrogates"
        if rows[0].unit and all(row.unit == rows[0].unit for row in rows):
            title, rows = f"{title}, {rows[0].unit}", [row._replace(unit="") for row in rows]
        sections.append(Section(title, _measure_lines(rows, columns, width)))
    return sections


def _labels(view: View) -> list[str]:
    return list(view.assessment.episodes) if view.assessment else []


def _table(rows: Mapping[str, Callable[[str], Span]], columns: Columns, width: int) -> list[Line]:
    """Lays out as many columns as fit side by side, and then the next. A row gives its cell for a title."""
    bands: list[list[str]] = [[]]
    for title in columns:
        if bands[-1] and _LABEL_WIDTH + sum(map(_cell_width, (*bands[-1], title))) > width:
            bands.append([])
        bands[-1].append(title)
    lines: list[Line] = []
    for band in bands:
        for label, cell in {"": lambda title: (title, Colour.MARK), **rows}.items():
            line = [(label.ljust(_LABEL_WIDTH), Colour.LABEL)]
            if len(label) > _LABEL_WIDTH:
                # It gets a row of its own, or it would push the numbers out of their columns.
                lines.append(line)
                line = [(" " * _LABEL_WIDTH, Colour.LABEL)]
            for title in band:
                text, colour = cell(title)
                line.append((" " * (_cell_width(title) - text_width(text)) + text, colour))
            lines.append(line)
    return lines


def _summary_cell(columns: Columns, text: Callable[[Summarized], str], title: str) -> Span:
    known = columns[title]
    return (text(known), Colour.STRONG if known.final else Colour.LABEL) if known else ("", Colour.TEXT)


def _flow_cell(view: View, key: str, title: str) -> Span:
    return numeral(view.flows.get(title, {}).get(key)), Colour.TEXT


def _cell_width(label: str) -> int:
    return max(_CELL_WIDTH, text_width(label) + 1)


def _segments(view: View, columns: Columns, width: int) -> list[Line]:
    rows = {label: partial(_summary_cell, columns, text) for label, text in _SEGMENT_ROWS.items()}
    phases = view.assessment.phases if view.assessment else {}
    known = {phase: view.summaries.done.get(segment.label) for phase, segment in phases.items()}
    final = {phase: each.summary for phase, each in known.items() if each and each.final}
    group = response_group(final, view.settings.variability, view.shifts)
    rise = f"{view.settings.variability.response_rise_mmhg:g} mmHg"
    meaning = {
        "A": f"A, as mean SAP rose by more than {rise}",
        "B": f"B, as mean SAP did not rise by more than {rise}",
        None: "not known until both rest and tilt have a final SAP",
    }[group]
    failure = view.summaries.failure
    return [
        *(paragraph([], failure, Colour.TECHNICAL, width) if failure else []),
        *_table(rows, columns, width),
        *paragraph(
            [("Response group: ", Colour.LABEL)], meaning, Colour.STRONG if group else Colour.LABEL, width
        ),
    ]


def _measure_lines(rows: Sequence[Measure], columns: Columns, width: int) -> list[Line]:
    """Gives a table of measures, and the reason for each value that a final summary lacks."""

    def cells(path: str) -> Callable[[str], Span]:
        return partial(_summary_cell, columns, lambda known: measure_text(known.summary, path))

    lines = _table({f"{row.label} {row.unit}".rstrip(): cells(row.path) for row in rows}, columns, width)
    reasons: dict[str, dict[str, None]] = {}
    for row in rows:
        for title, known in columns.items():
            if known and known.final and (reason := known.summary.read(row.path).reason):
                reasons.setdefault(reason, {})[title] = None
    for reason, titles in reasons.items():
        text = f"{', '.join(titles)}: {reason}"
        lines += paragraph([(f"{UNKNOWN} ", Colour.LABEL)], text, Colour.LABEL, width)
    return lines


def _clock(time_s: float | None) -> str:
    return UNKNOWN if time_s is None else clock(time_s)


def _log_sections(view: View, width: int) -> list[Section]:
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
    # A drug that came as words has them as its text, and its name and dose were read from those.
    fields = [each for each in (mark.drug, mark.dose) if each and each not in mark.text]
    return ", ".join(filter(None, (mark.posture, angle, *fields, mark.side, answer, shift, mark.text)))


def _help_sections(view: View, width: int) -> list[Section]:
    section = partial(key_section, width=width)
    purpose = Section("tiltwatch", paragraph([], _PURPOSE, Colour.TEXT, width))
    if view.read_only:
        return [purpose, section("Screen", _REMOTE), section("Signs", _SIGNS)]
    alerts = (*_ALERTS, *_CUFF) if view.cuffs else _ALERTS
    return [
        purpose,
        section("Marks", _MARKS),
        section("Alerts", alerts),
        section("Screen", (*_SCREEN, ("^N", "next patient")) if view.patient.begin_next else _SCREEN),
        *([section("Replay", _REPLAY)] if view.playback else []),
        section("Signs", _SIGNS),
    ]
