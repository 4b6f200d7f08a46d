"""Describes what a page says, apart from how it is printed. The HTML page and the PDF are made from this."""

import math
import string
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass, field
from typing import Literal, NamedTuple

from matplotlib.figure import Figure

from monitor.document.letterhead import Letterhead


class Cell(NamedTuple):
    text: str = ""
    # The letter of the footnote that says why there is no value.
    note: str = ""
    # In small type, below the text.
    detail: str = ""
    strong: bool = False


class TableRow(NamedTuple):
    """Holds a row of a table. One with no cells is a heading."""

    label: str
    cells: tuple[Cell, ...] = ()
    unit: str = ""
    # Why a heading has no rows under it.
    absent: str = ""


@dataclass
class Table:
    columns: list[str]
    rows: list[TableRow] = field(default_factory=list)
    # Headings over equal runs of columns.
    spans: list[str] = field(default_factory=list)
    style: Literal["", "large", "dense"] = ""


class Footnotes:
    """Gives each reason for an empty cell a letter."""

    def __init__(self) -> None:
        self.letters: dict[str, str] = {}

    def unknown(self, reason: str) -> Cell:
        rounds, place = divmod(len(self.letters), 26)
        letter = self.letters.setdefault(sentence(reason), string.ascii_lowercase[place] * (rounds + 1))
        return Cell("–", letter)


def sentence(text: str) -> str:
    return f"{text[:1].upper()}{text[1:].rstrip('.')}."


def decimals(values: Iterable[float | None]) -> int:
    """Chooses the decimals of numbers that stand side by side: about three digits, and none for counts."""
    known = [value for value in values if value is not None]
    largest = max(map(abs, known), default=0)
    if not largest or all(isinstance(value, int) for value in known):
        return 0
    return max(0, (1 if 0.4 <= largest < 1 else 2) - math.floor(math.log10(max(largest, 0.1))))


def spelt(value: float, places: int, *, signed: bool = False) -> str:
    """Spells a number with a true minus sign, and with no sign if it rounds to zero."""
    if isinstance(value, bool):
        return "yes" if value else "no"
    sign = "+" if signed and round(value, places) else ""
    return f"{value:{sign}z.{places}f}".replace("-", "−")


class Phrase(NamedTuple):
    text: str
    # "strong", "faded", or an alert's priority. Empty for plain text.
    style: str = ""


RichText = str | list[Phrase]
Weight = Literal["grave", "plain", "faded"]


@dataclass(frozen=True, slots=True)
class Paragraph:
    text: RichText
    style: Literal["", "pattern", "lead", "aside", "absent", "methods", "subheading"] = ""


class ListingRow(NamedTuple):
    cells: Sequence[RichText]
    weight: Weight = "plain"


@dataclass(frozen=True, slots=True)
class Listing:
    """Holds rows of short cells and then a long one. Without `columns`, each is a label and its text."""

    entries: Sequence[ListingRow]
    columns: Sequence[str] = ()


@dataclass(frozen=True, slots=True)
class Picture:
    # Unique in its document, and fit to be the name of a file.
    name: str
    # Called when the figure's turn comes, so that a long test's figures are not all in memory at once.
    draw: Callable[[], Figure]
    caption: str = ""


@dataclass(frozen=True, slots=True)
class SideBySide:
    """Sets runs of blocks side by side, in equal widths."""

    columns: "Sequence[Sequence[Block]]"


@dataclass(frozen=True, slots=True)
class ConfigLines:
    """Holds each table of a config file with its lines, and whether each line is to stand out."""

    tables: dict[str, list[tuple[str, bool]]]


@dataclass(frozen=True, slots=True)
class Blanks:
    """Draws lines to be filled in by hand, side by side."""

    labels: Sequence[str]


Block = Paragraph | Listing | Table | Footnotes | Picture | SideBySide | ConfigLines | Blanks


@dataclass(frozen=True, slots=True)
class PageSection:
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
    particulars: dict[str, str]
    sections: list[PageSection] = field(default_factory=list)
    # These come first, and have the first page to themselves.
    letter: list[PageSection] = field(default_factory=list)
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


def phrases(text: RichText) -> list[Phrase]:
    return [Phrase(text)] if isinstance(text, str) else text


def _pictures(blocks: Sequence[Block]) -> Iterator[Picture]:
    for block in blocks:
        if isinstance(block, Picture):
            yield block
        elif isinstance(block, SideBySide):
            for column in block.columns:
                yield from _pictures(column)
