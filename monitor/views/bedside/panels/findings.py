"""The clinical criteria that the test has met, in full or in a word."""

from core.findings.incident import Incident
from core.findings.outcome import Finding
from core.findings.wording.incidents import incident_phrase
from monitor.terminal.colour import Colour
from monitor.terminal.grid import Grid, Line, heading, key_hint, paragraph
from monitor.terminal.sheets import BULLETS, finding_lines, incident_lines
from monitor.views.bedside.view import View


def findings_in_brief(view: View) -> Line:
    names = list(dict.fromkeys(_name(finding) for finding in view.findings if finding.met))
    names = names or [incident_phrase(each) for each in _incidents(view)[-1:]]
    return [BULLETS[True], (", ".join(names), Colour.STRONG)] if names else []


def _incidents(view: View) -> list[Incident]:
    return [each for each in view.assessment.incidents if not each.dismissed] if view.assessment else []


def _name(finding: Finding) -> str:
    if finding.kind == "pattern":
        return str(finding.numbers["name"]).replace("_", " ")
    if finding.kind == "vasis":
        return f"VASIS {finding.numbers['class']}"
    return "presumed " * bool(finding.numbers.get("presumed")) + finding.kind.replace("_", " ")


def findings_panel(view: View, width: int, least_rows: int, most_rows: int) -> Grid:
    """What is met and the latest incidents, or until there are any, the recording's notices."""
    met = [finding for finding in view.findings if finding.met]
    incidents = _incidents(view)
    if view.notices and not met and not incidents:
        title, hint, most_rows = "Notices", key_hint("l", "log"), least_rows
        entries = [paragraph([BULLETS[None]], notice, Colour.TEXT, width - 3) for notice in view.notices]
    else:
        title, hint = "Findings", key_hint("r", "results")
        entries = [finding_lines([finding], width - 3) for finding in met]
        room = max(most_rows - 2 - len(entries), 1)
        entries += [incident_lines([each], width - 3) for each in incidents[-room:]]
    # The longest are cut first, so that each keeps at least its first line.
    while sum(map(len, entries)) >= most_rows and len(longest := max(entries, key=len)) > 1:
        longest[-2:] = [[*longest[-2], ("…", Colour.LABEL)]]
    judged = any(finding.met is not None for finding in view.findings)
    nothing = "No criterion met so far" if judged else "Nothing judged yet"
    lines = [line for entry in entries for line in entry] or [[(nothing, Colour.LABEL)]]
    panel = Grid.blank(width, min(max(len(lines) + 1, least_rows), most_rows))
    heading(panel, [(title, Colour.STRONG)], hint).write_lines(lines, 1)
    return panel
