"""Reads AcqKnowledge's text export: the sample interval, two lines for each channel, and then the rows."""

import itertools
import re
from pathlib import Path

import numpy as np

from devices import units
from devices.files.base import limits
from devices.files.base.contents import Contents
from devices.files.base.decoding import Head, text_pieces
from devices.files.base.limits import FileError
from devices.files.base.waves import TableColumn, wave_tracks
from devices.files.tables.layout import Heading, TableLayout, find_separator
from devices.files.tables.rows import read_rows
from devices.files.tables.spelling import DecimalMark, split
from devices.recording import ReadOptions

_HEADER = re.compile(r"^(\d[\d.,]{0,20}) (m?sec)/sample.*\n(\d{1,9}) channels?\b.*\n", re.MULTILINE)


def recognises(head: Head) -> bool:
    return bool(_HEADER.search(head.text[:4096]))


def read(path: Path, options: ReadOptions) -> Contents:
    contents = Contents("AcqKnowledge text")
    pieces = text_pieces(path)
    text = next(pieces)
    header = _HEADER.search(text)
    assert header
    step_s = float(header[1].replace(",", ".")) * (units.to_seconds(header[2]) or 1.0)
    rate_hz, count = round(1 / step_s, 6), int(header[3])
    limits.check_rate(rate_hz)
    limits.check_channels(count)
    *described, numbered, lengths, body = text[header.end() :].split("\n", 2 * count + 2)
    separator = find_separator([numbered], of_numbers=False)
    titles = [title for title in split(numbered, separator) if title]
    if len(described) != 2 * count or sum(title.startswith("CH") for title in titles) != count:
        raise FileError("has an AcqKnowledge header that does not fit its rows")
    if not re.fullmatch(r"(?:[\s,;]|\d{2,}(?: samples)?(?!\d))+", lengths[:4096]):
        body = f"{lengths}\n{body}"
    decimal: DecimalMark = "," if separator != "," and "," in body[:4096] else "."
    # The time column has six digits, too few for a long recording, so the rows are counted.
    headings = [Heading("", "", decimal, holds_text=True)] * (len(titles) - count)
    for name, unit in zip(described[::2], described[1::2], strict=True):
        headings.append(Heading(name.strip(" \t,;"), unit.strip(" \t,;"), decimal))
    rows = read_rows(
        TableLayout(separator, headings), itertools.chain([body], pieces), contents.notice, rate_hz
    )

    fields = []
    for index, values in rows.numbers.items():
        heading = headings[index]
        # Its values may be those of a slower channel, packed together at the top.
        if np.isnan(values.fetch(rows.count * 3 // 5, rows.count * 3 // 5 + 4096)).all():
            contents.notice(f"{heading.name} is passed over, since it ends early; open the .acq file for it.")
        else:
            fields.append(TableColumn(heading.name, heading.unit, values))
    contents.tracks = wave_tracks(fields, rate_hz, contents.notice)
    return contents
