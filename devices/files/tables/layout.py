"""Finds a table's separator, titles, headings, units and decimal marks from its first lines."""

import itertools
import re
from collections import Counter
from collections.abc import Collection, Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np

from devices import names, units
from devices.files.base import limits
from devices.files.base.limits import FileError
from devices.files.tables.interval_lists import (
    MOST_FURTHER,
    columns_that_add_up,
    headed_width,
    listed_intervals,
    listed_s,
)
from devices.files.tables.spelling import (
    DecimalMark,
    decimal_mark,
    is_clock,
    is_missing,
    parse_clock,
    parse_number,
    split,
    split_amount,
)
from devices.words import words

# A space stands for any run of blanks.
SEPARATORS = ("\t", ";", ",", "|", " ")
_SAMPLED_LINES = 1500
_SAMPLED_CELLS = 20_000
# This many rows of values in a row are the table, and fewer may be part of a preamble.
_FIRST_ROWS = 5
# One number with a decimal comma or grouped thousands, which would also pass for two whole numbers.
_ONE_NUMBER = re.compile(
    r"[+-]?\d+(?:,\d+(?:[eE][+-]?\d+)?)?|\d[ ,]\d{3}(?:[.,]\d+)?|\d+\.\d+|[\d:]+:\d\d,\d+"
)
_LABELS_LINE = re.compile(
    r"[#%/ ]*(?:labels?|columns?|channels?|signals?) *(?::=|[:=])\s*(\D.*)", re.IGNORECASE
)
_UNITS_LINE = re.compile(r"[#%/ ]*units? *(?::=|[:=])\s*(.+)", re.IGNORECASE)
_PERSONAL = re.compile(r"\b(?:\w*name|navn|nom|patient\w*|subject|proband|born|\w*birth\w*|dob|geb\w*)\b")


@dataclass(frozen=True, slots=True)
class Heading:
    # Empty if the table gives none.
    name: str
    unit: str
    decimal: DecimalMark
    holds_clock: bool = False
    holds_text: bool = False
    # Its first values rise as times do.
    rises: bool = False
    holds_notes: bool = False

    @property
    def may_be_times(self) -> bool:
        is_time = self.holds_clock or names.is_time(self.name)
        return is_time and (self.rises or not names.beat_role(self.name))

    @property
    def unit_s(self) -> float | None:
        """Returns the unit that it states, if it holds times. A clock has none."""
        last_word = (words(self.name) or "-").split()[-1]
        return None if self.holds_clock else units.to_seconds(self.unit) or units.to_seconds(last_word)


@dataclass(frozen=True, slots=True)
class TableLayout:
    separator: str
    headings: Sequence[Heading]
    # The lines around the headings. They may name the patient, so they are searched and never kept.
    preamble: str = ""
    # The headings that the user has given.
    named: Collection[str] = ()
    # The columns in which a row lists the intervals since the row before, however many those are.
    listed: range | None = None

    @property
    def may_be_long(self) -> bool:
        """Tells whether a column of text may say what each value is, as beside a lone column "Value"."""
        others = (h for h in self.headings if not (h.holds_text or h.holds_notes or h.may_be_times))
        return (
            sum(
                names.is_generic(h.name) and not (h.rises and (names.is_counter(h.name) or not h.name))
                for h in others
            )
            == 1
        )


def _is_value(cell: str) -> bool:
    if parse_number(cell, ".") is not None or is_clock(cell):
        return True
    return parse_number(split_amount(cell)[0], ".") is not None


