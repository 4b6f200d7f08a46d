"""Sections of text that flow into as many columns as fit, and scroll when they do not fit."""

from collections.abc import Callable, Iterable, Sequence
from typing import NamedTuple

from monitor.terminal.widgets.colour import Colour
from monitor.terminal.widgets.grid import Grid, Line
from monitor.terminal.widgets.text import heading, paragraph

_GAP = 2


class Section(NamedTuple):
    title: str
    lines: Sequence[Line]


def key_section(title: str, entries: Iterable[tuple[str, str]], width: int, indent: int = 7) -> Section:
    """A part of a help page: keys or signs, each with what it means."""
    parts = (
        paragraph([(keys.ljust(indent), Colour.STRONG)], text, Colour.TEXT, width) for keys, text in entries
    )
    return Section(title, [line for part in parts for line in part])


def lay_out(width: int, sections: Callable[[int], Sequence[Section]], least_width: int) -> Grid:
    """A sheet as high as it needs to be. `sections` is given the width of a line."""
    count = max((width + _GAP) // (least_width + _GAP), 1)
    step = (width + _GAP) // count
    columns = _balanced(sections(max(step - _GAP - 2, 1)), count)
    sheet = Grid.blank(width, max(_height(column) for column in columns))
    for index, column in enumerate(columns):
        free = sheet.columns(index * step, (index + 1) * step - _GAP)
        for section in column:
            free = heading(free, [(section.title, Colour.STRONG)])
            for row, line in enumerate(section.lines):
                free.write(row, 1, line)
            free = free.rows(len(section.lines) + 1)
    return sheet


def draw_sheet(grid: Grid, sheet: Grid, scroll: int) -> int:
    """Shows a sheet from row `scroll` on. Returns `scroll`, held within what there is to show."""
    height = sheet.height
    room = grid.height if height <= grid.height else max(grid.height - 1, 0)
    scroll = min(scroll, max(height - room, 0))
    grid.paste(sheet.rows(scroll, scroll + room))
    if height > room:
        more = " ↑ more " * (scroll > 0) + " ↓ more " * (scroll + room < height)
        grid.write_right(grid.height - 1, [(more, Colour.CHIP)])
    return scroll


def _height(sections: Sequence[Section]) -> int:
    return max(sum(len(section.lines) + 2 for section in sections) - 1, 0)


def _balanced(sections: Sequence[Section], count: int) -> list[Sequence[Section]]:
    """The sections in order, cut so that the longest column is as short as can be."""
    if count == 1 or len(sections) < 2:
        return [sections]
    cuts = (
        [sections[:cut], *_balanced(sections[cut:], count - 1)] for cut in range(len(sections) - 1, 0, -1)
    )
    return min(cuts, key=lambda columns: max(map(_height, columns)))
