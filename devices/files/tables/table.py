"""A parsed table: each column of numbers with its times in seconds, and the notes."""

import itertools
import re
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from core.errors import InputError
from core.events import Channel
from core.inputs import MAX_RATE_HZ, Floats
from devices.files import limits, names, units
from devices.files.choice import called
from devices.files.contents import PIECE
from devices.files.spool import Column, Spool
from devices.files.tables import headings
from devices.files.tables.layout import Heading, Layout, sniff
from devices.files.tables.long import find_kinds
from devices.files.tables.rows import MOST_TEXTS, Rows
from devices.files.tables.spelling import parse_number
from devices.files.text import text_pieces
from devices.recording import ReadOptions
from devices.words import words

# Columns in which tiltwatch's own tables say what they think of a beat.
_VERDICTS = ("artifact", "ectopic", "normal", "ok")
_LABCHART_COMMENT = re.compile(r"(?:^|\s)#(?:\*|\d+)(?:\s|$)")
# Steps shorter than this are those of a wave, and longer ones those of beats.
BEAT_STEP_S = 0.2


@dataclass(frozen=True, slots=True)
class Field:
    name: str
    unit: str
    values: Column
    # Row by row, in seconds. None if the table does not say.
    times: Column | None


@dataclass(frozen=True, slots=True)
class Table:
    fields: list[Field]
    times: Column | None
    # The times are those of a clock, so their zero is not the recording's start.
    by_clock: bool
    # Each with its row.
    notes: list[tuple[int, str]]
    artifact_rows: list[int]
    # In a table from `export`, the rows that hold a QRS complex and those that hold a pulse.
    beat_rows: dict[Channel, list[int]]
    preamble: str
    # The times have no unit, and nothing but their size says that they are seconds.
    unit_is_assumed: bool


def read_table(path: Path, options: ReadOptions, notice: Callable[[str], None]) -> Table:
    return parse_table(path, text_pieces(path), options, notice)


def parse_table(
    path: Path,
    pieces: Iterator[str],
    options: ReadOptions,
    notice: Callable[[str], None],
    separator: str | None = None,
) -> Table:
    rate_hz, named = options.rate_hz, options.columns
    text = _one_to_a_line(next(pieces, ""))
    layout = sniff(path, text, named, separator)
    if options.time_unit is not None and units.to_seconds(options.time_unit) is None:
        raise InputError(
            f"{path} cannot be read with --time-unit {options.time_unit}; give s, ms, us, ns, min or h."
        )
    columns = layout.headings
    # A column that a flag names holds values, whatever else its heading suggests.
    valued = [
        i
        for i, h in enumerate(columns)
        if not h.holds_text and headings.is_named(h.name, set(named) - {options.time})
    ]
    timed = (
        _time_columns(layout, valued) if options.time is None else _named_time(path, columns, options.time)
    )
    texts = [i for i, h in enumerate(columns) if headings.is_notes(h.name) or words(h.name) == "status"]
    texts = [i for i in texts if columns[i].holds_text or not units.is_known(columns[i].unit)]
    texts = [i for i in texts if i not in (*valued, *timed)]
    keys = _possible_keys(columns, timed, texts)
    beat_at: dict[Channel, int] = {}
    # An export of tiltwatch's own has these columns side by side. A spreadsheet may add empty ones.
    named_at = [i for i, heading in enumerate(columns) if heading.name]
    lowered = [columns[i].name.lower() for i in named_at]
    if "mark" in lowered and lowered[(at := lowered.index("mark")) + 1 : at + 3] == ["qrs", "pulse"]:
        beat_at = {"ecg": named_at[at + 1], "bp": named_at[at + 2]}
        texts += beat_at.values()
    rows = Rows(layout.separator, columns, {*texts, *keys}, Spool(), timed=bool(timed))
    for piece in itertools.chain([text[layout.body_at :]], pieces):
        rows.add(piece)
        limits.check_size(path, 8 * rows.count * len(rows.numbers))
        if timed and rows.count == rows.numbers[timed[0]].count:
            _check_early(path, _with_unit(columns[timed[0]], options), rows.numbers[timed[0]])
    rows.report(notice)
    for index, heading in enumerate(columns):
        if heading.holds_text and index not in texts and headings.names_values(heading.name, heading.unit):
            notice(f"{heading.name} is passed over, since most of its cells are not plain numbers.")

    is_unnamed = words(columns[0].name) in ("", "x", "x value")
    if not timed and len(rows.numbers) > 1 and 0 in rows.numbers and is_unnamed:
        first = rows.numbers[0].fetch(0, PIECE)
        steps = np.diff(first[np.isfinite(first)])
        timed = [0] if len(steps) and steps.min() >= 0 and steps.max() > 0 else []
    times = {
        i: _seconds(path, _with_unit(columns[i], options), rows.numbers[i], rate_hz, notice) for i in timed
    }
    fields = []
    for index, values in rows.numbers.items():
        heading = columns[index]
        is_axis = heading.holds_clock or (headings.is_time(heading.name) and len(rows.numbers) > 1)
        # A heading such as "Interval time" over values that do not rise may yet be named by a flag.
        is_axis &= heading.holds_clock or heading.rises
        if index in times or (index not in valued and (is_axis or _counts_rows(heading, values))):
            continue
        if any(np.isfinite(piece).any() for piece in values.pieces()):
            own = times[max((i for i in timed if i < index), default=timed[0])] if timed else None
            fields.append(Field(heading.name or f"Column {index + 1}", heading.unit, values, own))
    # A subject's number, the same in every row, may stand beside the values of a table in long form.
    varying = [field for field in fields if keys and np.ptp(field.values.fetch(0, PIECE)) != 0]
    key_cells = {index: rows.texts[index] for index in keys}
    long = (
        find_kinds(key_cells, min(rows.count, MOST_TEXTS), named, varying[0].times)
        if len(varying) == 1
        else None
    )
    if long:
        if rows.count > MOST_TEXTS:
            raise InputError(f"{path} has over {MOST_TEXTS} rows in long form; give each signal a column.")
        (lone,) = varying
        fields = [
            Field(kind.name, kind.unit or lone.unit, kind.of(lone.values), lone.times and kind.of(lone.times))
            for kind in long[1]
        ]
    for index in keys:
        if index not in texts or (long and index == long[0]):
            del rows.texts[index]
    limits.check_channels(path, len(fields))
    titles = {heading.name for heading in columns}
    cells = sorted(
        cell
        for found in rows.texts.values()
        for cell in _changes(found, rows.count)
        # Exports that were joined repeat their headings.
        if cell[1] not in titles or not headings.is_notes(cell[1])
    )
    return Table(
        fields,
        times[timed[0]] if timed else None,
        bool(timed) and columns[timed[0]].holds_clock,
        [(row, text) for row, cell in cells if cell.lower() not in _VERDICTS for text in notes_in(cell)],
        [row for found in rows.texts.values() for row, cell in found if cell.lower() == "artifact"],
        {channel: [row for row, _ in rows.texts[index]] for channel, index in beat_at.items()},
        layout.preamble,
        bool(timed)
        and times[timed[0]] is rows.numbers[timed[0]]
        and not _unit_s(_with_unit(columns[timed[0]], options)),
    )


