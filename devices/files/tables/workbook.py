"""Gives an Excel workbook's sheets as tab-separated text, so that the readers of tables serve them too."""

import contextlib
import datetime
import itertools
import re
import warnings
import zipfile
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from devices.files.base import limits
from devices.files.base.limits import FileError

MAGIC, OLD_OFFICE_MAGIC = b"PK\x03\x04", b"\xd0\xcf\x11\xe0"
# The library holds these parts in memory whole, at many times their size.
_MOST_HELD_MIB = {r"sharedstrings": 64, r"styles|workbook\.xml|content_types|\.rels$|theme|docprops/.*xml": 8}
# Real sheets shrink about tenfold. One that shrinks far more is a few cells of enormous length, or padding.
_MOST_INFLATION = 100
_SMALL_BYTES = 16 << 20
_MOST_ROWS = 1 << 20
_PIECE_ROWS = 20_000
_FORMULA = re.compile(rb"<(?:\w+:)?f[ >/]")
_HIDDEN_ROW = re.compile(rb"""row [^<>]*hidden=["'](?:1|true)""")
_MERGED_DOWN = re.compile(rb"""mergeCell ref=["']([A-Z]{1,3})(\d+):\1(\d+)["']""")


def _check_archive(path: Path, most_bytes: int) -> bool:
    """Refuses an unsound or huge archive. Tells whether its writer left the formulas without results."""
    other = FileError(
        "is a ZIP archive or a damaged workbook, or of a kind other than .xlsx",
        "save the sheet as CSV or .xlsx, or unpack the archive",
    )
    if not zipfile.is_zipfile(path):
        raise other
    with zipfile.ZipFile(path) as archive:
        # The zipfile module never unpacks more of a part than is claimed here.
        parts = archive.infolist()
        total = sum(part.file_size for part in parts)
        limits.check_size(total)
        if total > most_bytes:
            raise limits.unpacks_too_far(f"{most_bytes >> 20} MiB")
        if total > max(_SMALL_BYTES, _MOST_INFLATION * path.stat().st_size):
            raise limits.unpacks_too_far(f"{_MOST_INFLATION} times its size")
        for part, (pattern, most_mib) in itertools.product(parts, _MOST_HELD_MIB.items()):
            if re.search(pattern, part.filename.lower()) and part.file_size > most_mib << 20:
                raise limits.unpacks_too_far(f"{most_mib} MiB for its texts or styles")
        books = [part for part in parts if re.fullmatch(r"xl/workbook\d*\.xml", part.filename.lower())]
        if not books:
            raise other
        return bool(re.search(rb"""fullCalcOnLoad=["'](?:1|true)""", archive.read(books[0])))


@contextlib.contextmanager
def open_sheets(path: Path, most_bytes: int = limits.MAX_UNPACKED_BYTES) -> Iterator[list["Sheet"]]:
    is_unworked = _check_archive(path, most_bytes)
    import openpyxl

    # It warns of every feature that it could not write back.
    with warnings.catch_warnings(), path.open("rb") as file:
        warnings.filterwarnings("ignore", module="openpyxl")
        values, formulas = (
            openpyxl.load_workbook(file, read_only=True, data_only=saved, keep_links=False).worksheets
            for saved in (True, False)
        )
        yield [Sheet(*pair, is_unworked) for pair in zip(values, formulas, strict=True)]


