"""Tables of numbers, with a footnote for each one that is missing."""

import string
from dataclasses import dataclass, field
from typing import NamedTuple


class Cell(NamedTuple):
    text: str = ""
    # The letter of the footnote that says why there is no value.
    note: str = ""
    # In small type, below the text.
    detail: str = ""
    strong: bool = False


class Row(NamedTuple):
    """One with no cells is a heading."""

    label: str
    cells: tuple[Cell, ...] = ()
    unit: str = ""
    # Why a heading has no rows under it.
    absent: str = ""


@dataclass
class Table:
    columns: list[str]
    rows: list[Row] = field(default_factory=list)
    # Headings over equal runs of columns.
    spans: list[str] = field(default_factory=list)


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
