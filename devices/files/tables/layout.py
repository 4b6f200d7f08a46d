"""How a table is laid out, from its first lines: separator, titles, headings, units and decimal marks."""

import csv
import itertools
import re
from collections.abc import Collection
from dataclasses import dataclass

from core.errors import InputError
from devices.files import limits, units
from devices.files.tables import headings
from devices.files.tables.spelling import (
    Decimal,
    decimal_mark,
    is_clock,
    is_missing,
    parse_number,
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
    decimal: Decimal
    holds_clock: bool = False
    holds_text: bool = False
    # Its first values rise as times do.
    rises: bool = False


@dataclass(frozen=True, slots=True)
class Layout:
    separator: str
    headings: list[Heading]
    # The lines around the headings. They may name the patient, so they are searched and never kept.
    preamble: str
    # Where the rows start in the text that was sniffed.
    body_at: int


def split(line: str, separator: str) -> list[str]:
    if '"' not in line:
        return line.split() if separator == " " else [cell.strip() for cell in line.split(separator)]
    line = line.strip() if separator == " " else line
    return [cell.strip() for cell in next(csv.reader([line], delimiter=separator, skipinitialspace=True))]


def _is_value(cell: str) -> bool:
    if parse_number(cell, ".") is not None or is_clock(cell):
        return True
    return parse_number(split_amount(cell)[0], ".") is not None


def sniff(name: object, text: str, named: Collection[str] = (), separator: str | None = None) -> Layout:
    """`named` are headings that the user has given, and `separator` is for a caller that knows it."""
    lines = text.split("\n", _SAMPLED_LINES)[:_SAMPLED_LINES]
    filled = [index for index, line in enumerate(lines) if line.strip(' \t;,|"')]
    if not filled:
        raise InputError(f"{name} is empty; check that the export finished.")
    separator = separator or _separator([lines[index] for index in filled])
    width = max(len(split(lines[index], separator)) for index in filled[-5:])
    limits.check_channels(name, width - 2)
    filled = filled[: max(_SAMPLED_CELLS // width, 100)]
    rows = [split(lines[index], separator) for index in filled]
    valued = [[_is_value(cell) for cell in row] for row in rows]

    first = _first_row(rows, valued)
    if first is None:
        raise InputError(
            f"{name} has no rows of numbers; tiltwatch needs a table of samples or of beat values."
        )
    if _is_start_and_heading(rows[first : first + 2], named):
        first += 1
    width = max(
        max((i + 1 for i, value in enumerate(row) if value), default=0) for row in valued[first:][:50]
    )
    top, titles = _heading_row(
        name, [lines[index] for index in filled[:first]], rows[first:], separator, width, named
    )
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
    limits.check_channels(name, count - 2)
    columns = [[row[i] for row in body if i < len(row) and not is_missing(row[i])] for i in range(count)]
    typed_units = [split_amount(cells[0])[1] if len(cells) > len(body) / 2 else "" for cells in columns]
    columns = [
        [split_amount(cell)[0] for cell in cells] if unit else cells
        for cells, unit in zip(columns, typed_units, strict=True)
    ]
    shown = [decimal_mark(cells) for cells in columns]
    found = []
    for index, cells in enumerate(columns):
        title, unit = units.split_unit(titles[index]) if index < len(titles) else ("", "")
        if index < len(under):
            unit = unit or under[index].strip("()[]' ")
        usual: Decimal = "," if shown.count(",") > shown.count(".") else "."
        if not any(shown) and separator != "," and any("," in cell for cell in cells):
            usual = ","
        few = cells[:50]
        clock = sum(map(is_clock, few)) > len(few) / 2
        wordy = sum(map(_is_value, few)) < len(few) / 2
        decimal = shown[index] or usual
        rises = clock or _rises([parse_number(cell, decimal) for cell in (*few, *cells[-1:])])
        found.append(Heading(title, unit or typed_units[index], decimal, clock, wordy, rises))
    preamble = "\n".join(lines[filled[index]] for index in range(first) if index != top)
    return Layout(separator, found, preamble, sum(len(line) + 1 for line in lines[: filled[first]]))


def _rises(values: list[float | None]) -> bool:
    known = [value for value in values if value is not None]
    falls = sum(later < earlier for earlier, later in itertools.pairwise(known))
    return len(known) > 1 and known[-1] > known[0] and falls <= len(known) / 10


def _separator(lines: list[str]) -> str:
    """The one that leaves the most of the rows as numbers. A single column is given a tab."""
    rows = [split_amount(line)[0].strip() for line in lines[-40:] if re.search(r"\d", line)]
    numeric = [row for row in rows if not re.search(r"[^\W\deE]", row)]
    if numeric and len(numeric) > len(rows) / 2 and all(_ONE_NUMBER.fullmatch(row) for row in numeric):
        leads = [re.split("[ ,]", row)[0] for row in numeric]
        counting = all(a.isdigit() and b.isdigit() and int(a) < int(b) for a, b in itertools.pairwise(leads))
        named = any(sum(map(headings.is_familiar, line.split(","))) > 1 for line in lines[:40])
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
    # Blanks also lie inside dates and notes, and commas inside numbers, so a tab or semicolon comes first.
    for separator in ("\t", ";", "|"):
        if scores[separator] >= 0.2:
            return separator
    return "\t" if not any(scores.values()) else "," if scores[","] >= 0.8 * scores[" "] else " "


def _first_row(rows: list[list[str]], valued: list[list[bool]]) -> int | None:
    """Rows of values are told from those of a preamble by the column in which their first value stands."""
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
    """A wristband's export heads its column of times with the time at which it started."""
    return (
        len(rows) == 2
        and _is_value(rows[0][0])
        and any(
            headings.is_familiar(cell, named) and not _is_value(cell) and _is_value(below)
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
    named = any(headings.is_familiar(cell) and not units.is_known(cell) for cell in cells)
    return not named and any(map(units.is_known, cells))


def _titles(line: str, separator: str) -> list[str]:
    line = line.lstrip("#%/ ") if line.lstrip()[:1] in "#%/" and line.lstrip()[1:2] != separator else line
    if separator != " " or '"' in line:
        return [cell.strip("'") for cell in split(line, separator)]
    # "Time (s)" is one heading.
    return re.findall(r"[^\s(\[]+(?: ?[(\[][^)\]]*[)\]])?|[(\[][^)\]]*[)\]]", line)


def _is_personal(lines: list[str], index: int) -> bool:
    """A line about the patient, or the values under one, which must not be shown as channels' names."""
    own, before = (bool(at >= 0 and _PERSONAL.search(words(lines[at]))) for at in (index, index - 1))
    return own or (before and not re.search(r"\b(?:ch|chan|channel|x|y) ?\d*\b", words(lines[index])))


def _heading_row(
    name: object, above: list[str], body: list[list[str]], separator: str, width: int, given: Collection[str]
) -> tuple[int | None, list[str]]:
    """The line that names the columns, and its names: the most familiar that fits, and else the nearest."""
    best: tuple[float, int, list[str]] | None = None
    short = False
    for index, line in list(enumerate(above))[-40:]:
        if labels := _LABELS_LINE.fullmatch(line):
            titles = [labels[1].strip()] if width == 1 else _items(labels[1])
            if len(titles) == width:
                best = max(
                    best or (-1.0, 0, []),
                    (sum(headings.is_familiar(t, given) for t in titles), index, titles),
                )
                continue
        wide_gaps = [re.split(r"\s{2,}", line.strip("#% "))] if separator == " " else []
        others = [_titles(line, other) for other in SEPARATORS if other in line and separator not in line]
        for titles in (*wide_gaps, _titles(line, separator), *(others if width > 1 else [])):
            familiar = sum(headings.is_familiar(title, given) for title in titles)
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
        raise InputError(
            f"{name} has more values in a row than headings, as when commas are both separator and "
            "decimal mark; save it with semicolons or tabs."
        )
    return (None, []) if best is None else (best[1], best[2])
