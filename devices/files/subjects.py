"""Reads a table of subjects, with a row for each test, as people keep it in a spreadsheet."""

import csv
import difflib
import io
import re
import unicodedata
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path

from core.errors import InputError
from devices import units
from devices.files.base import limits
from devices.files.base.decoding import decode_text, looks_garbled, open_unpacked
from devices.files.base.limits import FileError
from devices.files.tables import workbook
from devices.files.tables.layout import find_separator
from devices.files.tables.spelling import (
    DecimalMark,
    decimal_mark,
    is_missing,
    parse_number,
    without_open_quotes,
)
from devices.words import words

_MOST_BYTES = 16 << 20
# In the order in which they are believed to name the tests.
_TEST_HEADINGS = ("test", "recording", "record", "file", "filename", "file name", "folder", "name")
_USUAL_HEADINGS = {*_TEST_HEADINGS, "id", "subject", "patient", "group", "age", "sex"}


@dataclass(frozen=True, slots=True)
class _Row:
    line: int
    cells: Sequence[str]


@dataclass(frozen=True, slots=True)
class Subjects:
    """Holds the table. Each method takes a column's name in any letter case, with or without its unit."""

    path: Path
    headings: Sequence[str]
    _rows: Sequence[_Row]
    _separator: str
    # Of a workbook: the name of its sheet, and the tables in its other sheets.
    _sheet: str = ""
    _others: Sequence["Subjects"] = ()

    def for_tests(self, tests: Sequence[str]) -> "Subjects":
        """Returns a row for each test, in that order. A test that the table lacks gets an empty row."""
        if self._others:
            return self._sheet_for(tests).for_tests(tests)
        found = [self._rows_naming(tests, column) for column in range(len(self.headings))]

        def merit(column: int) -> tuple[int, bool]:
            return sum(map(bool, found[column])), words(self.headings[column]) in _TEST_HEADINGS

        best = found[max(range(len(found)), key=merit)]
        if not any(best):
            raise InputError(
                f"{self.path} has no column that names the analysed tests; "
                f"add one called test, with names such as {', '.join(tests[:3])}."
            )
        for test, rows in zip(tests, best, strict=True):
            if len({tuple(row.cells) for row in rows}) > 1:
                raise InputError(
                    f"{self.path} lists {test} on lines {rows[0].line} and {rows[-1].line}; "
                    "keep one row for each test."
                )
        blank = _Row(0, [""] * len(self.headings))
        return replace(self, _rows=[rows[0] if rows else blank for rows in best])

    @property
    def listed(self) -> list[bool]:
        """Tells whether each row came from the file."""
        return [bool(row.line) for row in self._rows]

    def heading(self, name: str) -> str:
        """Returns the column's name as the table spells it."""
        return self.headings[self._column(name)]

    def is_numeric(self, name: str) -> bool:
        """Tells whether most cells are numbers. `numbers` will then name any that is mistyped."""
        cells = [cell for cell in self._cells(name) if not is_missing(cell)]
        return sum(_number(cell, ".") is not None for cell in cells) > len(cells) / 2

    def numbers(self, name: str) -> list[float | None]:
        cells = self._cells(name)
        decimal = decimal_mark(cells) or decimal_mark(cell for row in self._rows for cell in row.cells)
        values: list[float | None] = []
        for row, cell in zip(self._rows, cells, strict=True):
            where = f"{self.path}, line {row.line}: {self.heading(name)} is {cell[:40]}"
            # Where commas separate cells they are not decimal marks. Where semicolons do, they may be.
            unsettled = self._separator != "," and "," in cell
            unsettled |= self._separator == ";" and "." in cell
            if not decimal and unsettled and _number(cell, ".") != _number(cell, ","):
                raise InputError(f"{where}, which may be thousands or a decimal; write 1234 or 1.2340.")
            values.append(None if is_missing(cell) else _number(cell, decimal or "."))
            if values[-1] is None and not is_missing(cell):
                raise InputError(f"{where}, which is not a number; correct it or leave the cell empty.")
        return values

    def texts(self, name: str) -> list[str | None]:
        """Returns categories. Cells that differ only in case, spacing or a number's spelling become alike."""
        cells = self._cells(name)
        spellings: dict[str, Counter[str]] = {}
        for cell in cells:
            spellings.setdefault(_category(cell), Counter())[cell] += 1
        # "None" is a real answer to a question such as which drug was given.
        return [
            None
            if is_missing(cell) and cell.lower() != "none"
            else spellings[_category(cell)].most_common(1)[0][0]
            for cell in cells
        ]

    def _sheet_for(self, tests: Sequence[str]) -> "Subjects":
        sheets = [replace(self, _others=()), *self._others]
        naming = [
            sheet
            for sheet in sheets
            if any(any(sheet._rows_naming(tests, column)) for column in range(len(sheet.headings)))
        ]
        if len(naming) > 1:
            raise InputError(
                f"{self.path} names the tests in several sheets ({', '.join(s._sheet for s in naming)}); "
                "hide all but one, or save that one as CSV."
            )
        return (naming or sheets)[0]

    def _cells(self, name: str) -> list[str]:
        column = self._column(name)
        return [row.cells[column] for row in self._rows]

    def _column(self, name: str) -> int:
        for spelt in (str.strip, words, lambda heading: words(units.split_unit(heading)[0])):
            found = [i for i, heading in enumerate(self.headings) if spelt(heading) == spelt(name) != ""]
            if len(found) > 1:
                raise InputError(f"{self.path} has several columns called {name}; rename all but one.")
            if found:
                return found[0]
        known = {heading.casefold(): heading for heading in self.headings if heading}
        nearest = difflib.get_close_matches(name.casefold(), known, 1)
        advice = f"did you mean {known[nearest[0]]}?" if nearest else f"it has {', '.join(known.values())}."
        raise InputError(f"{self.path} has no column called {name}; {advice}")

    def _rows_naming(self, tests: Sequence[str], column: int) -> list[list[_Row]]:
        """Matches the exact name, then a file's name in any case, then a number that has lost its zeros."""
        found: list[list[_Row]] = [[] for _ in tests]
        free = list(self._rows)
        for of_cell, of_test in ((str, str), (_folded, _folded), (_stem, _folded), (_category, _category)):
            index: dict[str, list[_Row]] = {}
            for row in free:
                index.setdefault(of_cell(row.cells[column]), []).append(row)
            found = [rows or index.get(of_test(test), []) for rows, test in zip(found, tests, strict=True)]
            taken = {row.line for rows in found for row in rows}
            free = [row for row in free if row.line not in taken]
        return found


