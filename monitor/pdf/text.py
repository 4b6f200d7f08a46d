"""Sets the PDF's text in its typeface and styles. Whatever a user wrote stays text."""

import unicodedata
from functools import cache
from pathlib import Path
from typing import Any
from xml.sax.saxutils import escape

import matplotlib
from reportlab.lib.enums import TA_CENTER, TA_RIGHT
from reportlab.lib.styles import ParagraphStyle
from reportlab.pdfbase import pdfmetrics
from reportlab.pdfbase.ttfonts import TTFont
from reportlab.platypus import Paragraph

from monitor.console import printable
from monitor.document.drawing import TEXT
from monitor.document.model import RichText, spans

REGULAR, BOLD = "DejaVuSans", "DejaVuSans-Bold"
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


@cache
def load_fonts() -> frozenset[int]:
    """Loads DejaVu, which comes with matplotlib, and gives the characters that both weights have."""
    folder = Path(matplotlib.get_data_path()) / "fonts" / "ttf"
    fonts = [TTFont(name, str(folder / f"{name}.ttf")) for name in (REGULAR, BOLD)]
    for font in fonts:
        pdfmetrics.registerFont(font)
    pdfmetrics.registerFontFamily(REGULAR, normal=REGULAR, bold=BOLD)
    return frozenset(fonts[0].face.charToGlyph).intersection(fonts[1].face.charToGlyph)


class Lettering:
    """Turns text into what the typeface can print rightly, and remembers whether that was all of it."""

    def __init__(self) -> None:
        self._known = load_fonts()
        self.complete = True

    def __call__(self, text: str) -> str:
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

    def __call__(self, text: RichText, look: ParagraphStyle) -> Paragraph:
        parts = (_SPANS[span.style].format(escape(self.lettering(span.text))) for span in spans(text))
        return Paragraph("".join(parts), look)
