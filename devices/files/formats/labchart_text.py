"""Reads LabChart's text export, in which each block has `Name=` settings and a row for each sample."""

import itertools
import re
from collections.abc import Iterator
from pathlib import Path

import numpy as np

from devices import units
from devices.files.base import limits
from devices.files.base.contents import Contents, RecordedBlock, Spool, SpooledColumn, add_blocks
from devices.files.base.decoding import Head, text_pieces
from devices.files.base.limits import FileError
from devices.files.base.waves import TableColumn, wave_tracks
from devices.files.tables.layout import Heading, TableLayout
from devices.files.tables.rows import read_rows
from devices.files.tables.spelling import DecimalMark, is_clock, parse_number, split
from devices.files.tables.table import notes_in
from devices.recording import ReadOptions

_INTERVAL = re.compile(r'^"?Interval="?(?P<separator>[\t;,]?)[ "]*\d', re.MULTILINE | re.IGNORECASE)
_SETTING = re.compile(r'^"?([A-Za-z]+)="?(.*)\n?', re.MULTILINE)
_AMOUNT = re.compile(r"([-+]?[\d.,]+(?:[eE][-+]?\d+)?)\s*(.*)")

_BlockHeader = dict[str, list[str]]


def recognises(head: Head) -> bool:
    return bool(_INTERVAL.search(head.text[:4096])) and "channeltitle=" in head.text.lower()


def read(path: Path, options: ReadOptions) -> Contents:
    contents = Contents("LabChart text")
    match = _INTERVAL.search(next(text_pieces(path)))
    separator = (match and match["separator"]) or "\t"
    spool = Spool()
    blocks = []
    for _, parts in itertools.groupby(_parts(path, separator), lambda part: part[0]):
        _, settings, text = next(parts)
        pieces = itertools.chain([text], (part[2] for part in parts))  # noqa: B031
        blocks.append(_block(settings, text, pieces, separator, spool, contents))
    if not blocks:
        raise FileError("has LabChart's header but no samples", "check that the export finished")
    add_blocks(contents, blocks)
    return contents


def _parts(path: Path, separator: str) -> Iterator[tuple[int, _BlockHeader, str]]:
    """Yields pieces of rows, each with its block's number and settings."""
    settings: _BlockHeader = {}
    number = 0
    in_rows = False
    for text in text_pieces(path):
        at = 0
        for match in [*(_SETTING.finditer(text) if "=" in text else ()), None]:
            rows = text[at : match.start() if match else None]
            if "channeltitle" in settings and re.search(r"\d", rows):
                in_rows = True
                yield number, settings, rows
            if match:
                if in_rows:
                    settings, number, in_rows = {}, number + 1, False
                settings[match[1].lower()] = split(match[2].removeprefix(separator), separator)
                at = match.end()
    if number and not in_rows and "channeltitle" not in settings and text.count("\n", at) > 1:
        raise FileError("has a block without channel titles", "export it again with its header")


def _amount(cell: str) -> tuple[float | None, str]:
    """Returns the number and the unit of `500.0 mV`."""
    match = _AMOUNT.fullmatch(cell)
    return (parse_number(match[1], "," if "," in match[1] else "."), match[2]) if match else (None, "")


def _block(
    settings: _BlockHeader,
    head: str,
    pieces: Iterator[str],
    separator: str,
    spool: Spool,
    contents: Contents,
) -> RecordedBlock:
    """Reads one block from its `pieces`, of which `head` is the first."""
    interval, unit = _amount(settings.get("interval", [""])[0])
    if not interval:
        raise FileError("has a block with no sampling interval")
    rate_hz = round(1 / (interval * (units.to_seconds(unit) or 1.0)), 6)
    limits.check_rate(rate_hz)
    titles = list(settings["channeltitle"])
    while titles and not titles[-1]:
        titles.pop()
    limits.check_channels(len(titles))

    lines = [line.partition("#")[0] for line in head.split("\n", 100)[:100]]
    cells = [split(line.rstrip(f" {separator}"), separator) for line in lines if re.search(r"\d", line)]
    row = max(cells, key=len, default=[])
    decimal: DecimalMark = "," if separator != "," and any("," in line for line in lines) else "."
    # The columns of time and of date are each the exporter's choice.
    leading = len(row) - len(titles)
    if leading < 1 and _rises_by(cells, decimal, 1 / rate_hz):
        leading = 1
    if not 0 <= leading <= 2:
        raise FileError("has rows that do not fit its channel titles")
    headings = [
        Heading("", "", decimal, is_clock(cell), not is_clock(cell) and parse_number(cell, decimal) is None)
        for cell in row[:leading]
    ]
    headings += [Heading(title, "", decimal) for title in titles]
    rows = read_rows(TableLayout(separator, headings), pieces, contents.notice, rate_hz, spool)

    times = _broken_times(rows.numbers.get(leading - 1), rate_hz)
    fields = [
        TableColumn(
            title or f"Channel {index + 1}", _unit(settings, index), rows.numbers[leading + index], times
        )
        for index, title in enumerate(titles)
    ]
    notes = [
        (float(times.fetch(at, at + 1)[0]) if times else at / rate_hz, text)
        for cell in sorted(cell for index, own in rows.texts.items() if index >= leading for cell in own)
        for at in range(cell.first, cell.stop)
        for text in notes_in(cell.text)
    ]
    days, _ = _amount(settings.get("exceldatetime", [""])[0])
    return RecordedBlock(days * 86400 if days else None, wave_tracks(fields, rate_hz, contents.notice), notes)


def _unit(settings: _BlockHeader, index: int) -> str:
    stated, spans = (settings.get(key, [])[index : index + 1] for key in ("unitname", "range"))
    return stated[0] if stated not in ([], ["*"]) else _amount(spans[0])[1] if spans else ""


def _broken_times(stamps: SpooledColumn | None, rate_hz: float) -> SpooledColumn | None:
    """Returns the time column only if it shows that rows are missing. Otherwise counting is more exact."""
    if stamps is None or stamps.count < 2:
        return None
    first = stamps.head()
    last_s = stamps.fetch(stamps.count - 1, stamps.count)[0]
    lost_s = last_s - first[0] - (stamps.count - 1) / rate_hz
    in_seconds = abs(np.median(np.diff(first)) * rate_hz - 1) < 0.05
    is_broken = in_seconds and lost_s > 0.5 / rate_hz + 1e-5 * abs(last_s)
    return stamps.mapped(lambda piece: piece - first[0]) if is_broken else None


def _rises_by(rows: list[list[str]], decimal: DecimalMark, step_s: float) -> bool:
    """Tells whether the first column is time, though the last channel is blank in these rows."""
    firsts = np.array([parse_number(row[0], decimal) for row in rows], dtype=float)
    return len(firsts) > 2 and bool(np.allclose(np.diff(firsts), step_s, rtol=0.01, atol=0))
