"""Reads a table of samples or beat values, as delimited text or in a sheet of an Excel workbook."""

from collections.abc import Iterable, Iterator
from dataclasses import replace
from pathlib import Path

import numpy as np

from core.errors import InputError
from devices import names
from devices.files.base import flags
from devices.files.base.beats import BeatColumn, add_beats, add_volumes
from devices.files.base.contents import Contents
from devices.files.base.decoding import Head, says_simulated, text_pieces
from devices.files.base.limits import FileError
from devices.files.base.waves import wave_tracks
from devices.files.formats import finapres
from devices.files.tables.layout import TableLayout, find_layout
from devices.files.tables.reading import add_table
from devices.files.tables.table import read_table
from devices.files.tables.workbook import MAGIC, Sheet, open_sheets
from devices.recording import ReadOptions

_HEAD_ROWS = 200
# A sheet with fewer rows of numbers is a summary or a form, if there is a longer one.
_FEWEST_ROWS = 30


def recognises(head: Head) -> bool:
    return head.data.startswith(MAGIC) or bool(head.text)


def read(path: Path, options: ReadOptions) -> Contents:
    with path.open("rb") as file:
        if file.read(len(MAGIC)) != MAGIC:
            return _read(text_pieces(path), None, options, Contents("delimited text"))
    contents = Contents("workbook")
    with open_sheets(path) as sheets:
        if options.sheet is not None:
            sheet = flags.one_called("--sheet", options.sheet, sheets, "sheet")
        else:
            sheet = _choose(sheets, options)
            if sum(bool(each.head(_HEAD_ROWS).strip()) for each in sheets) > 1:
                # A sheet's name may be the patient's, and notices are kept with the results.
                number = sheets.index(sheet) + 1
                contents.notice(f"Sheet {number} of {len(sheets)} is read; --sheet chooses another.")
        if sheet.has_hidden_rows():
            contents.notice("Rows that are hidden or filtered out are read like the others.")
        return _read(sheet.pieces(), "\t", options, contents)


def _read(pieces: Iterator[str], separator: str | None, options: ReadOptions, contents: Contents) -> Contents:
    layout, rows = find_layout(pieces, options.columns, separator)
    if _verdict_columns(layout):
        _add_exported(contents, layout, rows, options)
    else:
        table = read_table(layout, rows, options, contents.notice)
        (finapres.add_table if finapres.holds(layout) else add_table)(contents, table, options)
    return contents


def _choose(sheets: list[Sheet], options: ReadOptions) -> Sheet:
    merits = [_merit(sheet, options) for sheet in sheets]
    best = [sheet for sheet, merit in zip(sheets, merits, strict=True) if merit == max(merits)]
    if len(best) > 1 and any(max(merits)):
        raise FileError(
            f"has several sheets that could be the recording ({flags.listed(best)})",
            f'choose one, as in --sheet "{best[0].name}"',
        )
    return best[0]


def _merit(sheet: Sheet, options: ReadOptions) -> tuple[bool, ...]:
    """Tells whether it has numbers, is long, is visible, and has a heading that is known."""
    try:
        layout, rows = find_layout(iter([sheet.head(_HEAD_ROWS)]), options.columns, "\t")
    except InputError:
        return (False,)
    is_long = len(next(rows).strip().splitlines()) >= _FEWEST_ROWS
    named = [heading.name for heading in layout.headings if not names.is_time(heading.name)]
    is_known = any(names.is_familiar(name, options.columns) and not names.is_counter(name) for name in named)
    # A bare list of intervals has no heading to know it by.
    return True, is_long, sheet.is_visible, is_known or not any(named)


def _verdict_columns(layout: TableLayout) -> list[int]:
    """Finds the columns qrs and pulse, which follow mark. A spreadsheet may have put empty ones between."""
    named = [(index, heading.name.lower()) for index, heading in enumerate(layout.headings) if heading.name]
    threes = (named[at : at + 3] for at in range(len(named)))
    return next(
        ([i for i, _ in each[1:]] for each in threes if [n for _, n in each] == ["mark", "qrs", "pulse"]), []
    )


def _add_exported(contents: Contents, layout: TableLayout, rows: Iterable[str], options: ReadOptions) -> None:
    """Reads the table that `export` writes, in which each channel is either a wave or beat values."""
    qrs, pulse = _verdict_columns(layout)
    headings = [
        replace(h, holds_notes=True) if i in (qrs, pulse) else h for i, h in enumerate(layout.headings)
    ]
    table = read_table(replace(layout, headings=headings), rows, options, contents.notice)
    if not (table.times and table.fields):
        add_table(contents, table, options)
        return
    contents.simulated = says_simulated(layout.preamble)
    waves, columns = [], []
    for field in table.fields:
        if role := names.beat_role(field.name):
            own = [
                row for cell in table.rows.texts[qrs if role == "rr" else pulse] for row in range(*cell[:2])
            ]
            # Where the column of verdicts was cleared, the values themselves show the beats' rows.
            own = own or np.flatnonzero(np.isfinite(field.values.whole())).tolist()
            columns.append(BeatColumn(field.name, field.unit, field.values.at(own), table.times.at(own)))
        else:
            waves.append(field)
    contents.tracks = wave_tracks(waves, None, contents.notice)
    add_beats(contents, columns, options, table.artifact_times_s())
    if "bp" not in contents.beats:
        add_volumes(contents, columns)
    for row, text in table.notes():
        contents.note(table.time_s(row), text)
    contents.start_at(float(table.times.fetch(0, 1)[0]) if waves else 0.0)
