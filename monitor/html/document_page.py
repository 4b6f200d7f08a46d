"""A document as one HTML page."""

import base64

from monitor.document.drawing import house_style
from monitor.document.model import Document, spans
from monitor.html.page import inline, render


def html_page(document: Document) -> str:
    with house_style():
        return render(
            "monitor.html",
            "document.html",
            kind=document.kind,
            name=document.name,
            heading=document.heading,
            footer=document.footer,
            stamp=document.stamp,
            facts=document.facts,
            letterhead=document.letterhead,
            logo=base64.b64encode(document.letterhead.png).decode(),
            letter=document.letter,
            sections=document.sections,
            spans=spans,
            sort_of=lambda block: type(block).__name__,
            drawn=lambda picture: inline(picture.draw(), picture.name) or "",
        )
