"""A plot that is costly to draw, kept from one frame to the next."""

from collections.abc import Callable

from monitor.terminal.widgets.grid import Grid


class PlotCache:
    def __init__(self) -> None:
        self._cached: tuple[object, Grid] | None = None

    def draw(self, grid: Grid, shows: object, draw: Callable[[], None]) -> None:
        """Calls `draw` only if the grid's size has changed, or `shows`: all else that the plot depends on."""
        key = grid.chars.shape, grid.ascii_only, shows
        if self._cached and self._cached[0] == key:
            grid.paste(self._cached[1])
        else:
            draw()
            self._cached = key, grid.copy()
