"""A rectangle of character cells. Text becomes cells here, so none can act as markup or an escape."""

import unicodedata
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import lru_cache
from itertools import pairwise

import numpy as np
from numpy.typing import NDArray
from rich.cells import get_character_cell_size

from monitor.console import printable
from monitor.terminal.widgets.colour import Colour

Span = tuple[str, Colour]
Line = Sequence[Span]

BLANK = ord(" ")
# Fills the second cell of a double-width character.
CONTINUATION = "\0"


@lru_cache(maxsize=2048)
def _cells(text: str) -> NDArray[np.uint32]:
    if not (text.isascii() and text.isprintable()):
        # A combining mark that has no composed form has no cell of its own, and is left out.
        widths = [
            (char, get_character_cell_size(char)) for char in unicodedata.normalize("NFC", printable(text))
        ]
        text = "".join(char.ljust(width, CONTINUATION) for char, width in widths if width)
    return np.frombuffer(text.encode("utf-32-le"), dtype="<u4")


def text_width(text: str) -> int:
    return len(_cells(text))


def line_width(line: Line) -> int:
    return sum(len(_cells(text)) for text, _ in line)


@dataclass(frozen=True, slots=True, eq=False)
class Grid:
    """Whatever is drawn outside it is cut off, so any size is safe, down to none."""

    chars: NDArray[np.uint32]
    colours: NDArray[np.uint8]
    # The terminal will swap each character for an ASCII one. A widget may know a better drawing.
    ascii_only: bool = False

    @staticmethod
    def blank(width: int, height: int, *, ascii_only: bool = False) -> "Grid":
        return Grid(np.full((height, width), BLANK, "<u4"), np.zeros((height, width), np.uint8), ascii_only)

    @property
    def width(self) -> int:
        return int(self.chars.shape[1])

    @property
    def height(self) -> int:
        return int(self.chars.shape[0])

    @property
    def corner(self) -> tuple[int, int]:
        """The row and column at which this view begins in the grid that it was cut from."""
        whole = self.chars if self.chars.base is None else self.chars.base
        row, offset = divmod(self.chars.ctypes.data - whole.ctypes.data, self.chars.strides[0])
        return row, offset // self.chars.itemsize

    def rows(self, start: int, stop: int | None = None) -> "Grid":
        """A view of some rows, counted as in a slice. Drawing on it draws on this grid."""
        return Grid(self.chars[start:stop], self.colours[start:stop], self.ascii_only)

    def columns(self, start: int, stop: int | None = None) -> "Grid":
        return Grid(self.chars[:, start:stop], self.colours[:, start:stop], self.ascii_only)

    def copy(self) -> "Grid":
        return Grid(self.chars.copy(), self.colours.copy(), self.ascii_only)

    def paste(self, other: "Grid") -> None:
        """Copies another grid to the top left corner."""
        shared = slice(min(self.height, other.height)), slice(min(self.width, other.width))
        self.chars[shared], self.colours[shared] = other.chars[shared], other.colours[shared]

    def overlay(self, other: "Grid") -> None:
        """Copies what is not blank in a grid of the same size."""
        drawn = other.chars != BLANK
        self.chars[drawn], self.colours[drawn] = other.chars[drawn], other.colours[drawn]

    def fill(self, char: str = " ", colour: Colour = Colour.TEXT) -> None:
        self.chars[:] = ord(char)
        self.colours[:] = colour.value

    def put(self, row: int, column: int, text: str, colour: Colour = Colour.TEXT) -> int:
        """Returns the column after the text. Text that is too long ends in an ellipsis."""
        cells = _cells(text)
        height, width = self.chars.shape
        end = column + len(cells)
        if not (0 <= row < height and 0 <= column < width):
            return end
        if end > width:
            cells = cells[: width - column].copy()
            if cells[-1] == ord(CONTINUATION):
                cells[-2] = BLANK
            cells[-1] = ord("…")
        self.chars[row, column:end] = cells
        self.colours[row, column:end] = colour.value
        return end

    def write(self, row: int, column: int, line: Line) -> int:
        for text, colour in line:
            column = self.put(row, column, text, colour)
        return column

    def write_right(self, row: int, line: Line) -> int:
        """Ends the line at the right edge, and returns the column where it starts."""
        column = max(self.width - line_width(line), 0)
        self.write(row, column, line)
        return column

    def write_centred(self, row: int, line: Line) -> None:
        self.write(row, max((self.width - line_width(line)) // 2, 0), line)

    def is_blank(self, row: int, start: int, stop: int) -> bool:
        return bool((self.chars[row : row + 1, max(start, 0) : stop] == BLANK).all())

    def runs(self, row: int, start: int = 0, stop: int | None = None) -> Iterator[tuple[str, int]]:
        """Part of a row as stretches of one colour, a character to a cell."""
        text = self.chars[row, start:stop].tobytes().decode("utf-32-le")
        colours = self.colours[row, start:stop]
        if text:
            edges = [0, *((colours[1:] != colours[:-1]).nonzero()[0] + 1).tolist(), len(text)]
            for first, after in pairwise(edges):
                yield text[first:after], colours.item(first)

    def lines(self) -> list[str]:
        return [row.tobytes().decode("utf-32-le").replace(CONTINUATION, "") for row in self.chars]
