"""Draws numbers that can be read from across a room, from seven segments at any size."""

from dataclasses import dataclass
from functools import cache

import numpy as np
from numpy.typing import NDArray

from monitor.terminal.colour import Colour
from monitor.terminal.grid import Grid

# A digit's strokes are a to f, clockwise from the top, and g across the middle.
_SEGMENTS = {
    "0": "abcdef",
    "1": "bc",
    "2": "abdeg",
    "3": "abcdg",
    "4": "bcfg",
    "5": "acdfg",
    "6": "acdefg",
    "7": "abc",
    "8": "abcdefg",
    "9": "abcdfg",
    "-": "g",
    " ": "",
}


@dataclass(frozen=True, slots=True)
class Font:
    """Sizes in pixels. A pixel is one column wide and half a row high, which is about square."""

    width: int
    height: int
    stroke: int

    @property
    def rows(self) -> int:
        return (self.height + 1) // 2

    def columns(self, text: str) -> int:
        return sum(len(_glyph(char, self, False)[0]) + 1 for char in text) - 1


SMALL = Font(3, 5, 1)
MEDIUM = Font(6, 10, 2)
LARGE = Font(8, 14, 2)


def draw_number(grid: Grid, row: int, column: int, text: str, font: Font, colour: Colour) -> int:
    """Draws digits, spaces, `-` and `/`, and returns the column where more could follow."""
    for index, line in enumerate(zip(*(_glyph(char, font, grid.ascii_only) for char in text), strict=True)):
        grid.put(row + index, column, " ".join(line), colour)
    return column + font.columns(text) + 1


@cache
def _glyph(char: str, font: Font, ascii_only: bool) -> tuple[str, ...]:
    if ascii_only and font == SMALL:
        return _line_glyph(char)
    pixels = np.zeros((2 * font.rows, _pixels(char, font).shape[1]), int)
    pixels[: font.height] = _pixels(char, font)
    blocks = " ###" if ascii_only else " ▀▄█"
    return tuple("".join(blocks[cell] for cell in row) for row in pixels[::2] + 2 * pixels[1::2])


def _line_glyph(char: str) -> tuple[str, ...]:
    if char == "/":
        return ("   ", " / ", "/  ")
    strokes = {segment: "_" if segment in "adg" else "|" for segment in _SEGMENTS[char]}
    return tuple("".join(strokes.get(place, " ") for place in row) for row in (" a ", "fgb", "edc"))


def _pixels(char: str, font: Font) -> NDArray[np.bool_]:
    width, height, stroke = font.width, font.height, font.stroke
    if char == "/":
        width = 3 * stroke - (stroke > 1)
        lefts = np.round(np.linspace(width - stroke, 0, height))[:, None]
        return np.asarray((np.arange(width) >= lefts) & (np.arange(width) < lefts + stroke))
    pixels = np.zeros((height, width), bool)
    if char == "1":
        stem = (width - stroke) // 2
        pixels[:, stem : stem + stroke] = pixels[-stroke:] = True
        pixels[1 : 1 + stroke, stem - stroke : stem] = True
        return pixels
    middle = (height - stroke) // 2
    upper, lower = slice(0, middle + stroke), slice(middle, None)
    left, right, across = slice(0, stroke), slice(-stroke, None), slice(None)
    places = {
        "a": (slice(0, stroke), across),
        "b": (upper, right),
        "c": (lower, right),
        "d": (slice(-stroke, None), across),
        "e": (lower, left),
        "f": (upper, left),
        "g": (slice(middle, middle + stroke), across),
    }
    lit = _SEGMENTS[char]
    for segment in lit:
        pixels[places[segment]] = True
    if stroke > 1:
        # Rounding the bends tells 5 from 6 and 0 from 8 at a distance. The tops of 5 and 7 stay square.
        bends = [("af", 0, 0), ("ab", 0, -1), ("de", -1, 0), ("cd", -1, -1)]
        for pair, y, x in bends:
            if set(pair) <= set(lit) and (char, pair) not in (("5", "af"), ("7", "ab"), ("2", "de")):
                pixels[y, x] = False
        if char in "38":
            pixels[middle : middle + stroke, [0, -1]] = False
        for y, x in {"2": [(1, -1), (0, 0)], "5": [(0, -1)], "6": [(0, -1)], "9": [(1, 0)]}.get(char, []):
            pixels[middle + y, x] = False
    return pixels
