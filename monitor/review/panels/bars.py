"""The lines of text at the top and the bottom."""

from core.corrections import Exclusion, interval_ms
from core.events import Pulse, QrsVerdict, Verdict
from monitor.console import clock
from monitor.dashboard.widgets.grid import Grid, Line
from monitor.dashboard.widgets.ink import PHASE_INKS, Ink
from monitor.dashboard.widgets.text import fitted, fixed, key_hint, wrapped
from monitor.dashboard.widgets.waveform import CHANNEL_INKS, CHANNEL_NAMES
from monitor.review.analysis import times_of
from monitor.review.desk import Desk, counted, instant
from monitor.review.editing import described
from monitor.review.suspects import NOUNS
from monitor.review.track import beat_of, label_of

# Each key with its rank. Those of the highest rank go first when the screen is narrow.
_HINTS = (
    (2, "←→", "beat"),
    (4, ", .", "nudge"),
    (3, "↑↓", "channel"),
    (5, "[ ]", "page"),
    (3, "+-", "zoom"),
    (0, "n", "suspect"),
    (1, "d", "delete"),
    (1, "i", "insert"),
    (2, "v", "move"),
    (2, "x", "exclude"),
    (3, "m", "mark"),
    (1, "u", "undo"),
    (5, "r", "redo"),
    (6, "tab", "series"),
    (0, "?", "help"),
    (3, "q", "quit"),
)


def draw_header(row: Grid, desk: Desk) -> None:
    ledger = desk.ledger
    count = counted(len(ledger.corrections), "correction")
    state: Line = [(f"{count}{', saved' * bool(ledger.corrections)} ", Ink.TEXT)]
    if desk.locked:
        state = [("read only ", Ink.PROVISIONAL)]
    elif ledger.failure:
        state = [(f"{count}, NOT SAVED ", Ink.HIGH)]
    left = row.columns(0, row.write_right(0, state) - 1)
    parts: list[tuple[int, Line]] = [
        (4, [("tiltwatch review", Ink.LABEL)]),
        (1, [(desk.recording.name[:32], Ink.STRONG)]),
        (0, [(" SIMULATED ", Ink.CHIP)] if desk.recording.simulated else []),
        (0, [(f" {desk.phase.upper()} ", PHASE_INKS[desk.phase])]),
        (3, [(f"{clock(desk.cursor_s)} of {clock(desk.recording.duration_s)}", Ink.TEXT)]),
        (2, [(f"{len(desk.suspects)} suspicious", Ink.ODD_BEAT if desk.suspects else Ink.LABEL)]),
    ]
    left.write(0, 1, fitted(parts, left.width - 1))


def draw_failure(grid: Grid, desk: Desk) -> Grid:
    """Says for as long as it is true that a save has failed. Returns the rows below."""
    ledger = desk.ledger
    if not ledger.failure:
        return grid
    kept = f"They are kept in {ledger.spare}." if ledger.spare else "Do not quit: there is no other copy."
    lines = wrapped(f"Not saved: {ledger.failure.rstrip('.')}. {kept} w tries again.", grid.width - 2)[:4]
    grid.rows(0, len(lines)).fill(" ", Ink.HIGH_BANNER)
    for row, line in enumerate(lines):
        grid.put(row, 1, line, Ink.HIGH_BANNER)
    return grid.rows(len(lines))


def draw_cursor(row: Grid, desk: Desk) -> None:
    """What is under the cursor."""
    verdict = desk.selected
    time_s = beat_of(verdict).time_s if verdict else desk.cursor_s
    parts: list[tuple[int, Line]] = [
        (0, [(f"{CHANNEL_NAMES[desk.channel]:<3}", CHANNEL_INKS[desk.channel])]),
        (0, [(instant(time_s), Ink.STRONG)]),
        *(_about(verdict) if verdict else [(1, [(f"no {NOUNS[desk.channel]} here", Ink.LABEL)])]),
        (3, [] if _in_results(desk, time_s) else [("outside the results", Ink.LABEL)]),
    ]
    row.write(0, 1, fitted(parts, row.width - 1))


def _in_results(desk: Desk, time_s: float) -> bool:
    """A phase's results come from a few hundred of its beats, so an edit elsewhere does not change them."""
    summary = desk.analysis.summaries.get(desk.phase)
    if summary is None or summary.values["start_s"] is None:
        return True
    return bool(summary.values["start_s"] <= time_s <= summary.values["end_s"])


def _about(verdict: Verdict) -> list[tuple[int, Line]]:
    beat, label = beat_of(verdict), label_of(verdict)
    parts: list[tuple[int, Line]] = []
    if isinstance(beat, Pulse):
        pressures = f"{fixed(beat.sap_mmhg, 1)}/{fixed(beat.dap_mmhg, 1)} ({fixed(beat.map_mmhg, 1)})"
        parts.append((1, [(pressures, Ink.TEXT), (" mmHg", Ink.LABEL)]))
    name = "interval " if isinstance(beat, Pulse) else "RR "
    no_pulse = isinstance(verdict, QrsVerdict) and verdict.has_pulse is False
    return [
        *parts,
        (3, [(name, Ink.LABEL), (fixed(interval_ms(beat)), Ink.TEXT), (" ms", Ink.LABEL)]),
        (1, [(label, Ink.TEXT if label in ("normal", "ok") else Ink.ODD_BEAT)]),
        (2, [("no pulse", Ink.ODD_BEAT)] if no_pulse else []),
        (4, [("in AF", Ink.LABEL)] if verdict.rhythm == "af" else []),
        (2, [("corrected", Ink.MARK)] if beat.corrected else []),
    ]


def draw_footer(grid: Grid, desk: Desk) -> None:
    width = grid.width - 1
    if dialog := desk.dialog:
        grid.write(0, 1, dialog.line(width))
        hints: list[tuple[int, Line]] = [(0, key_hint(*hint)) for hint in dialog.hints]
    else:
        grid.write(0, 1, [(desk.message, Ink.STRONG)] if desk.message else _remark(desk))
        hints = [(rank, key_hint(key, action)) for rank, key, action in _HINTS]
    grid.write(1, 1, fitted(hints, width))


def _remark(desk: Desk) -> Line:
    """Why this place is suspicious, or what has been done or marked here."""
    near_s = min(max(1.5 * desk.cell_s, 0.1), 0.3)
    for suspect in desk.suspects:
        if suspect.channel == desk.channel and abs(suspect.time_s - desk.cursor_s) <= near_s:
            return [("? ", Ink.ODD_BEAT), (suspect.why, Ink.ODD_BEAT)]
    for mark in desk.analysis.phases.marks:
        if abs(mark.time_s - desk.cursor_s) <= max(desk.cell_s, 0.5):
            return [(f"▲{mark.label} at {instant(mark.time_s)}", Ink.MARK), (f"  {mark.text}", Ink.TEXT)]
    for edit in reversed(desk.ledger.corrections):
        if getattr(edit, "channel", None) not in (None, desk.channel):
            continue
        if isinstance(edit, Exclusion) and edit.start_s <= desk.cursor_s <= edit.end_s:
            return [(f"Correction: {described(edit)}. x takes it back in.", Ink.MARK)]
        if any(abs(time_s - desk.cursor_s) <= near_s for time_s in times_of(edit)):
            return [(f"Correction: {described(edit)}.", Ink.MARK)]
    return []