class Sheet:
    def __init__(self, values: Any, formulas: Any, is_unworked: bool) -> None:
        self.name: str = values.title
        self.is_visible: bool = values.sheet_state == "visible"
        self._values, self._formulas, self._is_unworked = values, formulas, is_unworked
        # Some programs state a wrong extent, which would cut rows off.
        values.reset_dimensions()
        formulas.reset_dimensions()

    def has_hidden_rows(self) -> bool:
        return any(self._search(_HIDDEN_ROW))

    def head(self, count: int) -> str:
        """Returns the first rows, whether or not their formulas have results."""
        rows = itertools.islice(self._values.iter_rows(), count)
        return "".join(_line([_exact(cell) for cell in row]) for row in rows)

    def pieces(self) -> Iterator[str]:
        """Yields whole lines, with numbers and times in full precision however they are shown."""
        lines = (_line([_exact(cell) for cell in row]) for row in self._cells())
        while piece := list(itertools.islice(lines, _PIECE_ROWS)):
            if max(map(len, piece)) > limits.MAX_LINE_BYTES:
                raise limits.line_too_long()
            yield "".join(piece)

    def shown_rows(self) -> Iterator[list[str]]:
        """Yields cells as a person reads them. A cell merged down a column holds for each of its rows."""
        from openpyxl.utils import column_index_from_string

        merged_until = {
            (int(found[2]), column_index_from_string(found[1].decode()) - 1): int(found[3])
            for found in self._search(_MERGED_DOWN)
        }
        carried: dict[int, tuple[int, str]] = {}
        for number, row in enumerate(self._cells(), 1):
            cells = {column: _shown(cell) for column, cell in enumerate(row) if cell is not None}
            carried = {column: each for column, each in carried.items() if each[0] >= number}
            carried |= {
                at: (merged_until[number, at], cells[at]) for at in cells if (number, at) in merged_until
            }
            cells |= {column: text for column, (_, text) in carried.items()}
            yield [cells.get(column, "") for column in range(max(cells, default=-1) + 1)]

    def _cells(self) -> Iterator[list[Any]]:
        """Yields each row up to its last value, with None for an empty cell."""
        formulas = self._formulas.iter_rows() if any(self._search(_FORMULA)) else itertools.repeat(())
        for number, (row, written) in enumerate(zip(self._values.iter_rows(), formulas, strict=False)):
            if number >= _MOST_ROWS:
                raise limits.DamageError("it has more rows than a sheet can")
            for cell, formula in zip(row, written, strict=False):
                # A program that cannot calculate saves either no result or 0 for each formula.
                lacks_result = cell.value is None or (self._is_unworked and cell.value == 0)
                if formula.data_type == "f" and cell.data_type == "n" and lacks_result:
                    raise FileError(
                        f"has a formula with no saved result in cell {formula.coordinate}",
                        "open the workbook in a spreadsheet program and save it again",
                    )
            cells = [None if cell.value is None else cell for cell in row]
            while cells and cells[-1] is None:
                cells.pop()
            yield cells

    def _search(self, pattern: re.Pattern[bytes]) -> Iterator[re.Match[bytes]]:
        """Searches the sheet's XML, for what the library does not tell when it reads row by row."""
        with self._values._get_source() as source:
            before = b""
            while piece := source.read(1 << 20):
                yield from pattern.finditer(before + piece)
                before = piece[-500:]


def _line(cells: list[str]) -> str:
    return "\t".join('"' + cell.replace('"', '""') + '"' if '"' in cell else cell for cell in cells) + "\n"


def _exact(cell: Any) -> str:
    value = None if cell is None else cell.value
    if isinstance(value, float):
        text = f"{value:.15g}"
        # With three decimals, it would pass for a number with its thousands grouped.
        return text + "0" if text[-4:-3] == "." else text
    if isinstance(value, datetime.datetime | datetime.time):
        return value.isoformat(timespec="milliseconds")
    if isinstance(value, datetime.timedelta):
        minutes, seconds = divmod(round(value.total_seconds(), 3), 60)
        return f"{minutes // 60:02.0f}:{minutes % 60:02.0f}:{seconds:06.3f}"
    return "" if value is None else " ".join(str(value).split())


def _shown(cell: Any) -> str:
    value, form = cell.value, (cell.number_format or "").lower()
    if isinstance(value, int | float) and form.endswith("%"):
        return f"{100 * value:.12g}%"
    if isinstance(value, float):
        return f"{value:.15g}"
    if isinstance(value, datetime.datetime):
        return value.isoformat(" ").removesuffix(" 00:00:00")
    if isinstance(value, datetime.time | datetime.timedelta):
        # Whoever types 10:30 for minutes and seconds gets hours and minutes, shown as they were typed.
        return _exact(cell).removesuffix(".000" if "s" in form else ":00.000")
    return _exact(cell)
