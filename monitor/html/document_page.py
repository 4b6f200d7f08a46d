"""A document as one HTML page."""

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
            stamp=document.stamp,
            facts=document.facts,
            sections=document.sections,
            spans=spans,
            sort_of=lambda block: type(block).__name__,
            drawn=lambda picture: inline(picture.draw(), picture.name) or "",
        )
