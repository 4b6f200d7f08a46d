"""Lays a document out on A4 pages. The letter keeps to one, and no other is left nearly empty."""

import gc
import io
from collections.abc import Callable, Iterator, Sequence
from typing import Any, assert_never

from reportlab import platypus, rl_config
from reportlab.lib.enums import TA_RIGHT
from reportlab.lib.pagesizes import A4
from reportlab.lib.units import mm
from reportlab.pdfbase.pdfmetrics import stringWidth
from reportlab.pdfgen.canvas import Canvas
from reportlab.platypus import Flowable

from core.version import VERSION
from monitor.document import model
from monitor.document.drawing import COLUMN_GAP_MM, TEXT, WIDTH_MM, house_style
from monitor.document.letterhead import Letterhead
from monitor.document.model import Block, Document, Footnotes, Phrase
from monitor.pdf.figures import FigureFlowable
from monitor.pdf.text import (
    BOLD,
    GREY,
    RED,
    REGULAR,
    RULE,
    STYLES,
    Typesetter,
    grid,
    listing_table,
    numbers_table,
)

WIDTH = WIDTH_MM * mm
LEFT, TOP, BOTTOM = (A4[0] - WIDTH) / 2, 13 * mm, 16 * mm
HEIGHT = A4[1] - TOP - BOTTOM
PARTICULARS_ACROSS = 5
# Spelling the pages in ASCII, in pure Python, would take a tenth of the time and only make them larger.
rl_config.useA85 = 0

# A section starts on the next page if less than this is left for it.
LEAST_ROOM = 25 * mm
# A page is at least this full before anything is moved on to keep it whole, and so is the last page.
LEAST_SHARE = 0.35
# A long letter is set this many times wider and then reduced. Beyond the last, it could not be read.
REDUCTIONS = (1.0, 1.06, 1.14, 1.25, 1.4)


def pdf_pages(document: Document) -> tuple[bytes, bool]:
    """Gives the file, and whether it is complete: no character had to be printed as its code."""
    typeset, file = Typesetter(), io.BytesIO()
    frame = platypus.Frame(LEFT, BOTTOM, WIDTH, HEIGHT, 0, 0, 0, 0)
    page = platypus.PageTemplate(
        frames=[frame], onPage=lambda canvas, _: _foot(canvas, typeset.letters(document.footer))
    )
    template = platypus.BaseDocTemplate(
        file,
        pagesize=A4,
        pageTemplates=[page],
        title=typeset.letters(f"{document.kind}: {document.name}"),
        author="",
        subject="",
        creator=f"tiltwatch {VERSION}",
        lang="en",
        initialFontName=REGULAR,
        # A printer that shrinks the page to fit would spoil the scale of the ECG.
        printScaling="None",
    )
    # Garbage is collected between figures, which is quick only if all that is older is left out.
    gc.freeze()
    try:
        with house_style():
            template.build(_story(document, typeset), canvasmaker=_CountingCanvas)
    finally:
        gc.unfreeze()
    return file.getvalue(), typeset.complete


class _CountingCanvas(Canvas):
    """Draws the number of pages last, once it is known, as one form to which each page refers."""

    def save(self) -> None:
        self.beginForm("pages")
        self.setFont(REGULAR, 6.8)
        self.setFillColor(GREY)
        self.drawString(LEFT + WIDTH - 5 * mm, 9 * mm, f"/ {self.getPageNumber() - 1}")
        self.endForm()
        super().save()


def _foot(canvas: Canvas, text: str) -> None:
    canvas.saveState()
    canvas.setFont(REGULAR, 6.8)
    canvas.setFillColor(GREY)
    canvas.drawString(LEFT, 9 * mm, text[:110])
    canvas.drawRightString(LEFT + WIDTH - 5.8 * mm, 9 * mm, str(canvas.getPageNumber()))
    canvas.doForm("pages")
    canvas.restoreState()