def _with_unit(heading: Heading, options: ReadOptions) -> Heading:
    return replace(heading, unit=options.time_unit or heading.unit)


def _named_time(path: Path, columns: list[Heading], wanted: str) -> list[int]:
    """Nothing if it is the only column of numbers, which then holds the times of beats."""
    titled = [replace(h, name=h.name or f"Column {number}") for number, h in enumerate(columns, 1)]
    found = [heading for heading in called(wanted, titled) if not heading.holds_text]
    usable = [heading for heading in titled if not heading.holds_text]
    if not found:
        listed = ", ".join(heading.name for heading in usable[:16])
        raise InputError(f"{path} has no column of times called {wanted}; give --time one of {listed}.")
    return [titled.index(heading) for heading in found] if len(usable) > 1 else []


def _counts_rows(heading: Heading, values: Column) -> bool:
    """Some sensors head the signal itself with "Sample"."""
    if not headings.is_counter(heading.name) or units.is_known(heading.unit):
        return False
    steps = np.diff(values.fetch(0, 1000))
    goes_on = steps > 0 if names.is_generic(heading.name) else ~(steps < 0)
    return not len(steps) or bool(np.mean(goes_on) > 0.8)


def _possible_keys(columns: list[Heading], timed: list[int], texts: list[int]) -> list[int]:
    """The columns of text in a table that may be in long form, as one with only a column "Value" may."""
    numbers = [
        h.name
        for i, h in enumerate(columns)
        if i not in (*timed, *texts)
        and not (h.holds_text or h.holds_clock or (h.rises and headings.is_counter(h.name)))
    ]
    may_be_long = sum(map(names.is_generic, numbers)) == 1
    return [i for i, h in enumerate(columns) if h.holds_text and may_be_long]


def _one_to_a_line(text: str) -> str:
    """Some apps write a list of intervals on one line."""
    line = text.strip()
    if len(line) < 30 or "\n" in line or not re.fullmatch(r"[\d\s.,;]+", line):
        return text
    return (
        "\n".join(re.split(r"[;\s]+" if ";" in line else r",\s+|\s+" if " " in line else r"[,\t]", line))
        + "\n"
    )