def find_layout(
    pieces: Iterator[str], named: Collection[str] = (), separator: str | None = None
) -> tuple[TableLayout, Iterator[str]]:
    """Returns the layout, and the pieces of text from the first row on. A caller may know the separator."""
    text = _one_to_a_line(next(pieces, ""))
    lines = text.split("\n", _SAMPLED_LINES)[:_SAMPLED_LINES]
    filled = [index for index, line in enumerate(lines) if line.strip(' \t;,|"')]
    if not filled:
        raise FileError("is empty", "check that the export finished")
    separator = separator or find_separator([lines[index] for index in filled])
    width = max(len(split(lines[index], separator)) for index in filled[-5:])
    limits.check_channels(width - 2)
    filled = filled[: max(_SAMPLED_CELLS // width, 100)]
    rows = [split(lines[index], separator) for index in filled]
    valued = [[_is_value(cell) for cell in row] for row in rows]

    first = _first_row(rows, valued)
    if first is None:
        raise FileError("has no rows of numbers", "tiltwatch needs a table of samples or of beat values")
    if _is_start_and_heading(rows[first : first + 2], named):
        first += 1
    width = max(
        max((i + 1 for i, value in enumerate(row) if value), default=0) for row in valued[first:][:50]
    )
    above = [lines[index] for index in filled[:first]]
    top, titles = _heading_row(above, rows[first:], separator, headed_width(rows[first:], width), named)
    under: list[str] = []
    if top is not None:
        between = range(top + 1, first)
        under = next((rows[index] for index in between if _is_unit_row(rows[index])), [])
        # A remark among the first rows hides none of them.
        first = next((index for index in between if valued[index][0]), first)

    stated = (_UNITS_LINE.fullmatch(lines[index]) for index in filled[:first])
    under = under or next((_items(match[1]) for match in stated if match), [])

    body = rows[first:]
    count = max(width, len(titles))
    limits.check_channels(count - 2)
    found = _headings(body, [*titles, *[""] * count][:count], under, separator, named)
    if listed := _listed(found, body, named):
        # Each interval will get a row of its own, in the first of these columns.
        cells = listed_intervals([row[listed.start] for row in body if len(row) > listed.start])
        decimal: DecimalMark = "," if any("," in cell for cell in cells) else "."
        found[listed.start] = replace(found[listed.start], holds_text=False, decimal=decimal)
    preamble = "\n".join(lines[filled[index]] for index in range(first) if index != top)
    rest = text[sum(len(line) + 1 for line in lines[: filled[first]]) :]
    return TableLayout(separator, found, preamble, named, listed), itertools.chain([rest], pieces)


def _headings(
    body: list[list[str]], titles: list[str], under: list[str], separator: str, named: Collection[str]
) -> list[Heading]:
    """Describes each column. `under` is the row of units, if there is one."""
    columns = [
        [row[i] for row in body if i < len(row) and not is_missing(row[i])] for i in range(len(titles))
    ]
    typed_units = [split_amount(cells[0])[1] if len(cells) > len(body) / 2 else "" for cells in columns]
    columns = [
        [split_amount(cell)[0] for cell in cells] if unit else cells
        for cells, unit in zip(columns, typed_units, strict=True)
    ]
    shown = [decimal_mark(cells) for cells in columns]
    found = []
    for index, cells in enumerate(columns):
        title, unit = units.split_unit(titles[index])
        unit = unit or "".join(under[index : index + 1]).strip("()[]' ") or typed_units[index]
        usual: DecimalMark = "," if shown.count(",") > shown.count(".") else "."
        if not any(shown) and separator != "," and any("," in cell for cell in cells):
            usual = ","
        few = cells[:50]
        clock = sum(map(is_clock, few)) > len(few) / 2
        wordy = sum(map(_is_value, few)) < len(few) / 2
        decimal = shown[index] or usual
        rises = clock or _rises([parse_number(cell, decimal) for cell in (*few, *cells[-1:])])
        # Markers may be numbers, unless they have a unit or a flag names them as a channel.
        is_notes = names.is_notes(title) or words(title) == "status"
        is_notes &= wordy or not (units.is_known(unit) or names.is_named(title, named))
        found.append(Heading(title, unit, decimal, clock, wordy, rises, is_notes))
    return found


def _listed(found: list[Heading], body: list[list[str]], named: Collection[str]) -> range | None:
    """Finds the columns in which a heart-rate app lists the intervals since the row before."""
    roles = [names.beat_role(each.name, each.unit) for each in found]
    if "sap" in roles or "dap" in roles:
        return None
    timed = next((i for i, h in enumerate(found) if h.rises and (h.may_be_times or not h.name)), None)
    if timed is not None:
        cells = (row[timed] for row in body if timed < len(row))
        times = [parse_clock(cell) or parse_number(cell, found[timed].decimal) for cell in cells]
        return columns_that_add_up([h.name for h in found], body, timed, np.array(times, float))
    # With no times to check the sum against, the column must be known, and any further ones unnamed.
    last = max((i for i, h in enumerate(found) if h.name), default=0)
    is_known = roles[last] in ("rr", "ibi") or names.is_named(found[last].name, named) or len(found) == 1
    listed = range(last, len(found) + MOST_FURTHER)
    return listed if is_known and listed_s(body, listed) else None


def _one_to_a_line(text: str) -> str:
    """Gives each interval a line, where an app has written the whole list on one."""
    line = text.strip()
    if len(line) < 30 or "\n" in line or not re.fullmatch(r"[\d\s.,;]+", line):
        return text
    return (
        "\n".join(re.split(r"[;\s]+" if ";" in line else r",\s+|\s+" if " " in line else r"[,\t]", line))
        + "\n"
    )


def _rises(values: list[float | None]) -> bool:
    known = [value for value in values if value is not None]
    falls = sum(later < earlier for earlier, later in itertools.pairwise(known))
    return len(known) > 1 and known[-1] > known[0] and falls <= len(known) / 10


def find_separator(lines: Sequence[str], *, of_numbers: bool = True) -> str:
    """Returns the one that leaves the most cells as numbers, or else the most lines of one width.

    A table that is not mostly `of_numbers` has blanks and commas in its cells. A single column gets a tab.
    """
    rows = [split_amount(line)[0].strip() for line in lines[-40:] if re.search(r"\d", line)]
    numeric = [row for row in rows if not re.search(r"[^\W\deE]", row)]
    if (
        of_numbers
        and numeric
        and len(numeric) > len(rows) / 2
        and all(_ONE_NUMBER.fullmatch(row) for row in numeric)
    ):
        leads = [re.split("[ ,]", row)[0] for row in numeric]
        counting = all(a.isdigit() and b.isdigit() and int(a) < int(b) for a, b in itertools.pairwise(leads))
        named = any(sum(map(names.is_familiar, line.split(","))) > 1 for line in lines[:40])
        # Two headings right above the rows, of which the second is no unit as in "RR,ms".
        pairs = (
            re.fullmatch(r"[^\W\d][^,]*,([^\W\d][^,]*)", line)
            for line, below in itertools.pairwise(lines[:40])
            if re.fullmatch(r"\d+,\d+", below)
        )
        named |= any(pair and not units.is_known(pair[1]) for pair in pairs)
        if not (counting or named):
            return "\t"

    def score(separator: str) -> float:
        if sum(separator in line for line in lines[-40:]) < min(len(lines), 40) / 2:
            return 0.0
        cells = [cell for row in rows for cell in split(row, separator)[:40] if cell]
        return sum(map(_is_value, cells)) / max(len(cells), 1)

    scores = {separator: score(separator) for separator in SEPARATORS}
    by_commas = len({row.count(",") for row in rows}) == 1 and "," in rows[0]
    # Blanks also lie inside dates and notes, and commas inside numbers, so a tab or semicolon comes first.
    for separator in ("\t", ";", "|"):
        # One that many rows lack only parts the values inside a cell, if commas part every row alike.
        in_cells = by_commas and sum(separator in row for row in rows) < 0.9 * len(rows)
        if scores[separator] >= 0.2 and not in_cells:
            return separator
    if of_numbers and any(scores.values()):
        return "," if scores[","] >= 0.8 * scores[" "] else " "

    def evenness(separator: str) -> int:
        widths = Counter(len(split(line, separator)) for line in lines)
        return max((count for width, count in widths.items() if width > 1), default=0)

    return "\t" if of_numbers else max("\t;|,", key=evenness)


def _first_row(rows: list[list[str]], valued: list[list[bool]]) -> int | None:
    """Finds where the values start. A preamble's first numbers stand in another column than theirs."""
    leading = [row.index(True) for row in valued[-40:] if any(row)]
    if not leading:
        return None
    lead = max(set(leading), key=leading.count)
    fits = [
        any(values[: lead + 1]) or (all(map(is_missing, row[: lead + 1])) and not _is_heading_like(row))
        for row, values in zip(rows, valued, strict=True)
    ]
    for needed in (_FIRST_ROWS, 1):
        for index in range(len(rows)):
            if all(fits[index : index + needed]) and (needed == 1 or index + needed <= len(rows)):
                return index
    return None


def _is_start_and_heading(rows: list[list[str]], named: Collection[str]) -> bool:
    """Tells whether a row of headings has a start time above its times, as a wristband's export does."""
    return (
        len(rows) == 2
        and _is_value(rows[0][0])
        and any(
            names.is_familiar(cell, named) and not _is_value(cell) and _is_value(below)
            for cell, below in zip(*rows, strict=False)
        )
    )


def _items(text: str) -> list[str]:
    return [
        item.strip()
        for item in re.split(r"[\t;,]" if re.search(r"[\t;,]", text) else r" +(?![(\[])", text)
        if item.strip()
    ]


def _is_heading_like(row: list[str]) -> bool:
    return any(not is_missing(cell) and not _is_value(cell) for cell in row)


def _is_unit_row(row: list[str]) -> bool:
    cells = [cell.strip("()[]' ") for cell in row if cell]
    named = any(names.is_familiar(cell) and not units.is_known(cell) for cell in cells)
    return not named and any(map(units.is_known, cells))


def _titles(line: str, separator: str) -> list[str]:
    line = line.lstrip("#%/ ") if line.lstrip()[:1] in "#%/" and line.lstrip()[1:2] != separator else line
    if separator != " " or '"' in line:
        return [cell.strip("'") for cell in split(line, separator)]
    # "Time (s)" is one heading.
    return re.findall(r"[^\s(\[]+(?: ?[(\[][^)\]]*[)\]])?|[(\[][^)\]]*[)\]]", line)


def _is_personal(lines: list[str], index: int) -> bool:
    """Tells whether a line is about the patient, so that it is never shown as channels' names."""
    own, before = (bool(at >= 0 and _PERSONAL.search(words(lines[at]))) for at in (index, index - 1))
    return own or (before and not re.search(r"\b(?:ch|chan|channel|x|y) ?\d*\b", words(lines[index])))


def _heading_row(
    above: list[str], body: list[list[str]], separator: str, width: int, given: Collection[str]
) -> tuple[int | None, list[str]]:
    """Finds the line that names the columns: the most familiar one that fits, and else the nearest."""
    best: tuple[float, int, list[str]] | None = None
    short = False
    for index, line in list(enumerate(above))[-40:]:
        if labels := _LABELS_LINE.fullmatch(line):
            titles = [labels[1].strip()] if width == 1 else _items(labels[1])
            if len(titles) == width:
                best = max(
                    best or (-1.0, 0, []),
                    (sum(names.is_familiar(t, given) for t in titles), index, titles),
                )
                continue
        wide_gaps = [re.split(r"\s{2,}", line.strip("#% "))] if separator == " " else []
        others = [_titles(line, other) for other in SEPARATORS if other in line and separator not in line]
        for titles in (*wide_gaps, _titles(line, separator), *(others if width > 1 else [])):
            familiar = sum(names.is_familiar(title, given) for title in titles)
            if len(titles) == width - 1 > 0 and [row[0] for row in body[:3]] == ["1", "2", "3"]:
                # R leaves its row numbers without a heading.
                titles = ["", *titles]
            named = sum(bool(title) and not _is_value(title) for title in titles)
            fits = named >= max(width - 1, 2) and len(titles) >= width if width > 1 else familiar > 0
            if index == len(above) - 1 and titles and _is_start_and_heading([titles, body[0]], given):
                titles, fits = ["", *titles[1:]], len(titles) >= width
            if (separator == " " and len(titles) > width + 1) or (
                not familiar and _is_personal(above, index)
            ):
                fits = False
            short |= not fits and familiar > 1 and separator == ","
            if fits:
                merit = familiar * (0.1 if _is_unit_row(titles) else 1.0)
                if not _is_unit_row(titles) or best is None:
                    best = max(best or (-1.0, 0, []), (merit, index, titles))
                break
    if best is None and short:
        raise FileError(
            "has more values in a row than headings, as when commas are both separator and decimal mark",
            "save it with semicolons or tabs",
        )
    return (None, []) if best is None else (best[1], best[2])
