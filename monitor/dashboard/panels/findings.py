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


def draw_findings(grid: Grid, view: View) -> None:
    """What is met, or until something is, the recording's notices."""
    width = grid.width - 2
    met = [finding for finding in view.findings if finding.met]
    if view.notices and not met:
        body = heading(grid, [("Notices", Ink.STRONG)], key_hint("l", "log"))
        lines = [
            line for notice in view.notices for line in paragraph([_BULLETS[None]], notice, Ink.TEXT, width)
        ]
    else:
        body = heading(grid, [("Findings", Ink.STRONG)], key_hint("r", "results"))
        lines = finding_lines(met, width) or [[("No criterion met so far", Ink.LABEL)]]
        if len(lines) > body.height:
            lines = [[_BULLETS[True], (finding.text, Ink.STRONG)] for finding in met]
    if len(lines) > body.height > 0:
        lines[body.height - 1 :] = [[*lines[body.height - 1], (" …", Ink.LABEL)]]
    for row, line in enumerate(lines):
        body.write(row, 1, line)
