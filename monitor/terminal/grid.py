"""Draws coloured text into rectangles of cells, where none of it can act as markup or an escape."""

import math
import textwrap
import unicodedata
from collections.abc import Iterable, Sequence
from functools import lru_cache

import numpy as np
from numpy.typing import NDArray
from rich.cells import get_character_cell_size

from monitor.console import printable
from monitor.terminal.colour import Colour

Span = tuple[str, Colour]
Line = Sequence[Span]

# A cell is one number, with its character in the low bits and its colour above them.
COLOUR_SHIFT = 24
CHAR_BITS = (1 << COLOUR_SHIFT) - 1
BLANK = ord(" ")
# Fills the second cell of a double-width character.
CONTINUATION = "\0"
UNKNOWN = "--"


@lru_cache(maxsize=2048)
def _cells(text: str, colour: Colour = Colour.TEXT) -> NDArray[np.uint32]:
    if not (text.isascii() and text.isprintable()):
        # A combining mark that has no composed form has no cell of its own, and is left out.
        widths = [
            (char, get_character_cell_size(char)) for char in unicodedata.normalize("NFC", printable(text))
        ]
        text = "".join(char.ljust(width, CONTINUATION) for char, width in widths if width)
    return np.array([ord(char) | colour << COLOUR_SHIFT for char in text], np.uint32)


def characters(cells: NDArray[np.uint32]) -> str:
    """Returns one character for each cell."""
    return (cells & CHAR_BITS).tobytes().decode("utf-32-le")


def text_width(text: str) -> int:
    return len(_cells(text))


def line_width(line: Line) -> int:
    return sum(len(_cells(*span)) for span in line)


