"""Lays out the pages of text that the bedside and review share: help, findings and measures.

A sheet's sections flow into as many columns as fit, and it scrolls when it is too high.
"""

import math
from collections.abc import Callable, Iterable, Sequence
from typing import NamedTuple

from core.assessment import Assessment
from core.clock import clock
from core.findings.incident import Incident
from core.findings.outcome import Finding
from core.findings.wording.incidents import incident_text
from core.findings.wording.phrases import chosen_words
from core.measures.catalogue import MEASURES, NOT_AUTONOMIC
from core.measures.phase_summary import PhaseSummary
from core.timeline.episode import title
from monitor.terminal.colour import Colour
from monitor.terminal.grid import Grid, Line, Span, figure, heading, numeral, paragraph

# The rows by which each key scrolls a sheet.
SCROLLS = {"up": -1, "down": 1, "pageup": -10, "pagedown": 10}
_GAP = 2
BULLETS: dict[bool | None, Span] = {
    True: ("● ", Colour.ODD_BEAT),
    False: ("○ ", Colour.LABEL),
    None: ("· ", Colour.LABEL),
}
_COLOURS = {True: Colour.STRONG, False: Colour.TEXT, None: Colour.LABEL}


class Section(NamedTuple):
    title: str
    lines: Sequence[Line]


def key_section(title: str, entries: Iterable[tuple[str, str]], width: int, indent: int = 7) -> Section:
    """Returns a part of a help page: keys or signs, each with what it means."""
    parts = (
        paragraph([(keys.ljust(indent), Colour.STRONG)], text, Colour.TEXT, width) for keys, text in entries
    )
    return Section(title, [line for part in parts for line in part])


def lay_out(width: int, sections: Callable[[int], Sequence[Section]], least_width: int) -> Grid:
    """Returns a sheet as high as it needs to be. `sections` is given the width of a line."""
    count = max((width + _GAP) // (least_width + _GAP), 1)
    step = (width + _GAP) // count
    columns = _balanced(sections(max(step - _GAP - 2, 1)), count)
    sheet = Grid.blank(width, max(_height(column) for column in columns))
    for index, column in enumerate(columns):
        free = sheet.columns(index * step, (index + 1) * step - _GAP)
        for section in column:
            free = heading(free, [(section.title, Colour.STRONG)])
            free.write_lines(section.lines, 1)
            free = free.rows(len(section.lines) + 1)
    return sheet


def draw_sheet(grid: Grid, sheet: Grid, scroll: int) -> int:
    """Shows a sheet from row `scroll` on. Returns `scroll`, held within what there is to show."""
    height = sheet.height
    room = grid.height if height <= grid.height else max(grid.height - 1, 0)
    scroll = min(scroll, max(height - room, 0))
    grid.paste(sheet.rows(scroll, scroll + room))
    if height > room:
        more = (" ↑ more " if scroll else "") + (" ↓ more " if scroll + room < height else "")
        grid.write_right(grid.height - 1, [(more, Colour.CHIP)])
    return scroll


def _height(sections: Sequence[Section]) -> int:
    return max(sum(len(section.lines) + 2 for section in sections) - 1, 0)


def _balanced(sections: Sequence[Section], count: int) -> list[Sequence[Section]]:
    """Returns the sections in order, cut so that the longest column is as short as can be."""
    if count == 1 or len(sections) < 2:
        return [sections]
    cuts = (
        [sections[:cut], *_balanced(sections[cut:], count - 1)] for cut in range(len(sections) - 1, 0, -1)
    )
    return min(cuts, key=lambda columns: max(map(_height, columns)))


def findings_page(assessment: Assessment, width: int, now_s: float = math.inf) -> list[Section]:
    """Returns the test's findings, incidents and episodes. Each of several tilts has its own findings."""
    several = sum(each.episode.kind in ("tilt", "stand") for each in assessment.episodes.values()) > 1
    lines: list[Line] = []
    for episode, outcome, _ in assessment.episodes.values():
        until = (
            "now"
            if episode.end_s > now_s
            else "the end"
            if math.isinf(episode.end_s)
            else clock(episode.end_s)
        )
        lines.append(
            [(title(episode), Colour.MARK), (f"  {clock(episode.start_s)} to {until}", Colour.LABEL)]
        )
        if outcome.text:
            lines += paragraph([("  ", Colour.TEXT)], outcome.text, Colour.STRONG, width)
        if several:
            lines += [[("  ", Colour.TEXT), *line] for line in finding_lines(outcome.findings, width - 2)]
    for name, reason in assessment.absent.items():
        lines += paragraph([(f"{name}  ", Colour.MARK)], f"Not found: {reason}.", Colour.LABEL, width)
    return [
        Section("Findings", finding_lines(assessment.findings, width)),
        Section("Incidents", incident_lines(assessment.incidents, width) or [[("None", Colour.LABEL)]]),
        Section("Episodes", lines),
    ]


def finding_lines(findings: Iterable[Finding], width: int) -> list[Line]:
    """Lists the findings, with the pattern first and then those that are met."""
    lines = []
    for finding in sorted(
        findings, key=lambda each: (each.kind != "pattern", list(_COLOURS).index(each.met))
    ):
        faded = finding.overruled or (finding.kind == "pattern" and not finding.met)
        lines += paragraph(
            [BULLETS[finding.met]], finding.text, Colour.TEXT if faded else _COLOURS[finding.met], width
        )
        if overruled := finding.overruled:
            words = ". ".join(filter(None, (chosen_words(overruled), overruled.text)))
            lines += paragraph([("  Physician: ", Colour.MARK)], words, Colour.STRONG, width)
    return lines


def incident_lines(incidents: Iterable[Incident], width: int) -> list[Line]:
    lines = []
    for each in incidents:
        colour = Colour.LABEL if each.dismissed else Colour.TEXT
        lines += paragraph([(f"{clock(each.start_s)}  ", Colour.MARK)], incident_text(each), colour, width)
    return lines


def measure_text(summary: PhaseSummary, path: str) -> str:
    (value, reason), digits = summary.read(path), MEASURES[path].digits
    if reason == NOT_AUTONOMIC:
        return "in AF"
    if isinstance(value, bool):
        return "yes" if value else "no"
    return figure(value) if digits is None else numeral(value, digits)
