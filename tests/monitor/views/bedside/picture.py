"""Remakes docs/dashboard.png from the running demo: `python -m tests.monitor.views.bedside.picture`."""

from pathlib import Path

import matplotlib
from PIL import Image, ImageDraw, ImageFont

from tests.terminal import Screen

TARGET = Path(__file__).parents[4] / "docs" / "dashboard.png"
FONTS = Path(matplotlib.get_data_path()) / "fonts" / "ttf"
WIDTH, HEIGHT, MARGIN = 10, 20, 10
# The column and row of each bit of a braille character. The font has none, so they are drawn.
DOTS = [(0, 0), (0, 1), (0, 2), (1, 0), (1, 1), (1, 2), (0, 3), (1, 3)]
# Shapes that must meet their neighbours, as left, top, right and bottom within the cell.
EMULATORS = {
    "█": [(0, 0, 9, 19)],
    "▀": [(0, 0, 9, 9)],
    "▄": [(0, 10, 9, 19)],
    "─": [(0, 10, 9, 10)],
    "━": [(0, 9, 9, 11)],
    "│": [(4, 0, 4, 19)],
    "┤": [(4, 0, 4, 19), (0, 10, 4, 10)],
}


def picture(cells):
    """A pyte screen as a terminal would show it."""
    fonts = [ImageFont.truetype(FONTS / f"DejaVuSansMono{weight}.ttf", 16) for weight in ("", "-Bold")]
    image = Image.new("RGB", (cells.columns * WIDTH + 2 * MARGIN, cells.lines * HEIGHT + 2 * MARGIN))
    draw = ImageDraw.Draw(image)
    for row in range(cells.lines):
        for column in range(cells.columns):
            cell = cells.buffer[row][column]
            x, y = MARGIN + column * WIDTH, MARGIN + row * HEIGHT
            colour = "#d0d0d0" if cell.fg == "default" else f"#{cell.fg}"
            paper = "#000000" if cell.bg == "default" else f"#{cell.bg}"
            if cell.reverse:
                colour, paper = paper, colour
            draw.rectangle((x, y, x + WIDTH - 1, y + HEIGHT - 1), paper)
            if "\u2800" <= cell.data <= "\u28ff":
                lit = [place for bit, place in enumerate(DOTS) if ord(cell.data) >> bit & 1]
                boxes = [(5 * across + 1, 5 * down + 1, 5 * across + 3, 5 * down + 3) for across, down in lit]
            else:
                boxes = EMULATORS.get(cell.data, [])
            for left, top, right, bottom in boxes:
                draw.rectangle((x + left, y + top, x + right, y + bottom), colour)
            if not boxes:
                draw.text((x, y), cell.data, colour, fonts[cell.bold])
    return image


def main():
    with Screen("demo", size=(130, 40)) as screen:
        screen.wait_for(r"MEDIUM.*LF")
        screen.wait_for(r"TILT 05:\d\d")
        picture(screen.cells).quantize(128, dither=Image.Dither.NONE).save(TARGET, optimize=True)


if __name__ == "__main__":
    main()
