"""The PDF's styles of text, and paragraphs in which whatever a user wrote stays text."""

from typing import Any
from xml.sax.saxutils import escape

from reportlab.lib.enums import TA_CENTER, TA_RIGHT
from reportlab.lib.styles import ParagraphStyle
from reportlab.platypus import Paragraph

from monitor.document.drawing import TEXT
from monitor.document.model import Text, spans
from monitor.pdf.fonts import BOLD, REGULAR, Lettering

GREY, RULE, FAINT_RULE = "#5c6773", "#d5dae0", "#e7eaee"
RED = "#b3202c"
_SPANS = {
    "": "{}",
    "strong": "<b>{}</b>",
    "faded": f'<font color="{GREY}">{{}}</font>',
    "high": f'<font color="{RED}"><b>{{}}</b></font>',
    "medium": '<font color="#8f6200">{}</font>',
    "technical": '<font color="#1f7180">{}</font>',
    "raised": f'<super><font color="{GREY}">{{}}</font></super>',
}


def style(size: float, **others: Any) -> ParagraphStyle:
    plain: dict[str, Any] = {"fontName": REGULAR, "bulletFontName": REGULAR, "textColor": TEXT}
    return ParagraphStyle("", fontSize=size, leading=1.3 * size, **plain | others)


def right(size: float, **others: Any) -> ParagraphStyle:
    return style(size, alignment=TA_RIGHT, **others)


def centred(size: float, **others: Any) -> ParagraphStyle:
    return style(size, alignment=TA_CENTER, **others)


STYLES = {
    "": style(8.3, spaceBefore=2, spaceAfter=2),
    "pattern": style(9.6, spaceBefore=9, spaceAfter=2),
    "lead": style(7.6, spaceBefore=2, spaceAfter=1, keepWithNext=True),
    "aside": style(6.8, textColor=GREY, spaceBefore=2.5, spaceAfter=3),
    "absent": style(8.3, textColor=GREY, spaceBefore=2),
    "methods": style(7.4, spaceBefore=2, spaceAfter=3),
    "heading": style(10, fontName=BOLD, spaceBefore=9, keepWithNext=True),
    "subheading": style(8.3, fontName=BOLD, spaceBefore=5, spaceAfter=1, keepWithNext=True),
}


class Typesetter:
    def __init__(self) -> None:
        self.lettering = Lettering()

    def __call__(self, text: Text, look: ParagraphStyle) -> Paragraph:
        parts = (_SPANS[span.style].format(escape(self.lettering(span.text))) for span in spans(text))
        return Paragraph("".join(parts), look)
