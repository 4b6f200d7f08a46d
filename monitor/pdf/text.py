"""Sets the PDF's paragraphs and tables in its typeface. Whatever a user wrote stays text."""

import unicodedata
from collections.abc import Sequence
from functools import cache, partial
from html import escape
from itertools import pairwise
from pathlib import Path
from typing import Any

import matplotlib
from reportlab.lib.enums import TA_CENTER, TA_RIGHT
from reportlab.lib.styles import ParagraphStyle
from reportlab.lib.units import mm
from reportlab.pdfbase import pdfmetrics
from reportlab.pdfbase.pdfmetrics import stringWidth
from reportlab.pdfbase.ttfonts import TTFont
from reportlab.platypus import Paragraph, Table

from monitor.console import printable
from monitor.document import model
from monitor.document.drawing import TEXT
from monitor.document.model import Listing, Phrase, RichText, phrases

REGULAR, BOLD = "DejaVuSans", "DejaVuSans-Bold"
GREY, RULE, FAINT_RULE = "#5c6773", "#d5dae0", "#e7eaee"
RED = "#b3202c"
# From one line to the next, as a share of the size of the type.
LEADING = 1.3
# How each style of paragraph is set.
STYLES: dict[str, dict[str, Any]] = {
    "": {"size": 8.3, "spaceBefore": 2, "spaceAfter": 2},
    "pattern": {"size": 9.6, "spaceBefore": 9, "spaceAfter": 2},
    "lead": {"size": 7.6, "spaceBefore": 2, "spaceAfter": 1, "keepWithNext": True},
    "aside": {"size": 6.8, "textColor": GREY, "spaceBefore": 2.5, "spaceAfter": 3},
    "absent": {"size": 8.3, "textColor": GREY, "spaceBefore": 2},
    "methods": {"size": 7.4, "spaceBefore": 2, "spaceAfter": 3},
    "heading": {"size": 10, "fontName": BOLD, "spaceBefore": 9, "keepWithNext": True},
    "subheading": {"size": 8.3, "fontName": BOLD, "spaceBefore": 5, "spaceAfter": 1, "keepWithNext": True},
}
_SPANS = {
    "": "{}",
    "strong": "<b>{}</b>",
    "faded": f'<font color="{GREY}">{{}}</font>',
    "high": f'<font color="{RED}"><b>{{}}</b></font>',
    "medium": '<font color="#8f6200">{}</font>',
    "technical": '<font color="#1f7180">{}</font>',
    "raised": f'<super><font color="{GREY}">{{}}</font></super>',
}

SIZES = {"large": 7.8, "": 7.4, "dense": 6.4}
LABEL_WIDTH = 23 * mm
# A table of few columns is not stretched, or its numbers would be far from their labels.
WIDEST_COLUMN = 30 * mm
# A longer word in a heading may be broken.
LONGEST_WORD = 10
# The least space between two headings.
GAP = 1.2 * mm


@cache
def load_fonts() -> frozenset[int]:
    """Loads DejaVu, which comes with matplotlib, and gives the characters that both weights have."""
    folder = Path(matplotlib.get_data_path()) / "fonts" / "ttf"
    fonts = [TTFont(name, str(folder / f"{name}.ttf")) for name in (REGULAR, BOLD)]
    for font in fonts:
        pdfmetrics.registerFont(font)
    pdfmetrics.registerFontFamily(REGULAR, normal=REGULAR, bold=BOLD)
    return frozenset(fonts[0].face.charToGlyph).intersection(fonts[1].face.charToGlyph)


class Typesetter:
    """Sets text in what the typeface can print rightly, and remembers whether that was all of it."""

    def __init__(self) -> None:
        self._known = load_fonts()
        self.complete = True

    def __call__(self, text: RichText, size: float, **look: Any) -> Paragraph:
        """Makes a paragraph. `look` takes the fields of ReportLab's ParagraphStyle."""
        parts = (
            _SPANS[span.style].format(escape(self.letters(span.text), quote=False)) for span in phrases(text)
        )
        look = {"fontName": REGULAR, "bulletFontName": REGULAR, "textColor": TEXT} | look
        return Paragraph("".join(parts), ParagraphStyle("", fontSize=size, leading=LEADING * size, **look))

    def letters(self, text: str) -> str:
        return "".join(map(self._letter, unicodedata.normalize("NFC", printable(text))))

    def _letter(self, char: str) -> str:
        # A script that runs from right to left would be printed backwards.
        if unicodedata.bidirectional(char) not in ("R", "AL"):
            # The typeface has Georgian's letters but not their capitals, which spell the same words.
            for form in (char, char.lower()):
                if len(form) == 1 and ord(form) in self._known and ord(form) <= 0xFFFF:
                    return form
        self.complete = False
        return f"[U+{ord(char):04X}]"


def grid(
    rows: Sequence[list[Any]],
    widths: Sequence[float],
    *commands: Any,
    padding: float = 0,
    headings: int = 0,
) -> Table:
    """Makes a plain table. A row is split between pages only if it is too tall for one."""
    whole = (0, 0), (-1, -1)
    plain: list[Any] = [
        ("FONT", *whole, REGULAR, 1),
        ("VALIGN", *whole, "TOP"),
        *((f"{side}PADDING", *whole, 0) for side in ("LEFT", "RIGHT")),
        *((f"{side}PADDING", *whole, padding) for side in ("TOP", "BOTTOM")),
    ]
    in_row = not any(command[0] == "NOSPLIT" for command in commands)
    return Table(
        rows, widths, style=[*plain, *commands], repeatRows=headings, splitInRow=int(in_row), hAlign="LEFT"
    )


