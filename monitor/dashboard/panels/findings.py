"""The clinical criteria that the test has met, in full or in a word."""

from collections.abc import Iterable

from core.tilt.findings import Finding
from monitor.dashboard.view import View
from monitor.dashboard.widgets.grid import Grid, Line, Span
from monitor.dashboard.widgets.ink import Ink
from monitor.dashboard.widgets.text import heading, key_hint, paragraph

_BULLETS: dict[bool | None, Span] = {
    True: ("● ", Ink.ODD_BEAT),
    False: ("○ ", Ink.LABEL),
    None: ("· ", Ink.LABEL),
}
_INKS = {True: Ink.STRONG, False: Ink.TEXT, None: Ink.LABEL}


def finding_lines(findings: Iterable[Finding], width: int) -> list[Line]:
    """Those that are met come first."""
    return [
        line
        for finding in sorted(findings, key=lambda finding: list(_INKS).index(finding.met))
        for line in paragraph([_BULLETS[finding.met]], finding.text, _INKS[finding.met], width)
    ]


def findings_in_brief(view: View) -> Line:
    names = [_name(finding) for finding in view.findings if finding.met]
    return [_BULLETS[True], (", ".join(names), Ink.STRONG)] if names else []


def _name(finding: Finding) -> str:
    if finding.kind == "vasis":
        return f"VASIS {finding.numbers['class']}"
    return "presumed " * bool(finding.numbers.get("presumed")) + finding.kind.replace("_", " ")


def findings_panel(view: View, width: int, least_rows: int, most_rows: int) -> Grid:
    """What is met, or until something is, the recording's notices. It is as high as they need."""
    met = [finding for finding in view.findings if finding.met]
    if view.notices and not met:
        title, hint, most_rows = "Notices", key_hint("l", "log"), least_rows
        entries = [paragraph([_BULLETS[None]], notice, Ink.TEXT, width - 3) for notice in view.notices]
    else:
        title, hint = "Findings", key_hint("r", "results")
        entries = [finding_lines([finding], width - 3) for finding in met]
    # The longest are cut first, so that each keeps at least its first line.
    while sum(map(len, entries)) >= most_rows and len(longest := max(entries, key=len)) > 1:
        longest[-2:] = [[*longest[-2], ("…", Ink.LABEL)]]
    judged = any(finding.met is not None for finding in view.findings)
    nothing = "No criterion met so far" if judged else "Nothing judged yet"
    lines = [line for entry in entries for line in entry] or [[(nothing, Ink.LABEL)]]
    panel = Grid.blank(width, min(max(len(lines) + 1, least_rows), most_rows))
    body = heading(panel, [(title, Ink.STRONG)], hint)
    for row, line in enumerate(lines):
        body.write(row, 1, line)
    return panel
