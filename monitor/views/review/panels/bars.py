"""Draws the lines of text at the top and the bottom."""

from core.clock import clock
from core.corrections import Exclusion
from core.events import Pulse, QrsVerdict, Verdict, interval_ms_of
from core.review.analysis import times_of
from core.review.beats import NOUNS, beat_of, label_of
from core.signals import SIGNALS
from monitor.console import counted
from monitor.terminal.colour import PHASE_COLOURS, Colour
from monitor.terminal.grid import Grid, Line, fitted, key_hint, numeral, wrap_text
from monitor.terminal.waveform import CHANNEL_COLOURS
from monitor.views.review.editing import edit_text
from monitor.views.review.state import ReviewState, instant

# Each key with its rank. Those of the highest rank go first when the screen is narrow.
_HINTS = (
    (2, "←→", "beat"),
    (4, ", .", "nudge"),
    (3, "↑↓", "channel"),
    (5, "[ ]", "page"),
    (3, "+-", "zoom"),
    (4, "space", "range"),
    (0, "n", "suspect"),
    (1, "d", "delete"),
    (1, "i", "insert"),
    (2, "v", "move"),
    (2, "x", "exclude"),
    (3, "m", "mark"),
    (2, "f", "findings"),
    (1, "u", "undo"),
    (5, "r", "redo"),
    (6, "tab", "series"),
    (0, "?", "help"),
    (3, "q", "quit"),
)


def draw_title(row: Grid, review: ReviewState) -> None:
    history = review.history
    count = counted(len(history.corrections), "correction")
    state: Line = [(f"{count}{', saved' if history.corrections else ''} ", Colour.TEXT)]
    if review.locked:
        state = [("read only ", Colour.PROVISIONAL)]
    elif history.failure:
        state = [(f"{count}, NOT SAVED ", Colour.HIGH)]
    left = row.columns(0, row.write_right(0, state) - 1)
    parts: list[tuple[int, Line]] = [
        (4, [("tiltwatch review", Colour.LABEL)]),
        (1, [(review.recording.name[:32], Colour.STRONG)]),
        (0, [(" SIMULATED ", Colour.CHIP)] if review.recording.simulated else []),
        (0, [(f" {review.episode.upper()} ", PHASE_COLOURS[review.phase])]),
        (3, [(f"{clock(review.cursor_s)} of {clock(review.recording.duration_s)}", Colour.TEXT)]),
        (2, [(f"{len(review.suspects)} suspicious", Colour.ODD_BEAT if review.suspects else Colour.LABEL)]),
    ]
    left.write(0, 1, fitted(parts, left.width - 1))


def draw_failure(grid: Grid, review: ReviewState) -> Grid:
    """Says for as long as it is true that a save has failed. Returns the rows below."""
    history = review.history
    if not history.failure:
        return grid
    kept = f"They are kept in {history.spare}." if history.spare else "Do not quit: there is no other copy."
    lines = wrap_text(f"Not saved: {history.failure.rstrip('.')}. {kept} w tries again.", grid.width - 2)[:4]
    grid.rows(0, len(lines)).fill(" ", Colour.HIGH_BANNER)
    for row, line in enumerate(lines):
        grid.put(row, 1, line, Colour.HIGH_BANNER)
    return grid.rows(len(lines))


def draw_cursor(row: Grid, review: ReviewState) -> None:
    """Describes what is under the cursor."""
    verdict = review.selected
    time_s = beat_of(verdict).time_s if verdict else review.cursor_s
    parts: list[tuple[int, Line]] = [
        (0, [(f"{SIGNALS[review.channel].label:<3}", CHANNEL_COLOURS[review.channel])]),
        (0, [(instant(time_s), Colour.STRONG)]),
        *(_about(verdict) if verdict else [(1, [(f"no {NOUNS[review.channel]} here", Colour.LABEL)])]),
        (3, [] if _in_results(review, time_s) else [("outside the results", Colour.LABEL)]),
    ]
    row.write(0, 1, fitted(parts, row.width - 1))