def _time_columns(layout: Layout, valued: list[int]) -> list[int]:
    """One for each group of channels. Of several side by side, a count in a stated unit beats a clock."""
    columns = layout.headings
    usable = [i for i, h in enumerate(columns) if not h.holds_text and not headings.is_notes(h.name)]
    found = [i for i in usable if columns[i].holds_clock or headings.is_time(columns[i].name)]
    found = [
        i for i in found if i not in valued and (columns[i].rises or not headings.beat_role(columns[i].name))
    ]
    if len(usable) == 1:
        return []
    # "Systolic time" or a temperature called "T" is no axis.
    found = [i for i in found if columns[i].rises] or found[:1]
    chosen = []
    for _, group in itertools.groupby(enumerate(found), lambda pair: pair[1] - pair[0]):
        side_by_side = [index for _, index in group]
        chosen.append(max(side_by_side, key=lambda i: (bool(_unit_s(columns[i])), columns[i].holds_clock)))
    return chosen


def _unit_s(heading: Heading) -> float | None:
    if heading.holds_clock:
        return None
    return units.to_seconds(heading.unit) or units.to_seconds((words(heading.name) or "-").split()[-1])


def _check_early(path: Path, heading: Heading, times: Column) -> None:
    """Refuses a table that is past a limit without parsing the rest of it."""
    first, last = times.fetch(0, 1), times.fetch(times.count - 1, times.count)
    if (unit_s := _unit_s(heading)) and times.count > 1000 and (span_s := (last[0] - first[0]) * unit_s) > 0:
        limits.check_duration(path, span_s)
        if times.count / span_s > 1.5 * MAX_RATE_HZ:
            limits.check_rate(path, round(times.count / span_s, -2))


def _seconds(
    path: Path, heading: Heading, raw: Column, rate_hz: float | None, notice: Callable[[str], None]
) -> Column | None:
    """None if the column may as well count samples."""
    unit_s = 1.0 if heading.holds_clock else _unit_s(heading) or _implied_unit_s(raw, rate_hz, notice)
    if unit_s is None:
        return None
    if unit_s == 1.0 and not heading.holds_clock:
        return raw
    seconds = Column(raw.spool)
    last_s, added_s = np.nan, 0.0
    for piece in raw.pieces():
        known = np.isfinite(piece)
        if heading.holds_clock and known.any():
            wraps_s = added_s + np.cumsum(_wraps_s(-np.diff(piece[known], prepend=last_s)))
            last_s, added_s = piece[known][-1], wraps_s[-1]
            piece[known] += wraps_s
        seconds.append(piece * unit_s)
    return seconds


def _wraps_s(drops_s: Floats) -> Floats:
    """What a clock lost when it came round: a day, half a day, or an hour if it shows only minutes."""
    conditions = [drops_s > 43_200, drops_s > 42_600, (drops_s > 3590) & (drops_s < 3600)]
    return np.select(conditions, [86_400.0, 43_200.0, 3600.0], 0.0)


def _implied_unit_s(raw: Column, rate_hz: float | None, notice: Callable[[str], None]) -> float | None:
    times = raw.fetch(0, PIECE)
    steps = np.diff(times[np.isfinite(times)])
    if not (steps > 0).any():
        return 1.0
    step = float(np.mean(steps[steps <= 3 * np.median(steps[steps > 0])]))
    if rate_hz:
        return next((unit_s for unit_s in (1.0, 1e-3, 1e-6) if abs(step * unit_s * rate_hz - 1) < 0.05), None)
    whole = bool(np.all(steps == np.round(steps)))
    # Steps of one are those of a row number, whatever the heading says.
    if abs(step - 1) < 0.01 and whole and np.median(steps) == 1:
        return None
    # Seconds this far apart would be too slow for a wave, and for all but the slowest heart.
    in_ms = step > 1.9 or (step > 0.9 and np.ptp(steps) < 0.01)
    if in_ms or step > BEAT_STEP_S / 4:
        notice(f"The times have no unit and are taken as {'milliseconds' if in_ms else 'seconds'}.")
    return 1e-3 if in_ms else 1.0


def _changes(cells: list[tuple[int, str]], rows: int) -> list[tuple[int, str]]:
    """A text that fills row after row, as a phase's name does, counts where it starts.

    One that fills the whole table marks nothing, and may be the patient's name.
    """
    if len(cells) > max(0.99 * rows, 1) and len({text for _, text in cells}) == 1:
        return []
    return [
        cell for before, cell in itertools.pairwise([(-2, ""), *cells]) if (before[0] + 1, before[1]) != cell
    ]


def notes_in(cell: str) -> list[str]:
    # A zero in a column of marks means none. The apostrophe kept a spreadsheet from seeing a formula.
    if parse_number(cell, ".") == 0:
        return []
    # LabChart starts each comment with # and its channel, or * for all.
    if _LABCHART_COMMENT.match(cell):
        return [text.strip() for text in _LABCHART_COMMENT.split(cell) if text.strip()]
    return [re.sub(r"(^|;)'(?=\s*[-=+@])", r"\1", text.strip()) for text in cell.split(" | ") if text.strip()]
