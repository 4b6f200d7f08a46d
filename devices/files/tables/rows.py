"""Parses a table's rows once, piece by piece, into a spool."""

import csv
import io
import re
from collections.abc import Callable, Collection, Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from core.inputs import Floats
from devices.files.limits import MAX_NOTES
from devices.files.spool import Column, Spool
from devices.files.tables.layout import Heading, split
from devices.files.tables.quotes import without_open_quotes
from devices.files.tables.spelling import MISSING, is_missing, parse_clocks, parse_number, split_amount
from devices.words import words

# Notes are often typed beyond the last heading.
_SPARE_COLUMNS = 2
MOST_TEXTS = 10 * MAX_NOTES
_ODD_START = re.compile(r'\n[\s";,|#]')
_TRUTHS = {"true": 1.0, "false": 0.0}
_MISSING_SPELLINGS = sorted({spelt for word in MISSING for spelt in (word, word.upper())} | {"NaN", "None"})


def _number(cell: str, heading: Heading) -> float | None:
    if (number := parse_number(cell, heading.decimal)) is not None:
        return number
    bare, unit = split_amount(cell)
    if unit and words(unit) == words(heading.unit or "ms"):
        return parse_number(bare, heading.decimal)
    return _TRUTHS.get(cell.strip().lower())


class Rows:
    """The columns of a table. Those in `texts` are kept as text, with the row that each text is in."""

    def __init__(
        self,
        separator: str,
        headings: Sequence[Heading],
        texts: Collection[int],
        spool: Spool,
        *,
        timed: bool,
    ) -> None:
        """Without a time column, a blank row would be taken for a sample, so such rows are dropped first."""
        self.count = 0
        self.numbers = {
            i: Column(spool) for i, h in enumerate(headings) if i not in texts and not h.holds_text
        }
        spare = range(len(headings), len(headings) + _SPARE_COLUMNS)
        self.texts: dict[int, list[tuple[int, str]]] = {index: [] for index in (*texts, *spare)}
        # Cells that are neither numbers nor blank.
        self._unreadable = 0
        self._example = ""
        self._cut_off = False
        self._separator = separator
        self._headings = headings
        self._blank = None if timed else re.compile(rf'^(?:[ \t"{separator}]*|\s*#.*)\n', re.MULTILINE)
        marks = [heading.decimal for heading in headings if not heading.holds_clock]
        self._decimal = "," if separator != "," and marks.count(",") > marks.count(".") else "."

    def add(self, text: str) -> None:
        """Takes whole lines. Only a file's last may lack its line end, and then it may be cut off."""
        if not text.endswith("\n"):
            text = self._without_cut_row(text)
        # Looking at how lines start is many times faster than matching each.
        if self._blank and _ODD_START.search("\n" + text):
            text = self._blank.sub("", text)
        frame = self._parse(without_open_quotes(text, self._separator))
        for index, column in self.numbers.items():
            column.append(self._floats(frame[str(index)], self._headings[index]))
        for index, found in self.texts.items():
            cells = frame[str(index)]
            if index < len(self._headings) or cells.dtype.kind != "f":
                rows = np.flatnonzero(cells.notna().to_numpy())[: max(MOST_TEXTS - len(found), 0)]
                found += zip((self.count + rows).tolist(), map(str, cells.to_numpy()[rows]), strict=True)
        self.count += len(frame)

    def report(self, notice: Callable[[str], None]) -> None:
        if self._cut_off:
            notice("The last row is cut off and is passed over.")
        if self._unreadable:
            count, example = self._unreadable, self._example[:20]
            notice(f"Cells that are not numbers are taken as missing: {count}, such as {example}.")

    def _parse(self, text: str) -> Any:
        import pandas as pd

        width = len(self._headings) + _SPARE_COLUMNS
        as_text = [
            index
            for index, heading in enumerate(self._headings)
            if index in self.texts or heading.holds_clock or heading.decimal != self._decimal
        ]
        data = (self._separator.join(map(str, range(width))) + "\n" + text).encode(errors="replace")
        settings = {
            "sep": r"\s+" if self._separator == " " else self._separator,
            "decimal": self._decimal,
            "usecols": range(width),
            "index_col": False,
            "dtype": {str(index): object for index in as_text},
            "keep_default_na": False,
            "na_values": _MISSING_SPELLINGS,
            "skipinitialspace": self._separator != "\t",
            "low_memory": False,
        }
        try:
            return pd.read_csv(io.BytesIO(data), **settings)
        except pd.errors.ParserError:
            # A note has opened a quotation and never closed it.
            return pd.read_csv(io.BytesIO(data), quoting=csv.QUOTE_NONE, **settings)

    def _floats(self, cells: Any, heading: Heading) -> Floats:
        if cells.dtype.kind in "fiub":
            values: Floats = cells.to_numpy(dtype=np.float64)
            return np.where(np.isinf(values), np.nan, values)
        if heading.holds_clock:
            values = parse_clocks(cells.fillna("").tolist())
            self._count(cells, np.isnan(values) & cells.notna().to_numpy())
            return values
        codes, spellings = cells.factorize()
        numbers = np.full(len(spellings) + 1, np.nan)
        unreadable = np.zeros(len(numbers), dtype=bool)
        for index, cell in enumerate(map(str, spellings.tolist())):
            if (number := _number(cell, heading)) is not None:
                numbers[index] = number
            unreadable[index] = number is None and not is_missing(cell)
        self._count(cells, unreadable[codes])
        return np.asarray(numbers[codes])

    def _count(self, cells: Any, unreadable: NDArray[np.bool_]) -> None:
        if unreadable.any():
            self._unreadable += int(np.count_nonzero(unreadable))
            self._example = self._example or str(cells.iloc[int(unreadable.argmax())])

    def _without_cut_row(self, text: str) -> str:
        whole, _, last = text.rpartition("\n")
        before = [split(line, self._separator) for line in whole.rsplit("\n", 50)[-50:] if line.strip()]
        cells = split(last, self._separator)
        if not before or not any(cells):
            return text + "\n"
        at = len(cells) - 1
        decimal = self._headings[min(at, len(self._headings) - 1)].decimal
        earlier = [value for row in before if at < len(row) and (value := parse_number(row[at], decimal))]
        # 85.3 cut to 8 is the only kind of cut that does harm.
        shrunk = bool(earlier) and cells[at].isdigit() and float(cells[at]) < 0.4 * min(map(abs, earlier))
        self._cut_off = shrunk or len(cells) < min(map(len, before))
        return whole + "\n" if self._cut_off else text + "\n"
