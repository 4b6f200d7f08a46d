"""Shows the ward, with one row a bed, and opens the bed that the operator chooses."""

import asyncio
import math
import time
from collections.abc import Callable, Sequence
from typing import Protocol

from core.alerts.board import alert_name
from core.clock import clock
from monitor.console import printable
from monitor.terminal.colour import BANNER_COLOURS, PRIORITY_COLOURS, PRIORITY_WORDS, Colour
from monitor.terminal.dialogs import WORD_GAP_S
from monitor.terminal.grid import (
    UNKNOWN,
    Grid,
    Span,
    key_hint,
    numeral,
    placeholder,
    side_by_side,
    text_width,
    wrap_text,
)
from monitor.terminal.host import Terminal
from monitor.views.ward.beds import REFRESH_S, Bed, Listener

# Each column's heading and width, after the bed's name.
COLUMNS = (("phase", 16), ("HR", 5), ("BP", 9), ("rhythm", 9), ("LF", 6), ("alert", 0))
MAX_NAME = 20
_KEYS = (("↑↓", "choose"), ("enter", "open"), ("q", "quit"))
_UNWATCHED = {"offline": "monitor offline", "silent": "monitor silent"}
MAX_ALERT_ROWS = 2
_RHYTHMS = {"af": "AF", "regular": "regular"}


def draw_ward(
    grid: Grid,
    title: str,
    beds: Sequence[Bed],
    trouble: str | None,
    chosen: str | None = None,
    *,
    leaving: bool = False,
) -> None:
    online = sum(bed.status == "online" for bed in beds)
    grid.write(0, 1, [("tiltwatch ward  ", Colour.STRONG), (title, Colour.LABEL)])
    grid.write_right(0, [(f"  {online} of {len(beds)} online ", Colour.TEXT)])
    draw_others(grid.rows(1, 2), [], trouble)
    name_width = min(max([3, *(text_width(bed.name) for bed in beds)]), MAX_NAME) + 2
    _draw_row(grid.rows(2, 3), name_width, [(name, Colour.LABEL) for name in ("bed", *dict(COLUMNS))])
    body = grid.rows(3, -1)
    extra = 0
    shown = list(beds[: body.height])
    if shown and all(bed.name != chosen for bed in shown):
        # A chosen bed that is too far down takes the last row, and the worst stay in view.
        shown[-1:] = [bed for bed in beds if bed.name == chosen] or shown[-1:]
    for row, bed in enumerate(shown):
        body.put(row + extra, 0, "▶" if bed.name == chosen else "", Colour.STRONG)
        extra += _draw_bed(body.rows(row + extra), name_width, bed, max(body.height - len(beds) - extra, 0))
    if not beds:
        placeholder(body, "No monitor has published under this prefix yet.")
    keys = side_by_side(key_hint(*each) for each in _KEYS)
    grid.write(grid.height - 1, 1, [(" Leaving in a moment… ", Colour.CHIP)] if leaving else keys)
    if (hidden := len(beds) - body.height) > 0:
        grid.write_right(grid.height - 1, [(f"{hidden} more, none worse than these ", Colour.STRONG)])


def draw_others(grid: Grid, beds: Sequence[Bed], trouble: str | None) -> int:
    """Keeps the high alerts of other beds in view while one is open. Returns the rows that it took."""
    high = [f"{bed.name}: {_alert_text(bed, brief=True)}" for bed in beds if bed.priority == "high"]
    banners: list[Span] = []
    if high:
        banners.append((f"{PRIORITY_WORDS['high']} on the ward  {'; '.join(high)}", BANNER_COLOURS["high"]))
    if trouble:
        banners.append((f"{PRIORITY_WORDS['technical']} {trouble}", Colour.TECHNICAL_BANNER))
    for row, (text, colour) in enumerate(banners):
        grid.rows(row, row + 1).fill(" ", colour)
        grid.put(row, 1, text, colour)
    return len(banners)


def _draw_row(grid: Grid, name_width: int, cells: Sequence[Span]) -> None:
    column = 1
    for (text, colour), width in zip(cells, (name_width, *dict(COLUMNS).values()), strict=True):
        grid.columns(column, column + width - 1 if width else None).put(0, 0, text, colour)
        column += width


