"""The clinical criteria that the test has met, in full or in a word."""

from collections.abc import Iterable

from core.findings.findings import Finding
from monitor.terminal.widgets.colour import Colour
from monitor.terminal.widgets.grid import Grid, Line, Span
from monitor.terminal.widgets.text import heading, key_hint, paragraph
from monitor.views.bedside.view import View

_BULLETS: dict[bool | None, Span] = {
    True: ("● ", Colour.ODD_BEAT),
    False: ("○ ", Colour.LABEL),
    None: ("· ", Colour.LABEL),
}
_COLOURS = {True: Colour.STRONG, False: Colour.TEXT, None: Colour.LABEL}


def finding_lines(findings: Iterable[Finding], width: int) -> list[Line]:
    """The pattern comes first, and then those that are met."""
    return [
        line
        for finding in sorted(
            findings, key=lambda each: (each.kind != "pattern", list(_COLOURS).index(each.met))
        )
        for line in paragraph([_BULLETS[finding.met]], finding.text, _COLOURS[finding.met], width)
    ]


def findings_in_brief(view: View) -> Line:
    names = dict.fromkeys(_name(finding) for finding in view.findings if finding.met)
    return [_BULLETS[True], (", ".join(names), Colour.STRONG)] if names else []


def _name(finding: Finding) -> str:
    if finding.kind == "pattern":
        return str(finding.numbers["name"]).replace("_", " ")
    if finding.kind == "vasis":
        return f"VASIS {finding.numbers['class']}"
    return "presumed " * bool(finding.numbers.get("presumed")) + finding.kind.replace("_", " ")


def findings_panel(view: View, width: int, least_rows: int, most_rows: int) -> Grid:
    """What is met, or until something is, the recording's notices. It is as high as they need."""
    met = [finding for finding in view.findings if finding.met]
    if view.notices and not met:
        title, hint, most_rows = "Notices", key_hint("l", "log"), least_rows
        entries = [paragraph([_BULLETS[None]], notice, Colour.TEXT, width - 3) for notice in view.notices]
    else:
        title, hint = "Findings", key_hint("r", "results")
        entries = [finding_lines([finding], width - 3) for finding in met]
    # The longest are cut first, so that each keeps at least its first line.
    while sum(map(len, entries)) >= most_rows and len(longest := max(entries, key=len)) > 1:
        longest[-2:] = [[*longest[-2], ("…", Colour.LABEL)]]
    judged = any(finding.met is not None for finding in view.findings)
    nothing = "No criterion met so far" if judged else "Nothing judged yet"
    lines = [line for entry in entries for line in entry] or [[(nothing, Colour.LABEL)]]
    panel = Grid.blank(width, min(max(len(lines) + 1, least_rows), most_rows))
    body = heading(panel, [(title, Colour.STRONG)], hint)
    for row, line in enumerate(lines):
        body.write(row, 1, line)
    return panel
