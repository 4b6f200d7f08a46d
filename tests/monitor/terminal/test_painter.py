"""What the painter sends, as a terminal emulator shows it."""

import io
import random

import pyte

from monitor.terminal.colour import Colour
from monitor.terminal.grid import Grid
from monitor.terminal.painter import Painter


def shown(*grids):
    painter, screen = Painter(file := io.StringIO()), pyte.Screen(20, 4)
    for grid in grids:
        painter.paint(grid)
    pyte.Stream(screen).feed(file.getvalue())
    return [[screen.buffer[row][column] for column in range(20)] for row in range(4)]


def test_a_run_of_changes_leaves_the_same_screen_as_the_last_frame_alone():
    choose, grids = random.Random(0), []
    for _ in range(30):
        grids.append(grid := Grid.blank(20, 4))
        for row in range(4):
            words = choose.choices(["ab", " ", "⣿⡇", "心電", "x", "図"], k=9)
            grid.write(row, 0, [(word, choose.choice([Colour.ECG, Colour.CHIP])) for word in words])
    start = Grid.blank(20, 4)
    start.fill("#", Colour.MARK)
    for count in (2, 11, 30):
        screen = shown(start, *grids[:count])
        assert screen == shown(start, grids[count - 1])
        assert ["".join(cell.data for cell in row) for row in screen] == grids[count - 1].lines()