def _cells(bed: Bed) -> list[Span]:
    numbers = bed.numbers
    phase = f"{bed.phase.upper()} {clock(bed.phase_s or 0)}" if bed.phase else UNKNOWN
    ratio = numbers["lf_ratio"]
    return [
        (bed.name, PRIORITY_COLOURS[bed.priority] if bed.priority else Colour.STRONG),
        (phase, Colour.TEXT),
        (numeral(numbers["hr_bpm"]), Colour.ECG),
        (f"{numeral(numbers['sap_mmhg'])}/{numeral(numbers['dap_mmhg'])}", Colour.BP),
        (_RHYTHMS.get(bed.rhythm or "", UNKNOWN), Colour.TEXT),
        (UNKNOWN if ratio is None else f"{ratio:.1f}×", Colour.LF),
    ]


def _alert_text(bed: Bed, *, brief: bool = False) -> str:
    words = [
        alert_name(each.kind, brief=brief) + ("" if each.end_s is None else " (over)") for each in bed.alerts
    ]
    if bed.status != "online":
        return ", last said ".join([_UNWATCHED[bed.status], *words[:1]])
    if bed.numbers["unseen_s"]:
        words.insert(sum(alert.priority == "high" for alert in bed.alerts), "not seen")
    return ", ".join(words) + ("" if brief or not bed.alerts else f": {bed.alerts[0].message}")


def _draw_bed(grid: Grid, name_width: int, bed: Bed, spare: int) -> int:
    """Draws a bed's row, and a long alert in full on spare rows. Returns the number of those."""
    cell: Span = ("", Colour.TEXT)
    lines: list[str] = []
    if bed.priority:
        word, colour, text = PRIORITY_WORDS[bed.priority], BANNER_COLOURS[bed.priority], _alert_text(bed)
        room = grid.width - 1 - name_width - sum(dict(COLUMNS).values())
        if text_width(printable(f" {word} {text} ")) > room:
            lines = wrap_text(text, grid.width - 5, min(spare, MAX_ALERT_ROWS)) if spare else []
            text = _alert_text(bed, brief=True)
        cell = f" {word} {text} ", colour
        for row, line in enumerate(lines, 1):
            grid.put(row, 3, f" {line} ", colour)
    _draw_row(grid.rows(0, 1), name_width, [*_cells(bed), cell])
    return len(lines)


class OpenBed(Protocol):
    """Shows one bed's own dashboard, from the topics that it names."""

    name: str
    topics: tuple[str, ...]

    def receive(self, topic: str, payload: bytes, wall_s: float) -> None: ...

    def press(self, key: str) -> bool: ...

    def is_shown(self, wall_s: float) -> bool: ...

    def draw(self, grid: Grid, wall_s: float) -> None: ...


async def show_ward(listener: Listener, open_bed: Callable[[str], OpenBed]) -> None:
    rung: set[tuple[str, str, float | None]] = set()
    # Until the operator chooses one, it is the worst. After that it stays the same while rows move.
    picked: str | None = None
    opened: OpenBed | None = None
    # The ward rings for every bed, so only a q that is no part of a word closes it.
    typed_s, leave_s = -math.inf, math.inf
    with Terminal() as terminal:
        while not terminal.gone:
            beds = listener.beds.worst_first(wall_s := time.monotonic())
            names = [bed.name for bed in beds]
            chosen = picked if picked in names else next(iter(names), None)
            for key in terminal.keys():  # noqa: SIM118
                if key == "enter" and leave_s < math.inf:
                    return
                leave_s = math.inf
                if opened:
                    if not opened.press(key):
                        opened = None
                        listener.stop_following()
                elif key.lower() == "q" and wall_s - typed_s > WORD_GAP_S:
                    leave_s = wall_s + WORD_GAP_S
                elif chosen and key in ("up", "down"):
                    picked = chosen = names[(names.index(chosen) + (1 if key == "down" else -1)) % len(names)]
                elif chosen and key == "enter":
                    opened = open_bed(chosen)
                    listener.follow(chosen, opened.topics, opened.receive)
                if len(key) == 1 and key.lower() != "q":
                    typed_s = wall_s
            if wall_s > leave_s:
                return
            high = {(bed.name, a.kind, a.start_s) for bed in beds for a in bed.alerts if a.priority == "high"}
            if high - rung:
                terminal.bell()
            rung = high
            grid = terminal.blank()
            if opened:
                others = [bed for bed in beds if not (bed.name == opened.name and opened.is_shown(wall_s))]
                opened.draw(grid.rows(draw_others(grid, others, listener.trouble)), wall_s)
            else:
                draw_ward(
                    grid, listener.broker.name, beds, listener.trouble, chosen, leaving=leave_s < math.inf
                )
            terminal.show(grid)
            await asyncio.sleep(REFRESH_S)
