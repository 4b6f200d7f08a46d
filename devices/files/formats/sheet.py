"""A table of samples or beat values in an Excel workbook."""

from pathlib import Path

from core.errors import InputError
from devices.files.contents import Contents
from devices.files.formats.delimited import from_table
from devices.files.head import Head
from devices.files.tables import headings
from devices.files.tables.layout import sniff
from devices.files.tables.table import parse_table
from devices.files.workbook import MAGIC, Sheet, open_sheets
from devices.recording import ReadOptions
from devices.words import words

_HEAD_ROWS = 200
# A sheet with fewer rows of numbers is a summary or a form, if there is a longer one.
_FEWEST_ROWS = 30


def recognises(head: Head) -> bool:
    return head.data.startswith(MAGIC)


def read(path: Path, options: ReadOptions) -> Contents:
    contents = Contents("workbook")
    with open_sheets(path) as sheets:
        sheet = (
            _choose(path, sheets, options) if options.sheet is None else _named(path, sheets, options.sheet)
        )
        if options.sheet is None and sum(bool(each.head(_HEAD_ROWS).strip()) for each in sheets) > 1:
            # A sheet's name may be the patient's, and notices are kept with the results.
            contents.notice(
                f"Sheet {sheets.index(sheet) + 1} of {len(sheets)} is read; --sheet chooses another."
            )
        if sheet.has_hidden_rows():
            contents.notice("Rows that are hidden or filtered out are read like the others.")
        table = parse_table(path, sheet.pieces(), options, contents.notice, "\t")
    from_table(path, table, options, contents)
    return contents


def _named(path: Path, sheets: list[Sheet], wanted: str) -> Sheet:
    found = (
        [sheet for sheet in sheets if sheet.name == wanted]
        or [sheet for sheet in sheets if words(sheet.name) == words(wanted)]
        or [sheet for number, sheet in enumerate(sheets, 1) if str(number) == wanted]
    )
    if not found:
        raise InputError(f"{path} has no sheet called {wanted}; give --sheet one of {_listed(sheets)}.")
    return found[0]


def _choose(path: Path, sheets: list[Sheet], options: ReadOptions) -> Sheet:
    merits = [_merit(path, sheet, options) for sheet in sheets]
    best = [sheet for sheet, merit in zip(sheets, merits, strict=True) if merit == max(merits)]
    if len(best) > 1 and any(max(merits)):
        raise InputError(
            f"{path} has several sheets that could be the recording ({_listed(best)}); "
            f'choose one, as in --sheet "{best[0].name}".'
        )
    return best[0]


def _merit(path: Path, sheet: Sheet, options: ReadOptions) -> tuple[bool, ...]:
    """Whether it has numbers, is long, is visible, and has a heading that is known."""
    text = sheet.head(_HEAD_ROWS)
    try:
        layout = sniff(path, text, options.columns, "\t")
    except InputError:
        return (False,)
    is_long = len(text[layout.body_at :].strip().splitlines()) >= _FEWEST_ROWS
    named = [heading.name for heading in layout.headings if not headings.is_time(heading.name)]
    is_known = any(
        headings.is_familiar(name, options.columns) and not headings.is_counter(name) for name in named
    )
    # A bare list of intervals has no heading to know it by.
    return True, is_long, sheet.is_visible, is_known or not any(named)


def _listed(sheets: list[Sheet]) -> str:
    return ", ".join(sheet.name for sheet in sheets[:16])