class Grid:
    """Holds a rectangle of cells. Whatever is drawn outside it is cut off, so any size is safe."""

    __slots__ = ("ascii_only", "cells", "height", "width")

    def __init__(self, cells: NDArray[np.uint32], ascii_only: bool) -> None:
        self.cells = cells
        self.height: int = len(cells)
        self.width: int = cells.shape[1]
        # The terminal will swap each character for an ASCII one. A widget may know a better drawing.
        self.ascii_only = ascii_only

    @staticmethod
    def blank(width: int, height: int, *, ascii_only: bool = False) -> "Grid":
        return Grid(np.full((height, width), BLANK, np.uint32), ascii_only)

    @property
    def chars(self) -> np.ndarray:
        return self.cells & CHAR_BITS

    @property
    def colours(self) -> np.ndarray:
        return self.cells >> COLOUR_SHIFT

    @property
    def corner(self) -> tuple[int, int]:
        """Returns the row and column at which this view begins in the grid that it was cut from."""
        whole = self.cells if self.cells.base is None else self.cells.base
        row, offset = divmod(self.cells.ctypes.data - whole.ctypes.data, self.cells.strides[0])
        return row, offset // self.cells.itemsize

    def rows(self, start: int, stop: int | None = None) -> "Grid":
        """Returns a view of some rows, counted as in a slice. Drawing on it draws on this grid."""
        return Grid(self.cells[start:stop], self.ascii_only)

    def columns(self, start: int, stop: int | None = None) -> "Grid":
        return Grid(self.cells[:, start:stop], self.ascii_only)

    def copy(self) -> "Grid":
        return Grid(self.cells.copy(), self.ascii_only)

    def paste(self, other: "Grid") -> None:
        """Copies another grid to the top left corner."""
        self.cells[: other.height, : other.width] = other.cells[: self.height, : self.width]

    def fill(self, char: str = " ", colour: Colour = Colour.TEXT) -> None:
        self.cells[:] = ord(char) | colour << COLOUR_SHIFT

    def recolour(self, colour: Colour) -> None:
        self.cells[:] = self.chars | colour << COLOUR_SHIFT

    def put(self, row: int, column: int, text: str, colour: Colour = Colour.TEXT) -> int:
        """Returns the column after the text. Text that is too long ends in an ellipsis."""
        cells = _cells(text, colour)
        end = column + len(cells)
        if 0 <= row < self.height and 0 <= column < self.width:
            if end > self.width:
                cells = cells[: self.width - column].copy()
                if characters(cells[-1:]) == CONTINUATION:
                    cells[-2:-1] = _cells(" ", colour)
                cells[-1:] = _cells("…", colour)
            self.cells[row, column:end] = cells
        return end

    def write(self, row: int, column: int, line: Line) -> int:
        for text, colour in line:
            column = self.put(row, column, text, colour)
        return column

    def write_lines(self, lines: Iterable[Line], column: int = 0) -> None:
        for row, line in enumerate(lines):
            self.write(row, column, line)

    def write_right(self, row: int, line: Line) -> int:
        """Ends the line at the right edge, and returns the column where it starts."""
        column = max(self.width - line_width(line), 0)
        self.write(row, column, line)
        return column

    def write_centred(self, row: int, line: Line) -> None:
        self.write(row, max((self.width - line_width(line)) // 2, 0), line)

    def is_blank(self, row: int, start: int, stop: int) -> bool:
        return not characters(self.cells[row : row + 1, max(start, 0) : stop]).strip(" ")

    def lines(self) -> list[str]:
        return [characters(row).replace(CONTINUATION, "") for row in self.cells]


def numeral(value: float | None, decimals: int = 0) -> str:
    return UNKNOWN if value is None or not math.isfinite(value) else f"{value:z.{decimals}f}"


def figure(value: float | None) -> str:
    """Writes about three significant digits. A small value that is not zero never reads as zero."""
    if value and abs(value) < 0.01:
        return f"{value:.1g}"
    size = abs(value or 0.0)
    if value and 99_999 < size < math.inf:
        return f"{value / 1000:.0f}k"
    return numeral(value, 0 if size >= 100 else 1 if size >= 10 else 2)


def side_by_side(parts: Iterable[Line], gap: str = "  ") -> list[Span]:
    line: list[Span] = []
    for part in parts:
        if part:
            line += [(gap, Colour.TEXT), *part] if line else part
    return line


def fitted(parts: Sequence[tuple[int, Line]], width: int, gap: str = "  ") -> list[Span]:
    """Joins ranked parts in their order, leaving out those of the highest rank until the rest fit."""
    kept = [(rank, part, line_width(part) + len(gap)) for rank, part in parts if part]
    while len(kept) > 1 and sum(size for _, _, size in kept) - len(gap) > width:
        kept.pop(max(range(len(kept)), key=lambda index: (kept[index][0], index)))
    return side_by_side((part for _, part, _ in kept), gap)


def key_hint(key: str, action: str) -> list[Span]:
    return [(key, Colour.STRONG), (f" {action}", Colour.LABEL)]


def heading(grid: Grid, title: Line, aside: Line = ()) -> Grid:
    """Rules off the top row with a title, and an aside if there is room. Returns the rows below."""
    grid.rows(0, 1).fill("─", Colour.FAINT)
    space = (" ", Colour.TEXT)
    end = grid.write(0, 1, [space, *title, space])
    if aside and end + line_width(aside) + 4 <= grid.width:
        grid.columns(0, -1).write_right(0, [space, *aside, space])
    return grid.rows(1)


def placeholder(grid: Grid, text: str, colour: Colour = Colour.LABEL) -> None:
    """Says why a panel is empty."""
    grid.write_centred((grid.height - 1) // 2, [(text, colour)])


def wrap_text(text: str, width: int, most: int | None = None) -> list[str]:
    """Breaks plain text into lines of `width` cells. The last of `most` lines takes all that is left."""
    text = printable(text)
    # textwrap counts characters, and some take two cells.
    lines = textwrap.wrap(text, max(width * len(text) // max(text_width(text), 1), 1))
    return [*lines[: most - 1], " ".join(lines[most - 1 :])] if most and len(lines) > most else lines


def paragraph(lead: Line, text: str, colour: Colour, width: int) -> list[Line]:
    """Wraps text beside a lead, such as a time or a bullet."""
    indent = line_width(lead)
    return [
        [*(lead if index == 0 else [(" " * indent, Colour.TEXT)]), (part, colour)]
        for index, part in enumerate(wrap_text(text, width - indent) or [""])
    ]