def _story(document: Document, typeset: Typesetter) -> list[Flowable]:
    def opening(width: float) -> list[Flowable]:
        sections = (_section(each, width, typeset) for each in document.letter)
        return [*_head(document, width, typeset), *(part for section in sections for part in section)]

    story = _on_one_page(opening) if document.letter else opening(WIDTH)
    if document.letter and document.sections:
        story.append(platypus.PageBreak())
    return story + _flowing([(_section(each, WIDTH, typeset), each.whole) for each in document.sections])


def _letterhead(head: Letterhead, width: float, typeset: Typesetter) -> Flowable:
    logo: Any = ""
    if head.png:
        logo = platypus.Image(io.BytesIO(head.png), head.size_mm[0] * mm, head.size_mm[1] * mm)
    lines = [
        typeset(head.name, 10, fontName=BOLD, alignment=TA_RIGHT),
        *(typeset(each, 7.4, alignment=TA_RIGHT) for each in head.address),
    ]
    return grid([[logo, lines]], [width / 3, 2 * width / 3], ("BOTTOMPADDING", (0, 0), (-1, -1), 2 * mm))


def _head(document: Document, width: float, typeset: Typesetter) -> Iterator[Flowable]:
    if document.letterhead != Letterhead():
        yield _letterhead(document.letterhead, width, typeset)
    title = [
        typeset(document.kind.upper(), 7.2, textColor=GREY),
        typeset(document.heading, 15, fontName=BOLD),
    ]
    stamp = typeset(document.stamp, 10, fontName=BOLD, textColor=RED, alignment=TA_RIGHT)
    rule = ("LINEBELOW", (0, 0), (-1, 0), 1.5, TEXT)
    yield grid([[title, stamp]], [width - 30 * mm, 30 * mm], rule, padding=3)
    # The particulars run on like words, and a long one takes as many columns as it needs.
    column = width / PARTICULARS_ACROSS
    rows: list[list[tuple[str, str, int]]] = [[]]
    for term, text in document.particulars.items():
        taken = min(int((stringWidth(text, REGULAR, 8) + 3 * mm) // column) + 1, PARTICULARS_ACROSS)
        if sum(each for *_, each in rows[-1]) + taken > PARTICULARS_ACROSS:
            rows.append([])
        rows[-1].append((term, text, taken))
    yield platypus.Spacer(0, 2)
    for row in filter(None, rows):
        cells = [
            [typeset(term, 6.4, textColor=GREY), typeset(text, 8) if text else _line(10)]
            for term, text, _ in row
        ]
        gap = ("RIGHTPADDING", (0, 0), (-1, -1), 2.5 * mm)
        yield grid([cells], [column * taken for *_, taken in row], gap, padding=1.3)


def _line(before: float, colour: str = GREY, after: float = 0) -> Flowable:
    return platypus.HRFlowable("100%", 0.5, color=colour, spaceBefore=before, spaceAfter=after)


def _section(section: model.PageSection, width: float, typeset: Typesetter) -> list[Flowable]:
    parts = _flowables(section.blocks, width, typeset)
    if section.title:
        heading, rule = typeset(section.title, **STYLES["heading"]), _line(1, RULE, 2)
        # A heading that was kept with a long table would take the whole table to the next page.
        is_table = isinstance(section.blocks[0], model.Listing | model.Table)
        heading.keepWithNext = rule.keepWithNext = not is_table
        parts = [heading, rule, *parts]
    return parts


def _flowables(blocks: Sequence[Block], width: float, typeset: Typesetter) -> list[Flowable]:
    return [part for block in blocks for part in _block(block, width, typeset)]


def _block(block: Block, width: float, typeset: Typesetter) -> Iterator[Flowable]:
    match block:
        case model.Paragraph():
            yield typeset(block.text, **STYLES[block.style])
        case model.Listing():
            yield listing_table(block, width, typeset)
        case model.Table():
            yield numbers_table(block, width, typeset)
        case Footnotes():
            notes = [
                (Phrase(letter, "raised"), Phrase(f"\xa0{why} ")) for why, letter in block.letters.items()
            ]
            yield typeset([span for note in notes for span in note], **STYLES["aside"])
        case model.Picture():
            figure = FigureFlowable(block.draw, typeset)
            figure.keepWithNext = bool(block.caption)
            yield figure
            if block.caption:
                yield typeset(block.caption, **STYLES["aside"])
        case model.SideBySide():
            inner = _column_width(width, len(block.columns))
            yield _side_by_side([_flowables(column, inner, typeset) for column in block.columns], width)
        case model.ConfigLines():
            yield _side_by_side(_config_columns(block, typeset), width)
        case model.Blanks():
            yield platypus.Spacer(0, 10 * mm)
            yield _side_by_side(
                [[_line(0), typeset(each, **STYLES["aside"])] for each in block.labels], width
            )
        case _:
            assert_never(block)


def _column_width(width: float, count: int) -> float:
    return (width - COLUMN_GAP_MM * mm * (count - 1)) / count


def _side_by_side(columns: Sequence[list[Flowable]], width: float) -> Flowable:
    cells: list[Any] = [cell for column in columns for cell in (column or "", "")][:-1]
    widths = [_column_width(width, len(columns)), COLUMN_GAP_MM * mm] * len(columns)
    return grid([cells], widths[:-1], padding=2)


def _config_columns(config: model.ConfigLines, typeset: Typesetter) -> list[list[Flowable]]:
    lines: list[Flowable] = []
    for title, table in config.tables.items():
        if title:
            lines.append(typeset(f"[{title}]", 6, textColor=GREY, spaceBefore=3))
        lines += [typeset([Phrase(line, "strong" if changed else "")], 6) for line, changed in table]
    length = -(-len(lines) // 3)
    return [lines[first : first + length] for first in range(0, len(lines), length)]


def _on_one_page(make: Callable[[float], list[Flowable]]) -> list[Flowable]:
    """Shrinks the parts that `make` gives at a width. If they would be too small, they run on instead."""
    for reduction in REDUCTIONS:
        parts = make(reduction * WIDTH)
        if _height(parts, reduction * WIDTH) <= reduction * HEIGHT:
            return [platypus.KeepInFrame(WIDTH, HEIGHT, parts, fakeWidth=False)] if reduction > 1 else parts
    return make(WIDTH)


def _flowing(runs: list[tuple[list[Flowable], bool]]) -> list[Flowable]:
    """Joins the sections, each of which is its parts and whether they are to stay on one page.

    The end is kept together, so that the last page has more than a few lines.
    """
    end: list[Flowable] = []
    while runs and _height(end, WIDTH) < LEAST_SHARE * HEIGHT:
        parts, whole = runs.pop()
        fits = _height([*parts, *end], WIDTH) <= (1 - LEAST_SHARE) * HEIGHT
        first = 0 if whole and fits else _last_piece(parts)
        end[:0] = parts[first:]
        runs += [(parts[:first], False)] if first else []
    story: list[Flowable] = []
    for parts, whole in (*runs, (end, True)):
        if parts:
            story += [platypus.CondPageBreak(LEAST_ROOM), *([_Together(parts)] if whole else parts)]
    return story


def _last_piece(parts: Sequence[Flowable]) -> int:
    """Finds where the last piece begins. A piece includes the heading or the lead that is kept with it."""
    first = len(parts) - 1
    while first and parts[first - 1].getKeepWithNext():  # type: ignore[no-untyped-call]
        first -= 1
    return first if first > 2 else 0


def _height(parts: Sequence[Flowable], width: float) -> float:
    return sum(each.wrap(width, 1e6)[1] + each.getSpaceBefore() + each.getSpaceAfter() for each in parts)


class _Together(platypus.KeepTogether):
    """Keeps parts on one page, unless that would leave the page before them nearly empty."""

    def __init__(self, parts: list[Flowable]) -> None:
        super().__init__(parts)
        self._parts = parts

    def split(self, aW: float, aH: float) -> list[Flowable]:
        if aH > (1 - LEAST_SHARE) * HEIGHT:
            # The first of the pieces is placed at once, so it must be one that takes no room.
            return [platypus.Spacer(0, 0), *self._parts]
        return super().split(aW, aH)
