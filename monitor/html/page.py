"""Prints pages that need nothing but themselves, from templates that escape whatever they are given."""

import base64
import io
import re
from collections.abc import Callable
from typing import Any

import jinja2
from markupsafe import Markup
from matplotlib.figure import Figure

from core.version import VERSION
from monitor.console import counted, printable
from monitor.document.drawing import house_style
from monitor.document.model import Document, phrases, sentence


def html_page(document: Document) -> str:
    logo = base64.b64encode(document.letterhead.png).decode()
    return render("monitor.html", "document.html", document, logo=logo, phrases=phrases, inline=inline)


def render(package: str, template: str, document: Document, **content: Any) -> str:
    """Fills a template of `package`, under the head of a document. The frame and the style are shared."""
    environment = jinja2.Environment(
        loader=jinja2.ChoiceLoader([jinja2.PackageLoader(name) for name in (package, "monitor.html")]),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        finalize=_harmless,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    environment.filters.update(sentence=sentence, counted=counted, css_text=_css_text)
    return environment.get_template(template).render(document=document, version=VERSION, **content)


def inline(draw: Callable[[], Figure], name: str) -> Markup:
    """Gives a figure as SVG. `name` keeps its ids apart from those of the other figures on the page."""
    file = io.StringIO()
    with house_style({"svg.hashsalt": name}):
        draw().savefig(file, format="svg", transparent=True)
    text = file.getvalue()
    text = re.sub(r"<metadata>.*?</metadata>", "", text[text.index("<svg") :], count=1, flags=re.DOTALL)
    text = re.sub(r'<svg [^>]*(viewBox="[^"]*")[^>]*>', r'<svg role="img" \1>', text, count=1)
    text = re.sub(r'<g id="[\w.]+_\d+"', "<g", text)
    text = re.sub(r'<path d="[^"]*"', lambda path: re.sub(r"(?<=\.\d\d)\d+|\n", "", path[0]), text)
    return Markup(re.sub(r"\n +", "\n", text))


def _harmless(value: Any) -> Any:
    """Spells out the control characters that reorder or hide text, which escaping leaves alone."""
    return printable(value) if isinstance(value, str) and not isinstance(value, Markup) else value


def _css_text(text: str) -> Markup:
    """Escapes a string for a style sheet, where HTML's escapes mean nothing."""
    return Markup("".join(f"\\{ord(char):06x}" for char in printable(text)))
