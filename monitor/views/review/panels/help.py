"""The help page."""

from devices.corrections import corrections_path
from monitor.terminal.grid import Grid, joined, key_hint
from monitor.terminal.sheets import Section, draw_sheet, key_section, lay_out
from monitor.views.review.state import ReviewState

_LEAST_WIDTH = 38
_SECTIONS = {
    "Look": (
        ("n  p", "next, previous suspect"),
        ("←  →", "previous, next beat"),
        (",  .", "a small step"),
        ("↑  ↓", "ECG, pressure"),
        ("[  ]", "a page; { } a minute"),
        ("+  -", "zoom in, out"),
        ("z", "one channel on the whole screen"),
        ("g", "go to a time; home, end"),
        ("1 2 3", "results of rest, tilt, recovery"),
        ("(  )", "previous, next episode"),
        ("f", "findings of every episode"),
        ("c  C", "next, previous correction"),
        ("l", "next ECG lead"),
        ("tab", "series: SAP, DAP, RR"),
    ),
    "Mouse": (
        ("click", "select a beat, or go there"),
        ("twice", "insert a beat at the peak"),
        ("drag", "select a range"),
        ("wheel", "zoom in, out"),
    ),
    "Correct": (
        ("d", "delete the beat or pulse"),
        ("i", "insert one at the peak"),
        ("I", "insert exactly at the cursor"),
        ("v", "move it"),
        ("a", "accept an artifact as real"),
        ("b", "label it ectopic or normal"),
        ("space", "select a range for a d b x s"),
        ("x", "exclude a stretch, or undo that"),
        ("m", "add a mark"),
        ("e", "move or delete a mark"),
        ("s", "name a segment, or remove it"),
        ("o", "overrule a finding"),
        ("F", "see or dismiss an incident"),
        ("P", "patient, operator, conclusion"),
        ("u  r", "undo, redo"),
        ("q", "quit"),
    ),
    "Signs": (
        ("╵  ∅", "a beat, one with no pulse"),
        ("E  ×", "ectopic, artifact: left out"),
        ("+  −", "placed, deleted in review"),
        ("?", "suspicious"),
        ("▼", "due, by the other channel"),
        ("raw", "before beats were corrected"),
    ),
}


def draw_help(grid: Grid, review: ReviewState) -> None:
    sheet = lay_out(grid.width, lambda width: _sections(review, width), _LEAST_WIDTH)
    review.scroll = draw_sheet(grid.rows(0, -1), sheet, review.scroll)
    grid.write(grid.height - 1, 1, joined([key_hint("↑↓", "scroll"), key_hint("any other key", "back")]))


def _sections(review: ReviewState, width: int) -> list[Section]:
    path = corrections_path(review.recording)
    saving = review.locked or f"Each correction is saved at once in {path.name if path else ''}."
    notes = [("·", note) for note in (saving, *review.recording.notices)]
    keys = [key_section(title, rows, width, 6) for title, rows in _SECTIONS.items()]
    return [*keys, key_section("This recording", notes, width, 2)]
