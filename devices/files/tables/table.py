"""Reads a table as its description says: each series with its times in seconds, and the notes."""

import re
from collections.abc import Callable, Iterable
from dataclasses import dataclass, replace

import numpy as np

from core.inputs import Floats
from devices import names
from devices.files.base.contents import SpooledColumn
from devices.files.base.waves import TableColumn
from devices.files.tables.description import FEWEST_SAMPLES_A_BEAT, Description, guess, overridden
from devices.files.tables.layout import Heading, TableLayout
from devices.files.tables.rows import TableCells, TextRun, read_rows
from devices.files.tables.spelling import parse_number
from devices.recording import ReadOptions

# What tiltwatch's own tables say that they think of a beat.
_VERDICTS = ("artifact", "ectopic", "normal", "ok")
# LabChart starts each comment with # and its channel, or * for all, and they stay so when rows are copied.
_COMMENT_START = re.compile(r"(?:^|\s)#(?:\*|\d+)(?:\s|$)")
# Steps shorter than this are those of a wave, and longer ones those of beats.
BEAT_STEP_S = 0.2


@dataclass(frozen=True, slots=True)
class FileTable:
    layout: TableLayout
    rows: TableCells
    description: Description
    fields: list[TableColumn]
    # In seconds. None if the table has none, or if they may as well be row numbers.
    times: SpooledColumn | None
    # The times have no unit, and nothing but their size says that they are seconds.
    unit_is_assumed: bool

    @property
    def by_clock(self) -> bool:
        """Tells whether the times are those of a clock, whose zero is not the recording's start."""
        return any(self.layout.headings[index].holds_clock for index in self.description.times[:1])

    def with_flags(self, options: ReadOptions) -> "FileTable":
        described = overridden(self.description, options)
        return _read(self.layout, self.rows, described, lambda _: None)

    def time_s(self, row: int) -> float:
        """Returns a row's time. A note on a row of its own has the time of the row before."""
        times_s = self.times.fetch(max(row - 1000, 0), row + 1) if self.times else np.empty(0)
        known = times_s[np.isfinite(times_s)]
        return float(known[-1]) if len(known) else np.nan

    def notes(self) -> list[tuple[int, str]]:
        """Returns each note with its row. A text that fills row after row counts where it starts."""
        titles = {heading.name for heading in self.layout.headings if names.is_notes(heading.name)}
        columns = (self.rows.texts[index] for index in self.description.notes)
        # Exports that were joined repeat their headings.
        cells = sorted((c.first, c.text) for texts in columns if not self._is_constant(texts) for c in texts)
        cells = [(row, cell) for row, cell in cells if cell not in titles and cell.lower() not in _VERDICTS]
        return [(row, text) for row, cell in cells for text in notes_in(cell)]

    def artifact_times_s(self) -> list[float]:
        texts = (cell for index in self.description.notes for cell in self.rows.texts[index])
        rows = [row for cell in texts if cell.text.lower() == "artifact" for row in range(*cell[:2])]
        return self.times.at(sorted(rows)).tolist() if self.times else []

    def _is_constant(self, texts: list[TextRun]) -> bool:
        """Tells whether one text fills the table. It then marks nothing, and may be the patient's name."""
        filled = sum(cell.stop - cell.first for cell in texts)
        return filled > max(0.99 * self.rows.count, 1) and len({cell.text for cell in texts}) == 1


def read_table(
    layout: TableLayout,
    pieces: Iterable[str],
    options: ReadOptions,
    notice: Callable[[str], None],
) -> FileTable:
    """Reads the rows below the headings, which come in `pieces`, as the guesses and flags describe them."""
    rows = read_rows(layout, pieces, notice)
    return _read(layout, rows, overridden(guess(layout, rows), options), notice)