def _in_results(review: ReviewState, time_s: float) -> bool:
    """Says whether this time is among the few hundred beats that the episode's results rest on."""
    summary = review.analysis.summaries.get(review.episode)
    if summary is None or summary.values["start_s"] is None:
        return True
    return bool(summary.values["start_s"] <= time_s <= summary.values["end_s"])


def _about(verdict: Verdict) -> list[tuple[int, Line]]:
    beat, label = beat_of(verdict), label_of(verdict)
    parts: list[tuple[int, Line]] = []
    if isinstance(beat, Pulse):
        pressures = f"{numeral(beat.sap_mmhg, 1)}/{numeral(beat.dap_mmhg, 1)} ({numeral(beat.map_mmhg, 1)})"
        parts.append((1, [(pressures, Colour.TEXT), (" mmHg", Colour.LABEL)]))
    name = "interval " if isinstance(beat, Pulse) else "RR "
    no_pulse = isinstance(verdict, QrsVerdict) and verdict.has_pulse is False
    return [
        *parts,
        (3, [(name, Colour.LABEL), (numeral(interval_ms_of(beat)), Colour.TEXT), (" ms", Colour.LABEL)]),
        (1, [(label, Colour.TEXT if label in ("normal", "ok") else Colour.ODD_BEAT)]),
        (2, [("no pulse", Colour.ODD_BEAT)] if no_pulse else []),
        (4, [("in AF", Colour.LABEL)] if verdict.rhythm == "af" else []),
        (2, [("corrected", Colour.MARK)] if beat.corrected else []),
    ]


def draw_footer(grid: Grid, review: ReviewState) -> None:
    width = grid.width - 1
    if dialog := review.dialog:
        grid.write(0, 1, dialog.line(width))
        hints: list[tuple[int, Line]] = [(0, key_hint(*hint)) for hint in dialog.hints]
    elif review.page == "findings":
        grid.write(0, 1, [(review.message, Colour.STRONG)])
        keys = (
            ("o", "overrule"),
            ("F", "incidents"),
            ("P", "details"),
            ("u", "undo"),
            ("↑↓", "scroll"),
            ("f", "back"),
        )
        hints = [(0, key_hint(*hint)) for hint in keys]
    else:
        grid.write(0, 1, [(review.message, Colour.STRONG)] if review.message else _remark(review))
        whole = (0, "z", "back") if review.magnified else (3, "z", "one channel")
        hints = [(rank, key_hint(key, action)) for rank, key, action in (whole, *_HINTS)]
    grid.write(1, 1, fitted(hints, width))


def _remark(review: ReviewState) -> Line:
    """Says why this place is suspicious, or what has been done or marked here."""
    near_s = min(max(1.5 * review.cell_s, 0.1), 0.3)
    for suspect in review.suspects:
        if suspect.channel == review.channel and abs(suspect.time_s - review.cursor_s) <= near_s:
            return [("? ", Colour.ODD_BEAT), (suspect.why, Colour.ODD_BEAT)]
    for mark in review.analysis.timeline.marks:
        if abs(mark.time_s - review.cursor_s) <= max(review.cell_s, 0.5):
            return [
                (f"▲{mark.label} at {instant(mark.time_s)}", Colour.MARK),
                (f"  {mark.text}", Colour.TEXT),
            ]
    for edit in reversed(review.history.corrections):
        if getattr(edit, "channel", None) not in (None, review.channel):
            continue
        if isinstance(edit, Exclusion) and edit.start_s <= review.cursor_s <= edit.end_s:
            return [(f"Correction: {edit_text(edit)}. x takes it back in.", Colour.MARK)]
        if any(abs(time_s - review.cursor_s) <= near_s for time_s in times_of(edit)):
            return [(f"Correction: {edit_text(edit)}.", Colour.MARK)]
    return []
