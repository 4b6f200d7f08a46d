"""Sets tables on a PDF page. A long one goes on over the pages, under its headings."""

from collections.abc import Sequence
from itertools import pairwise
from typing import Any

from reportlab.lib.units import mm
from reportlab.pdfbase.pdfmetrics import stringWidth
from reportlab.platypus import Table

from monitor.document.drawing import TEXT
from monitor.document.model import Listing, NumberTable, Phrase, spans
from monitor.pdf.text import BOLD, FAINT_RULE, GREY, RED, REGULAR, RULE, Typesetter, centred, right, style

SIZES = {"large": 7.8, "": 7.4, "dense": 6.4}
LABEL_WIDTH = 23 * mm
# A table of few columns is not stretched, or its numbers would be far from their labels.
WIDEST_COLUMN = 30 * mm
# A longer word in a heading may be broken.
LONGEST_WORD = 10
# The least space between two headings.
GAP = 1.2 * mm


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
        labels = {"grave": style(6.6, fontName=BOLD, textColor=RED)}
        texts = {"grave": style(7.8, fontName=BOLD), "plain": style(7.8), "faded": style(7.8, textColor=GREY)}
        rows = [
            [
                typeset(_plain(label).upper(), labels.get(weight, style(6.6, textColor=GREY))),
                typeset(text, texts[weight]),
            ]
            for (label, text), weight in listing.entries
        ]
        lowered = ("TOPPADDING", (0, 0), (0, -1), 3)
        return grid(rows, [LABEL_WIDTH, width - LABEL_WIDTH], *rules, lowered, padding=1.8)
    size, cells = SIZES[""], [listing.columns, *(entry.cells for entry in listing.entries)]
    widths = [
        min(max(stringWidth(_plain(cell), BOLD, size) for cell in column) + 2 * mm, width / 5)
        for column in list(zip(*cells, strict=True))[:-1]
    ]
    looks = style(size, textColor=GREY), style(size)
    rows = [[typeset(cell, looks[index > 0]) for cell in row] for index, row in enumerate(cells)]
    rules.append(("LINEBELOW", (0, 0), (-1, 0), 0.7, TEXT))
    return grid(rows, [*widths, width - sum(widths)], *rules, padding=1.4, headings=1)


def numbers_table(numbers: NumberTable, width: float, typeset: Typesetter) -> Table:
    table, size = numbers.table, SIZES[numbers.style]
    count, headings = len(table.columns), 1 + bool(table.spans)
    left, cell_look = style(size), right(size)
    rows: list[list[Any]] = [["", *(typeset(name, right(size, textColor=GREY)) for name in table.columns)]]
    commands: list[Any] = [
        ("LINEBELOW", (0, headings), (-1, -1), 0.4, FAINT_RULE),
        ("LINEBELOW", (0, headings - 1), (-1, headings - 1), 0.7, TEXT),
        ("VALIGN", (0, 0), (-1, headings - 1), "BOTTOM"),
        ("LEFTPADDING", (1, 0), (-1, headings - 1), GAP),
    ]
    if table.spans:
        run = count // len(table.spans)
        rows.insert(0, [""] * (count + 1))
        for first, name in zip(range(1, count + 1, run), table.spans, strict=True):
            rows[0][first] = typeset(name, (centred if run > 1 else right)(size, fontName=BOLD))
            commands.append(("SPAN", (first, 0), (first + run - 1, 0)))
    for row in table.rows:
        if row.cells:
            label = typeset([Phrase(row.label), Phrase(f" {row.unit}", "faded")], left)
            texts = (
                [Phrase(c.text, "strong" if c.strong else ""), Phrase(c.note, "raised")] for c in row.cells
            )
            rows.append(
                [label, *(typeset([span for span in text if span.text], cell_look) for text in texts)]
            )
        else:
            across = (0, len(rows)), (-1, len(rows))
            commands += [("SPAN", *across), ("TOPPADDING", *across, 4), ("LINEBELOW", *across, 0.4, RULE)]
            heading = typeset([Phrase(row.label, "strong"), Phrase(f" {row.absent}", "faded")], left)
            rows.append([heading, *[""] * count])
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


def _plain(text: Any) -> str:
    return "".join(span.text for span in spans(text))