def notes_in(cell: str) -> list[str]:
    # A zero in a column of marks means none. The apostrophe kept a spreadsheet from seeing a formula.
    if parse_number(cell, ".") == 0:
        return []
    if _COMMENT_START.match(cell):
        return [text.strip() for text in _COMMENT_START.split(cell) if text.strip()]
    return [re.sub(r"(^|;)'(?=\s*[-=+@])", r"\1", text.strip()) for text in cell.split(" | ") if text.strip()]


def _read(
    layout: TableLayout, rows: TableCells, described: Description, notice: Callable[[str], None]
) -> FileTable:
    timed = described.times
    headings = [
        replace(layout.headings[i], unit=described.time_unit or layout.headings[i].unit) for i in timed
    ]
    times = {
        index: _seconds(heading, rows.numbers[index], described, notice)
        for index, heading in zip(timed, headings, strict=True)
    }
    fields = []
    for each in described.values:
        own = times[max((i for i in timed if i < each.column), default=timed[0])] if timed else None
        values = rows.numbers[each.column]
        if each.rows is not None:
            values, own = values.only(each.rows), own and own.only(each.rows)
        fields.append(TableColumn(each.name, each.unit, values, own, each.role))
    first = times[timed[0]] if timed else None
    is_assumed = bool(timed) and first is rows.numbers[timed[0]] and not headings[0].unit_s
    return FileTable(layout, rows, described, fields, first, is_assumed)


def _seconds(
    heading: Heading, raw: SpooledColumn, described: Description, notice: Callable[[str], None]
) -> SpooledColumn | None:
    """Returns None if the column may as well count rows."""
    if not heading.holds_clock:
        unit_s = heading.unit_s or _implied_unit_s(heading, raw.head(), described, notice)
        return None if unit_s is None else raw if unit_s == 1 else raw.mapped(lambda piece: piece * unit_s)
    last_s, added_s = np.nan, 0.0

    def unwrapped(piece: Floats) -> Floats:
        """Adds what a clock loses as it comes round: a day, half a day, or an hour if it shows minutes."""
        nonlocal last_s, added_s
        if (known := np.isfinite(piece)).any():
            drops_s = -np.diff(piece[known], prepend=last_s)
            rounds = [drops_s > 43_200, drops_s > 42_600, (drops_s > 3590) & (drops_s < 3600)]
            lost_s = added_s + np.cumsum(np.select(rounds, [86_400.0, 43_200.0, 3600.0], 0.0))
            last_s, added_s = piece[known][-1], lost_s[-1]
            piece[known] += lost_s
        return piece

    return raw.mapped(unwrapped)


def _implied_unit_s(
    heading: Heading, times: Floats, described: Description, notice: Callable[[str], None]
) -> float | None:
    steps, rate_hz = np.diff(times[np.isfinite(times)]), described.rate_hz
    if not (steps > 0).any():
        return 1.0
    is_whole, is_samples = np.all(steps == np.round(steps)), names.counts_samples(heading.name, heading.unit)
    # Beats are often timed by their sample, under a heading such as "R peak".
    is_leaping = (
        is_whole and heading.name and not names.is_time(heading.name) and steps.min() > FEWEST_SAMPLES_A_BEAT
    )
    if rate_hz and (is_samples or (is_leaping and described.rate_is_given)):
        return 1 / rate_hz
    step = float(np.mean(steps[steps <= 3 * np.median(steps[steps > 0])]))
    if rate_hz and described.rate_is_given:
        return next((unit_s for unit_s in (1.0, 1e-3, 1e-6) if abs(step * unit_s * rate_hz - 1) < 0.05), None)
    # Steps of one are those of a row number, whatever the heading says.
    if abs(step - 1) < 0.01 and is_whole and np.median(steps) == 1:
        return None
    if is_samples:
        return None
    # Seconds this far apart would be too slow for a wave, and for all but the slowest heart.
    in_ms = step > 1.9 or (step > 0.9 and np.ptp(steps) < 0.01)
    if in_ms or step > BEAT_STEP_S / 4:
        notice(f"The times have no unit and are taken as {'milliseconds' if in_ms else 'seconds'}.")
    return 1e-3 if in_ms else 1.0