def _folded(text: str) -> str:
    return unicodedata.normalize("NFKC", text).casefold()


def _stem(cell: str) -> str:
    return re.sub(r"\.[a-z]\w{1,4}$", "", re.split(r"[/\\]", _folded(cell).rstrip("/\\"))[-1])


def _category(cell: str) -> str:
    number = parse_number(cell, "," if "," in cell else ".") if len(cell) < 15 else None
    return _folded(cell) if number is None else repr(number)


def _number(cell: str, decimal: DecimalMark) -> float | None:
    return parse_number(cell.removesuffix("%"), decimal)


def read_subjects(path: str | Path) -> Subjects:
    """Reads a workbook, or delimited text in any usual separator, decimal mark and encoding."""
    path = Path(path)
    with limits.naming_faults(path):
        with open_unpacked(path) as file:
            data = file.read(_MOST_BYTES + 1)
        if len(data) > _MOST_BYTES:
            raise FileError("is over 16 MiB, too large for a table of subjects", "check the name")
        if data.startswith(workbook.MAGIC):
            return _from_workbook(path)
        if data.startswith(workbook.OLD_OFFICE_MAGIC):
            raise FileError("is an old or password-protected Office file", "save it as CSV or .xlsx")
        text = decode_text(data)
        if looks_garbled(text):
            raise FileError("is in a code page that cannot be told from others", "save it as UTF-8")
        if max(map(len, text.split("\n"))) > limits.MAX_LINE_BYTES:
            raise limits.line_too_long()
        separator = find_separator([line for line in text.split("\n") if line.strip()], of_numbers=False)
        return _table(path, _rows(text, separator), separator)


def _from_workbook(path: Path) -> Subjects:
    tables, refusals = [], []
    with workbook.open_sheets(path, _MOST_BYTES) as sheets:
        for sheet in (sheet for sheet in sheets if sheet.is_visible):
            filled = [(line, cells) for line, cells in enumerate(sheet.shown_rows(), 1) if any(cells)]
            width = max((len(cells) for _, cells in filled), default=0)
            limits.check_channels(width)
            rows = [_Row(line, [*map(_tidy, cells), *[""] * (width - len(cells))]) for line, cells in filled]
            try:
                tables.append(replace(_table(path, rows, "\t"), _sheet=sheet.name))
            except InputError as error:
                refusals.append(error)
    if not tables:
        raise refusals[0]
    return replace(tables[0], _others=tables[1:])


def _table(path: Path, rows: list[_Row], separator: str) -> Subjects:
    if max(Counter(len(row.cells) for row in rows if len(row.cells) > 1).values(), default=0) < 2:
        raise InputError(f"{path} is no table; it needs a row of headings and a row for each test.")
    top = _heading_row(rows)
    headings = list(rows[top].cells)
    headings[0] = headings[0].lstrip("# ")
    for row in rows[top + 1 :]:
        if any(row.cells[len(headings) :]):
            raise InputError(
                f"{path}, line {row.line}, has more cells than there are headings; "
                f"name every column, and put quotes around a cell that holds {separator!r}."
            )
    body = [_Row(row.line, [*row.cells, *[""] * len(headings)][: len(headings)]) for row in rows[top + 1 :]]
    return Subjects(path, headings, body, separator)


def _rows(text: str, separator: str) -> list[_Row]:
    reader = csv.reader(
        io.StringIO(without_open_quotes(text, separator)), delimiter=separator, skipinitialspace=True
    )
    rows = (_Row(reader.line_num, [_tidy(cell) for cell in cells]) for cells in reader)
    return [row for row in rows if any(row.cells)]


def _tidy(cell: str) -> str:
    """Removes stray blanks, and the marks that keep a spreadsheet from reading text as a number."""
    cell = " ".join(unicodedata.normalize("NFC", cell).replace("\u200b", "").split())
    return re.sub(r"""^="(.*)"$|^'(.*?)'?$""", lambda match: match[1] or match[2] or "", cell)


def _heading_row(rows: Sequence[_Row]) -> int:
    """Takes the first row that spans the table, unless a likelier one follows it as after a title."""
    filled = [sum(map(bool, row.cells)) for row in rows]
    width = sorted(filled)[len(filled) // 2]
    wide = [index for index, count in enumerate(filled[:-1]) if count >= max(width - 1, 2)][:10] or [0]
    usual_width = Counter(len(row.cells) for row in rows).most_common(1)[0][0]

    def merit(index: int) -> tuple[bool, bool]:
        cells = rows[index].cells
        # One usual word may be a category, such as "patient" beside "control".
        usual = sum(words(units.split_unit(cell)[0]) in _USUAL_HEADINGS for cell in cells)
        return usual > 1, len(cells) >= usual_width

    return max(wide, key=merit)