def listing_table(listing: Listing, width: float, typeset: Typesetter) -> Table:
    rules = [("LINEBELOW", (0, 0), (-1, -1), 0.4, FAINT_RULE)]
    if not listing.columns:
        rows = []
        for (label, text), weight in listing.entries:
            font, colour = (BOLD, RED) if weight == "grave" else (REGULAR, GREY)
            head = typeset(_plain(label).upper(), 6.6, fontName=font, textColor=colour)
            rows.append(
                [head, typeset(text, 7.8, fontName=font, textColor=GREY if weight == "faded" else TEXT)]
            )
        lowered = ("TOPPADDING", (0, 0), (0, -1), 3)
        return grid(rows, [LABEL_WIDTH, width - LABEL_WIDTH], *rules, lowered, padding=1.8)
    size, cells = SIZES[""], [listing.columns, *(entry.cells for entry in listing.entries)]
    widths = [
        min(max(stringWidth(_plain(cell), BOLD, size) for cell in column) + 2 * mm, width / 5)
        for column in list(zip(*cells, strict=True))[:-1]
    ]
    rows = [
        [typeset(cell, size, textColor=TEXT if n else GREY) for cell in row] for n, row in enumerate(cells)
    ]
    rules.append(("LINEBELOW", (0, 0), (-1, 0), 0.7, TEXT))
    return grid(rows, [*widths, width - sum(widths)], *rules, padding=1.4, headings=1)


def numbers_table(table: model.Table, width: float, typeset: Typesetter) -> Table:
    size, count, headings = SIZES[table.style], len(table.columns), 1 + bool(table.spans)
    heading = partial(typeset, size=size, alignment=TA_RIGHT)
    rows: list[list[Any]] = [["", *(heading(name, textColor=GREY) for name in table.columns)]]
    numbers = (1, headings), (-1, -1)
    commands: list[Any] = [
        ("LINEBELOW", (0, headings), (-1, -1), 0.4, FAINT_RULE),
        ("LINEBELOW", (0, headings - 1), (-1, headings - 1), 0.7, TEXT),
        ("VALIGN", (0, 0), (-1, headings - 1), "BOTTOM"),
        ("LEFTPADDING", (1, 0), (-1, headings - 1), GAP),
        ("FONT", *numbers, REGULAR, size, LEADING * size),
        ("TEXTCOLOR", *numbers, TEXT),
        ("ALIGN", *numbers, "RIGHT"),
    ]
    if table.spans:
        run = count // len(table.spans)
        rows.insert(0, [""] * (count + 1))
        for first, name in zip(range(1, count + 1, run), table.spans, strict=True):
            rows[0][first] = heading(name, fontName=BOLD, alignment=TA_CENTER if run > 1 else TA_RIGHT)
            commands.append(("SPAN", (first, 0), (first + run - 1, 0)))
    for row in table.rows:
        if row.cells:
            label = typeset([Phrase(row.label), Phrase(f" {row.unit}", "faded")], size)
            rows.append([label, *(_number(cell, size, typeset) for cell in row.cells)])
        else:
            across = (0, len(rows)), (-1, len(rows))
            commands += [("SPAN", *across), ("TOPPADDING", *across, 4), ("LINEBELOW", *across, 0.4, RULE)]
            label = typeset([Phrase(row.label, "strong"), Phrase(f" {row.absent}", "faded")], size)
            rows.append([label, *[""] * count])
    # A block stays with its heading.
    firsts = [headings + index for index, row in enumerate(table.rows) if not row.cells]
    commands += [("NOSPLIT", (0, first), (-1, stop - 1)) for first, stop in pairwise([*firsts, len(rows)])]
    labels = [stringWidth(f"{row.label} {row.unit}", REGULAR, size) for row in table.rows if row.cells]
    label_width = min(
        max(labels, default=width) + 1.5 * mm, max(0.45 * width, 42 * mm) if count < 5 else 0.25 * width
    )
    # Each column gets what its widest number or word needs, and an equal share of what is left.
    needs = []
    for index, name in enumerate(table.columns):
        words = [row.cells[index].text + row.cells[index].note for row in table.rows if row.cells]
        words += [word[:LONGEST_WORD] for word in name.split(" ")]
        needs.append(max(stringWidth(word, REGULAR, size) for word in words) + GAP)
    spare = min((width - label_width - sum(needs)) / count, WIDEST_COLUMN)
    return grid(
        rows, [label_width, *(need + spare for need in needs)], *commands, padding=1.1, headings=headings
    )


def _number(cell: model.Cell, size: float, typeset: Typesetter) -> Paragraph | str:
    """Sets a cell. A plain one stays a string, since a long test has thousands and a paragraph is large."""
    if not (cell.strong or cell.note):
        return typeset.letters(cell.text)
    text = [Phrase(cell.text, "strong" if cell.strong else ""), Phrase(cell.note, "raised")]
    return typeset(text, size, alignment=TA_RIGHT)


def _plain(text: Any) -> str:
    return "".join(span.text for span in phrases(text))
