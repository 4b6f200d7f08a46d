"""What a report says, apart from how it is printed. The HTML page and the PDF are both made from this."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field
from typing import Literal, NamedTuple

from matplotlib.figure import Figure

from monitor.document.letterhead import Letterhead
from monitor.document.tables import Footnotes, Table


class Span(NamedTuple):
    text: str
    # "strong", "faded", or an alert's priority. Empty for plain text.
    style: str = ""


Text = str | list[Span]
Weight = Literal["grave", "plain", "faded"]


@dataclass(frozen=True, slots=True)
class Paragraph:
    text: Text
    style: Literal["", "pattern", "lead", "aside", "absent", "methods"] = ""


@dataclass(frozen=True, slots=True)
class Subheading:
    text: str


class Entry(NamedTuple):
    cells: Sequence[Text]
    weight: Weight = "plain"


@dataclass(frozen=True, slots=True)
class Listing:
    """Rows of short cells and then a long one. With no columns named, each row is a label and its text."""

    entries: Sequence[Entry]
    columns: Sequence[str] = ()


@dataclass(frozen=True, slots=True)
class Numbers:
    table: Table
    style: Literal["", "large", "dense"] = ""


@dataclass(frozen=True, slots=True)
class Picture:
    # Unique in its document, and fit to be the name of a file.
    name: str
    # Called when the figure's turn comes, so that a long test's figures are not all in memory at once.
    draw: Callable[[], Figure]
    caption: str = ""


@dataclass(frozen=True, slots=True)
class Columns:
    """Runs of blocks side by side, in equal widths."""

    columns: "Sequence[Sequence[Block]]"


@dataclass(frozen=True, slots=True)
class ConfigLines:
    """Each table of a config file with its lines, and whether each is to stand out."""

    tables: dict[str, list[tuple[str, bool]]]


@dataclass(frozen=True, slots=True)
class Blanks:
    """Lines to be filled in by hand, side by side."""

    labels: Sequence[str]


Block = Paragraph | Subheading | Listing | Numbers | Footnotes | Picture | Columns | ConfigLines | Blanks


@dataclass(frozen=True, slots=True)
class Section:
    name: str
    title: str
    blocks: Sequence[Block]
    # Whether it is kept on one page, if it fits on one.
    whole: bool = False


@dataclass(frozen=True, slots=True, repr=False)
class Document:
    kind: str
    # For the file's own title, which a browser or a viewer may turn into the name of a file.
    name: str
    # At the top of the first page.
    heading: str
    stamp: str
    # One with no text is a line to be filled in by hand.
    facts: dict[str, str]
    sections: list[Section] = field(default_factory=list)
    # These come first, and have the first page to themselves.
    letter: list[Section] = field(default_factory=list)
    letterhead: Letterhead = field(default_factory=Letterhead)
    # Follows the heading at the foot of each page, so that a loose page can be matched to its patient.
    reference: str = ""

    @property
    def footer(self) -> str:
        return " · ".join(
            filter(None, (f"{self.kind}: {self.heading[:50]}", self.reference[:30], self.stamp))
        )

    def pictures(self) -> Iterator[Picture]:
        for section in (*self.letter, *self.sections):
            yield from _pictures(section.blocks)


def spans(text: Text) -> list[Span]:
    return [Span(text)] if isinstance(text, str) else text


def _pictures(blocks: Sequence[Block]) -> Iterator[Picture]:
    for block in blocks:
        if isinstance(block, Picture):
            yield block
        elif isinstance(block, Columns):
            for column in block.columns:
                yield from _pictures(column)
