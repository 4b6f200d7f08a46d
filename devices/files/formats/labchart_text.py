"""LabChart's text export: for each block, lines of `Name=` settings and then a row for each sample."""

import itertools
import re
from collections.abc import Iterator
from pathlib import Path

import numpy as np

from core.errors import InputError
from devices.files import limits, units
from devices.files.blocks import Block, add_blocks
from devices.files.contents import PIECE, Contents
from devices.files.head import Head
from devices.files.spool import Column, Spool
from devices.files.tables.layout import Heading, split
from devices.files.tables.rows import Rows
from devices.files.tables.spelling import Decimal, is_clock, parse_number
from devices.files.tables.table import Field, notes_in
from devices.files.tables.waves import wave_tracks
from devices.files.text import text_pieces
from devices.recording import ReadOptions

_INTERVAL = re.compile(r'^"?Interval="?(?P<separator>[\t;,]?)[ "]*\d', re.MULTILINE | re.IGNORECASE)
_SETTING = re.compile(r'^"?([A-Za-z]+)="?(.*)\n?', re.MULTILINE)
_AMOUNT = re.compile(r"([-+]?[\d.,]+(?:[eE][-+]?\d+)?)\s*(.*)")

Settings = dict[str, list[str]]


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
        block = _BlockReader(path, settings, text, separator, spool)
        for piece in itertools.chain([text], (part[2] for part in parts)):
            block.add(piece)
        blocks.append(block.finish(contents))
    if not blocks:
        raise InputError(f"{path} has LabChart's header but no samples; check that the export finished.")
    add_blocks(path, contents, blocks)
    return contents


def _parts(path: Path, separator: str) -> Iterator[tuple[int, Settings, str]]:
    """Pieces of rows, each with its block's number and settings."""
    settings: Settings = {}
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
        raise InputError(f"{path} has a block without channel titles; export it again with its header.")


def _amount(cell: str) -> tuple[float | None, str]:
    """The number and the unit of `500.0 mV`."""
    match = _AMOUNT.fullmatch(cell)
    return (parse_number(match[1], "," if "," in match[1] else "."), match[2]) if match else (None, "")


class _BlockReader:
    def __init__(self, path: Path, settings: Settings, text: str, separator: str, spool: Spool) -> None:
        self._path, self._settings = path, settings
        interval, unit = _amount(settings.get("interval", [""])[0])
        if not interval:
            raise InputError(f"{path} has a block with no sampling interval; export it again.")
        self._rate_hz = round(1 / (interval * (units.to_seconds(unit) or 1.0)), 6)
        limits.check_rate(path, self._rate_hz)
        titles = list(settings["channeltitle"])
        while titles and not titles[-1]:
            titles.pop()
        limits.check_channels(path, len(titles))

        lines = [line.partition("#")[0] for line in text.split("\n", 100)[:100]]
        rows = [split(line.rstrip(f" {separator}"), separator) for line in lines if re.search(r"\d", line)]
        row = max(rows, key=len, default=[])
        decimal: Decimal = "," if separator != "," and any("," in line for line in lines) else "."
        # The columns of time and of date are each the exporter's choice.
        self._leading = len(row) - len(titles)
        if self._leading < 1 and _rises_by(rows, decimal, 1 / self._rate_hz):
            self._leading = 1
        if not 0 <= self._leading <= 2:
            raise InputError(f"{path} has rows that do not fit its channel titles; export it again.")
        self._headings = [
            Heading(
                "", "", decimal, is_clock(cell), not is_clock(cell) and parse_number(cell, decimal) is None
            )
            for cell in row[: self._leading]
        ]
        self._headings += [Heading(title, self._unit(i), decimal) for i, title in enumerate(titles)]
        self._rows = Rows(separator, self._headings, (), spool, timed=False)

    def _unit(self, index: int) -> str:
        stated, spans = (self._settings.get(key, [])[index : index + 1] for key in ("unitname", "range"))
        return stated[0] if stated not in ([], ["*"]) else _amount(spans[0])[1] if spans else ""

    def add(self, text: str) -> None:
        self._rows.add(text)
        limits.check_duration(self._path, self._rows.count / self._rate_hz)

    def finish(self, contents: Contents) -> Block:
        rows, times = self._rows, self._broken_times()
        rows.report(contents.notice)
        fields = [
            Field(
                heading.name or f"Channel {index - self._leading + 1}",
                heading.unit,
                rows.numbers[index],
                times,
            )
            for index, heading in enumerate(self._headings)
            if index >= self._leading
        ]
        notes = [
            (float(times.fetch(row, row + 1)[0]) if times else row / self._rate_hz, text)
            for row, cell in sorted(itertools.chain(*rows.texts.values()))
            for text in notes_in(cell)
        ]
        days, _ = _amount(self._settings.get("exceldatetime", [""])[0])
        tracks = wave_tracks(self._path, fields, self._rate_hz, contents.notice)
        return Block(days * 86400 if days else None, tracks, notes)

    def _broken_times(self) -> Column | None:
        """The time column, only if it shows that rows are missing. Otherwise counting is more exact."""
        stamps = self._rows.numbers.get(self._leading - 1)
        if stamps is None or stamps.count < 2:
            return None
        first = stamps.fetch(0, PIECE)
        last_s = stamps.fetch(stamps.count - 1, stamps.count)[0]
        lost_s = last_s - first[0] - (stamps.count - 1) / self._rate_hz
        in_seconds = abs(np.median(np.diff(first)) * self._rate_hz - 1) < 0.05
        if not (in_seconds and lost_s > 0.5 / self._rate_hz + 1e-5 * abs(last_s)):
            return None
        times = Column(stamps.spool)
        for piece in stamps.pieces():
            times.append(piece - first[0])
        return times


def _rises_by(rows: list[list[str]], decimal: Decimal, step_s: float) -> bool:
    """Whether the first column is time, though the last channel is blank in these rows."""
    firsts = np.array([parse_number(row[0], decimal) for row in rows], dtype=float)
    return len(firsts) > 2 and bool(np.allclose(np.diff(firsts), step_s, rtol=0.01, atol=0))
