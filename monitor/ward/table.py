"""Draws the ward: one row a bed."""

from collections.abc import Sequence

from monitor.console import clock
from monitor.dashboard.panels.alerts import PRIORITY_WORDS
from monitor.dashboard.widgets.grid import Grid, Span, text_width
from monitor.dashboard.widgets.ink import BANNER_INKS, PRIORITY_INKS, Ink
from monitor.dashboard.widgets.text import UNKNOWN, fixed, key_hint, placeholder
from monitor.ward.beds import Bed

# Each column's heading and width, after the bed's name.
COLUMNS = (("phase", 16), ("HR", 5), ("BP", 9), ("rhythm", 9), ("LF", 6), ("alert", 0))
MAX_NAME = 20
_UNWATCHED = {"offline": "monitor offline", "silent": "monitor silent"}
_RHYTHMS = {"af": "AF", "regular": "regular"}


def draw_ward(grid: Grid, title: str, beds: Sequence[Bed], trouble: str | None) -> None:
    online = sum(bed.status == "online" for bed in beds)
    grid.write(0, 1, [("tiltwatch ward  ", Ink.STRONG), (title, Ink.LABEL)])
    grid.write_right(0, [(f"  {online} of {len(beds)} online ", Ink.TEXT)])
    if trouble:
        grid.rows(1, 2).fill(" ", Ink.TECHNICAL_BANNER)
        grid.put(1, 1, f"{PRIORITY_WORDS['technical']} {trouble}", Ink.TECHNICAL_BANNER)
    name_width = min(max([3, *(text_width(bed.name) for bed in beds)]), MAX_NAME) + 2
    _draw_row(grid.rows(2, 3), name_width, [(name, Ink.LABEL) for name in ("bed", *dict(COLUMNS))])
    body = grid.rows(3, -1)
    for row, bed in enumerate(beds[: body.height]):
        _draw_row(body.rows(row, row + 1), name_width, _cells(bed))
    if not beds:
        placeholder(body, "No monitor has published under this prefix yet.")
    grid.write(grid.height - 1, 1, key_hint("q", "quit"))
    if (hidden := len(beds) - body.height) > 0:
        grid.write_right(grid.height - 1, [(f"{hidden} more, none worse than these ", Ink.STRONG)])


def _draw_row(grid: Grid, name_width: int, cells: Sequence[Span]) -> None:
    column = 1
    for (text, ink), width in zip(cells, (name_width, *dict(COLUMNS).values()), strict=True):
        grid.columns(column, column + width - 1 if width else None).put(0, 0, text, ink)
        column += width


def _cells(bed: Bed) -> list[Span]:
    numbers = bed.numbers
    phase = f"{bed.phase.upper()} {clock(bed.phase_s or 0)}" if bed.phase else UNKNOWN
    ratio = numbers["lf_ratio"]
    return [
        (bed.name, PRIORITY_INKS[bed.priority] if bed.priority else Ink.STRONG),
        (phase, Ink.TEXT),
        (fixed(numbers["hr_bpm"]), Ink.ECG),
        (f"{fixed(numbers['sap_mmhg'])}/{fixed(numbers['dap_mmhg'])}", Ink.BP),
        (_RHYTHMS.get(bed.rhythm or "", UNKNOWN), Ink.TEXT),
        (UNKNOWN if ratio is None else f"{ratio:.1f}×", Ink.LF),
        _alert_cell(bed),
    ]


def _alert_cell(bed: Bed) -> Span:
    if bed.priority is None:
        return "", Ink.TEXT
    words = [alert.kind.replace("_", " ") + " (over)" * (alert.end_s is not None) for alert in bed.alerts]
    if bed.status != "online":
        text = ", last said ".join([_UNWATCHED[bed.status], *words[:1]])
    else:
        text = f"{', '.join(words)}: {bed.alerts[0].message}"
    return f" {PRIORITY_WORDS[bed.priority]} {text} ", BANNER_INKS[bed.priority]
