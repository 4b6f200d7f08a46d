"""Parses a table's rows once, piece by piece: numbers into a spool, and text into runs of equal cells."""

import csv
import functools
import io
import math
import re
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from core.inputs import MAX_RATE_HZ, Floats
from devices import names
from devices.files.base import limits
from devices.files.base.contents import Spool, SpooledColumn
from devices.files.tables.interval_lists import one_to_a_row
from devices.files.tables.layout import Heading, TableLayout
from devices.files.tables.spelling import (
    MISSING,
    is_missing,
    parse_clocks,
    parse_number,
    split,
    split_amount,
    without_open_quotes,
)
from devices.words import words

# Notes are often typed beyond the last heading.
_SPARE_COLUMNS = 2
MOST_TEXTS = 10 * limits.MAX_NOTES
# A table under this many characters is parsed in less time than pandas takes to import.
_SMALL_TABLE = 300_000
_ODD_START = re.compile(r'\n[\s";,|#]')
_WORDS = {"true": 1.0, "false": 0.0, "inf": math.nan, "-inf": math.nan}
_MISSING_SPELLINGS = {spelt for word in MISSING for spelt in (word, word.upper())} | {"NaN", "None"}


class TextRun(NamedTuple):
    """Holds a text that fills the rows in [first, stop) of a column."""

    first: int
    stop: int
    text: str


@dataclass(frozen=True, slots=True)
class TableCells:
    """Holds a table's cells, by the index of their column."""

    count: int
    numbers: dict[int, SpooledColumn]
    texts: dict[int, list[TextRun]]


def read_rows(
    layout: TableLayout,
    pieces: Iterable[str],
    notice: Callable[[str], None],
    rate_hz: float | None = None,
    spool: Spool | None = None,
) -> TableCells:
    """Reads pieces of whole lines. A format that knows the rows' rate gives it, to be held to the limits."""
    headings, spool = layout.headings, spool or Spool()
    spare = range(len(headings), len(headings) + _SPARE_COLUMNS)
    numbers = {i: SpooledColumn(spool) for i, h in enumerate(headings) if not (h.holds_text or h.holds_notes)}
    kept = (i for i, h in enumerate(headings) if h.holds_notes or (h.holds_text and layout.may_be_long))
    texts: dict[int, list[TextRun]] = {index: [] for index in (*kept, *spare)}
    timed = None if rate_hz else next((i for i in numbers if headings[i].may_be_times), None)
    blank = re.compile(rf'^(?:[ \t"{layout.separator}]*|\s*#.*)\n', re.MULTILINE)
    count, unreadable, example, is_cut = 0, 0, "", False
    for text in pieces:
        if not text.endswith("\n"):
            is_cut = _is_cut_off(text, layout)
            text = text[: text.rfind("\n") + 1] if is_cut else text + "\n"
        # Without times, a blank row would pass for a sample. Looking at how lines start is the quick test.
        if (timed is None or len(numbers) == 1) and _ODD_START.search("\n" + text):
            text = blank.sub("", text)
        text = without_open_quotes(text, layout.separator)
        text = text if layout.listed is None else one_to_a_row(text, layout.separator, layout.listed)
        cells = _cells(text, layout, [*numbers, *texts], is_small=not count and len(text) < _SMALL_TABLE)
        for index, column in numbers.items():
            values = _floats(cells[index], headings[index])
            if (odd := np.isinf(values)).any() and cells[index].dtype == object:
                unreadable, example = unreadable + int(odd.sum()), example or cells[index][odd.argmax()]
            column.append(np.where(odd, np.nan, values))
        for index, found in texts.items():
            if cells[index].dtype == object:
                _add_texts(found, cells[index], count)
        count += len(cells[spare[0]])
        limits.check_size(8 * count * len(numbers))
        if rate_hz:
            limits.check_duration(count / rate_hz)
        elif timed is not None and count == len(cells[timed]) > 1000:
            _check_early(headings[timed], numbers[timed])
    if is_cut:
        notice("The last row is cut off and is passed over.")
    if unreadable:
        notice(f"Cells that are not numbers are taken as missing: {unreadable}, such as {example[:20]}.")
    for heading in headings:
        if heading.holds_text and not heading.holds_notes and names.names_values(heading.name, heading.unit):
            notice(f"{heading.name} is passed over, since most of its cells are not plain numbers.")
    return TableCells(count, numbers, texts)


