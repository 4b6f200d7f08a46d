"""Turns Grids into what a terminal is sent, in ASCII where it has no other characters."""

import unicodedata
from typing import IO, Self

import numpy as np
from rich.console import Console
from rich.control import Control
from rich.segment import Segment, Segments
from rich.style import Style

from monitor.terminal.colour import BACKGROUND, Colour
from monitor.terminal.grid import CHAR_BITS, COLOUR_SHIFT, CONTINUATION, Grid
from monitor.terminal.plots import BRAILLE

_STAND_INS = {
    "-": "─┄–−",
    "=": "━",
    "|": "│‖",
    ":": "┊",
    "+": "┤├┼■",
    "'": "╵",
    "^": "▲↑",
    "v": "▼↓",
    ">": "▶→≥",
    "<": "←≤",
    "*": "●◆",
    "o": "∅°○",
    "x": "×",
    ".": "·",
    "~": "…±",
    "#": "█",
    " ": CONTINUATION,
}
# The bits of each row of a braille cell, from the top, and a character at about that height.
_DOT_ROWS = ((0x09, "'"), (0x12, "-"), (0x24, "."), (0xC0, "_"))
# Anything else that writes to the terminal leaves litter, so now and then every cell is sent again.
REPAINT_EVERY = 300


def _for_dots(bits: int) -> str:
    lit = [char for mask, char in _DOT_ROWS if bits & mask]
    if len(lit) > 2:
        return "|"
    return "-" if "-" in lit else lit[0] if lit else " "


class _Table(dict[int, str]):
    def __missing__(self, code: int) -> str:
        """Takes the accent off a letter, and makes anything else a question mark."""
        base = unicodedata.normalize("NFKD", chr(code))[0]
        return base if base.isascii() else "?"


_TABLE = _Table(
    {code: chr(code) for code in range(128)}
    | {BRAILLE + bits: _for_dots(bits) for bits in range(256)}
    | {ord(char): stand_in for stand_in, chars in _STAND_INS.items() for char in chars}
)


def to_ascii(cells: str) -> str:
    return cells.translate(_TABLE)


class _Console(Console):
    @property
    def is_dumb_terminal(self) -> bool:
        """Says no, since containers often pass TERM=dumb to a capable terminal."""
        return False


class Painter:
    """Takes over the whole screen within a `with` block, and sends only the cells that have changed."""

    def __init__(self, file: IO[str]) -> None:
        self._file = file
        self._console = _Console(file=file, force_terminal=True, legacy_windows=False)
        styles = [Style.parse(BACKGROUND) + Style.parse(colour.style) for colour in Colour]
        if self._console.no_color:
            styles[Colour.FAINT] = Style(dim=True)
        self._escapes = [self._escapes_around(style) for style in styles]
        # The cells on the screen, row after row, and the width of a row.
        self._shown, self._width = np.empty(0, np.uint32), 0
        self._frames = 0

    def __enter__(self) -> Self:
        self._console.control(Control.alt_screen(True), Control.show_cursor(False))
        return self

    def __exit__(self, *_: object) -> None:
        self._console.control(Control.show_cursor(True), Control.alt_screen(False))

    def write_text(self, text: str) -> None:
        self._width = 0
        self._file.write(f"\x1b[0m\x1b[H{text}\x1b[J")

    def paint(self, grid: Grid) -> None:
        cells, width = grid.cells.ravel(), grid.width
        self._frames += 1
        if (width, len(cells)) != (self._width, len(self._shown)) or self._frames % REPAINT_EVERY == 0:
            # No cell of a grid has every bit set, so all of them will differ.
            self._shown, self._width = np.full(len(cells), 0xFFFF_FFFF, np.uint32), width
        new, shown = cells.data, self._shown.data
        parts, cursor, pen, closing = [], -1, -1, ""
        for place in (cells != self._shown).nonzero()[0].tolist():
            cell = shown[place] = new[place]
            if place != cursor or place % width == 0:
                parts.append(f"\x1b[{place // width + 1};{place % width + 1}H")
            if cell >> COLOUR_SHIFT != pen:
                pen = cell >> COLOUR_SHIFT
                parts += closing, self._escapes[pen][0]
                closing = self._escapes[pen][1]
            parts.append(chr(cell & CHAR_BITS))
            cursor = place + 1
        text = "".join(parts) + closing
        self._file.write(to_ascii(text) if grid.ascii_only else text.replace(CONTINUATION, ""))

    def _escapes_around(self, style: Style) -> tuple[str, str]:
        """Asks rich, which knows the terminal's colours and honours NO_COLOR."""
        with self._console.capture() as capture:
            self._console.print(Segments([Segment("@", style)]), end="", crop=False)
        before, _, after = capture.get().partition("@")
        return before, after
