"""Puts Grids on a rich Live screen. Its calls block for as long as the terminal does."""

from typing import IO

import numpy as np
from numpy.typing import NDArray
from rich.console import Console
from rich.control import Control
from rich.live import Live
from rich.segment import Segment, Segments
from rich.style import Style

from monitor.terminal.ascii import to_ascii
from monitor.terminal.widgets.colour import BACKGROUND, STYLES, Colour
from monitor.terminal.widgets.grid import CONTINUATION, Grid

# Anything else that writes to the terminal leaves litter, so now and then every cell is sent again.
REPAINT_EVERY = 100


class _Console(Console):
    @property
    def is_dumb_terminal(self) -> bool:
        """Containers often pass TERM=dumb to a capable terminal, and rich would leave out the first frame."""
        return False


class Painter:
    """Live draws a screen of a new size. After that only changed cells are sent, which costs far less."""

    def __init__(self, file: IO[str]) -> None:
        self._file = file
        self._console = _Console(file=file, force_terminal=True, legacy_windows=False)
        self._styles = [Style.parse(BACKGROUND) + Style.parse(STYLES[colour]) for colour in Colour]
        if self._console.no_color:
            self._styles[Colour.FAINT] = Style(dim=True)
        self._escapes = [self._escapes_around(style) for style in self._styles]
        self._live = Live(
            console=self._console,
            screen=True,
            auto_refresh=False,
            redirect_stdout=False,
            redirect_stderr=False,
        )
        self._shown: Grid | None = None
        self._frames = 0

    def start(self) -> None:
        self._live.start()

    def stop(self) -> None:
        self._live.stop()

    def bell(self) -> None:
        self._file.write(str(Control.bell()))

    def write_text(self, text: str) -> None:
        self._shown = None
        self._file.write(f"\x1b[0m\x1b[H{text}\x1b[J")

    def paint(self, grid: Grid) -> None:
        shown, self._shown = self._shown, grid
        self._frames += 1
        if shown is None or shown.chars.shape != grid.chars.shape:
            self._console.size = (grid.width, grid.height)
            self._live.update(Segments(self._segments(grid)), refresh=True)
            return
        changed = (grid.chars != shown.chars) | (grid.colours != shown.colours)
        if self._frames % REPAINT_EVERY == 0:
            changed[:] = True
        if len(cells := changed.ravel().nonzero()[0]):
            self._file.write(self._written(grid, cells))

    def _written(self, grid: Grid, cells: NDArray[np.intp]) -> str:
        """What sends those cells, which are counted along the rows."""
        text, width = grid.chars.take(cells).tobytes().decode("utf-32-le"), grid.width
        parts, cursor, pen, closing = [], -1, -1, ""
        chars = to_ascii(text) if grid.ascii_only else text
        for cell, char, colour in zip(cells.tolist(), chars, grid.colours.take(cells).tolist(), strict=True):
            if cell != cursor or cell % width == 0:
                parts.append(f"\x1b[{cell // width + 1};{cell % width + 1}H")
            if colour != pen:
                parts += closing, self._escapes[colour][0]
                pen, closing = colour, self._escapes[colour][1]
            parts.append(char)
            cursor = cell + 1
        return "".join([*parts, closing]).replace(CONTINUATION, "")

    def _segments(self, grid: Grid) -> list[Segment]:
        segments = []
        for row in range(grid.height):
            segments += [
                Segment(_text(cells, grid), self._styles[colour]) for cells, colour in grid.runs(row)
            ]
            segments.append(Segment.line())
        return segments

    def _escapes_around(self, style: Style) -> tuple[str, str]:
        """Asks rich, which knows the terminal's colours and honours NO_COLOR."""
        with self._console.capture() as capture:
            self._console.print(Segments([Segment("@", style)]), end="", crop=False)
        before, _, after = capture.get().partition("@")
        return before, after


def _text(cells: str, grid: Grid) -> str:
    return to_ascii(cells) if grid.ascii_only else cells.replace(CONTINUATION, "")