def _cells(text: str, layout: TableLayout, wanted: list[int], *, is_small: bool) -> dict[int, NDArray[Any]]:
    """Returns each column as numbers if that is all it holds, and else as texts with "" for a missing one."""
    headings, separator = layout.headings, layout.separator
    width = len(headings) + _SPARE_COLUMNS
    lines = text.split("\n") if is_small else []
    if is_small and not any(line.count('"') % 2 for line in lines):
        rows = (
            split(line, separator) + [""] * width
            for line in lines
            if line.strip(" " if separator == "\t" else None)
        )
        grid = np.array(
            [[("" if c in _MISSING_SPELLINGS else c) for c in row[:width]] for row in rows], object
        )
        found = {index: grid.reshape(-1, width)[:, index] for index in wanted}
        for index in range(len(headings), width):
            if all(not cell or parse_number(cell, ".") is not None for cell in found[index]):
                found[index] = np.full(len(grid), np.nan)
        return found

    import pandas as pd

    marks = [heading.decimal for heading in headings if not heading.holds_clock]
    decimal = "," if separator != "," and marks.count(",") > marks.count(".") else "."
    plain = (not (h.holds_text or h.holds_notes or h.holds_clock) and h.decimal == decimal for h in headings)
    data = (separator.join(map(str, range(width))) + "\n" + text).encode(errors="replace")
    settings = {
        "sep": r"\s+" if separator == " " else separator,
        "decimal": decimal,
        "usecols": range(width),
        "index_col": False,
        "dtype": {str(index): object for index, is_plain in enumerate(plain) if not is_plain},
        "keep_default_na": False,
        "na_values": _MISSING_SPELLINGS,
        "skipinitialspace": separator != "\t",
        "low_memory": False,
    }
    try:
        frame = pd.read_csv(io.BytesIO(data), **settings)
    except pd.errors.ParserError:
        # A note has opened a quotation and never closed it.
        frame = pd.read_csv(io.BytesIO(data), quoting=csv.QUOTE_NONE, **settings)
    columns = {index: frame[str(index)] for index in wanted}
    return {
        index: each.to_numpy(np.float64) if each.dtype.kind in "fiub" else each.to_numpy(object, na_value="")
        for index, each in columns.items()
    }


def _floats(cells: NDArray[Any], heading: Heading) -> Floats:
    """Returns NaN for a blank cell, and infinity for one that cannot be read."""
    if cells.dtype != object:
        return cells
    if heading.holds_clock:
        times_s = parse_clocks(cells.tolist())
        return np.where(np.isnan(times_s) & (cells != ""), np.inf, times_s)

    @functools.cache
    def number(cell: object) -> float:
        if (value := parse_number(cell := str(cell), heading.decimal)) is None:
            bare, unit = split_amount(cell)
            is_own_unit = unit and words(unit) == words(heading.unit or "ms")
            value = parse_number(bare, heading.decimal) if is_own_unit else _WORDS.get(cell.strip().lower())
        return value if value is not None else math.nan if is_missing(cell) else math.inf

    return np.fromiter(map(number, cells), np.float64, len(cells))


def _add_texts(found: list[TextRun], cells: NDArray[Any], origin: int) -> None:
    edges = [0, *(np.flatnonzero(cells[1:] != cells[:-1]) + 1).tolist(), len(cells)] if len(cells) else [0]
    for first, stop in zip(edges, edges[1:], strict=False):  # noqa: RUF007
        if (text := str(cells[first]).strip()) and len(found) <= MOST_TEXTS:
            goes_on = bool(found) and found[-1][1:] == (origin + first, text)
            found.append(TextRun(found.pop().first if goes_on else origin + first, origin + stop, text))


def _check_early(heading: Heading, times: SpooledColumn) -> None:
    """Refuses a table that is past a limit without parsing the rest of it."""
    first, last = times.fetch(0, 1), times.fetch(times.count - 1, times.count)
    if heading.unit_s and (span_s := (last[0] - first[0]) * heading.unit_s) > 0:
        limits.check_duration(span_s)
        if times.count / span_s > 1.5 * MAX_RATE_HZ:
            limits.check_rate(round(times.count / span_s, -2))


def _is_cut_off(text: str, layout: TableLayout) -> bool:
    """Tells whether a last line that has no line end is only the start of a row."""
    *before, cells = (split(line, layout.separator) for line in text.rsplit("\n", 50)[-50:])
    if not (before := [row for row in before if any(row)]) or not any(cells):
        return False
    at = len(cells) - 1
    decimal = layout.headings[min(at, len(layout.headings) - 1)].decimal
    earlier = [value for row in before if at < len(row) and (value := parse_number(row[at], decimal))]
    # 85.3 cut to 8 is the only kind of cut that does harm.
    shrunk = bool(earlier) and cells[at].isdigit() and float(cells[at]) < 0.4 * min(map(abs, earlier))
    return shrunk or len(cells) < min(map(len, before))
