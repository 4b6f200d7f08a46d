"""Reads Finapres exports: a BeatScope or NOVA table, and a NOVA folder with a table for each signal."""

import contextlib
import re
from bisect import bisect_left, insort
from dataclasses import replace
from pathlib import Path

import numpy as np

from core.errors import InputError
from devices import names
from devices.files.base.beats import BeatColumn, add_beats, add_volumes, start_at_first_value
from devices.files.base.contents import Contents
from devices.files.base.decoding import read_head, text_pieces
from devices.files.base.limits import FileError, naming_faults
from devices.files.base.waves import wave_tracks
from devices.files.tables import reading
from devices.files.tables.layout import TableLayout, find_layout
from devices.files.tables.reading import SAME_BEAT_S, as_beats
from devices.files.tables.rows import read_rows
from devices.files.tables.table import FileTable, read_table
from devices.names import BeatRole
from devices.recording import ReadOptions
from devices.words import words

_PROGRAMS = {"beatscope": "BeatScope", "novascope": "Finapres NOVA"}
_FLAGS: dict[str, BeatRole] = {"physiocalactive": "calibrating", "nobeatdetected": "no_beat"}
_OWN_HEADING = re.compile(r"(?:fi|re) ?(?:sys|dia|map)\b|reconstructed")
_DATE = re.compile(r".*?\d{4}-\d\d-\d\d_\d\d\.\d\d\.\d\d")
# Every signal's table repeats a marker, on its own nearest row.
_SAME_MARK_S = 2.0
# While the cuff calibrates, a beat's pressures come in a row of their own, about 0.2 s from its interval.
_LATE_ROW_S = 0.3


def holds(layout: TableLayout) -> bool:
    own = any(_flag(h.name) or _OWN_HEADING.match(words(h.name)) for h in layout.headings)
    return own or bool(_program(layout))


def add_table(contents: Contents, table: FileTable, options: ReadOptions) -> None:
    reading.add_table(contents, table, options, lambda columns, into: _named(_rejoined(columns), into))
    contents.format = _program(table.layout) or contents.format


def _program(layout: TableLayout) -> str | None:
    return next((name for key, name in _PROGRAMS.items() if key in layout.preamble.lower()), None)


def _flag(name: str) -> BeatRole | None:
    return next((role for key, role in _FLAGS.items() if key in words(name).replace(" ", "")), None)


def _named(columns: list[BeatColumn], contents: Contents) -> list[BeatColumn]:
    """Gives the columns their roles. Each pressure comes twice, and that of the arm ("re") is reported."""
    taken = {column.named_as for column in columns}
    pressures = [column for column in columns if column.role in ("sap", "dap", "map")]
    found = []
    for column in columns:
        if column in pressures and column.role not in taken and words(column.name).startswith("re"):
            column = replace(column, named_as=column.role)
        elif role := _flag(column.name):
            if pressures and _runs_backwards(column, pressures[0]):
                contents.notice(
                    f"{column.name} is 1 where the pressure is measured, so 0 is taken to set it."
                )
                column = replace(column, values=1 - column.values)
            column = replace(column, named_as=role)
        found.append(column)
    return found


def _runs_backwards(flag: BeatColumn, pressure: BeatColumn) -> bool:
    """Tells whether the flag is set at most beats whose pressure is fresh, and so not missed or held."""
    fresh = (pressure.values > 0) & (np.diff(pressure.values, prepend=np.nan) != 0)
    known = np.isfinite(flag.values)
    if flag.times_s is None or pressure.times_s is None:
        return bool(np.mean(flag.values[fresh & known] > 0) > 0.5)
    at_beats = (
        np.interp(pressure.times_s[fresh], flag.times_s[known], flag.values[known]) if known.any() else 0
    )
    return bool(np.mean(at_beats) > 0.5)


def _rejoined(columns: list[BeatColumn]) -> list[BeatColumn]:
    """Gives one time to a row with only a beat's interval and the row with only its pressures."""
    interval, pressure = (next((c for c in columns if c.role == role), None) for role in ("ibi", "sap"))
    if not interval or not pressure or interval.times_s is None:
        return columns
    times_s, intervals_s = interval.times_s.copy(), interval.values / (1000 if interval.median > 10 else 1)
    half = np.isfinite(intervals_s).astype(int) - np.isfinite(pressure.values)
    for at in np.flatnonzero((half[:-1] * half[1:] < 0) & (np.diff(times_s) < _LATE_ROW_S)).tolist():
        # The beat's time is that of the row which an interval leads to. An interval may also start there.
        pair_s, stated_s = times_s[at : at + 2], intervals_s[max(at - 2, 0) : at + 2]
        if half[at] and pair_s[1] - pair_s[0] >= SAME_BEAT_S:
            errors_s = np.abs(pair_s[:, None] - (times_s[at - 1] if at else pair_s[0]) - stated_s)
            times_s[at : at + 2] = pair_s[np.argmin(np.nanmin(errors_s, axis=1)) if at else 0]
        half[at + 1] = 0
    return [replace(column, times_s=times_s) for column in columns]


def read_folder(folder: Path, options: ReadOptions) -> Contents:
    contents = Contents("Finapres NOVA")
    notes: list[list[tuple[float, str]]] = []
    columns: list[BeatColumn] = []
    unused = 0
    for path, titles in _tables(folder).items():
        is_beats = any(names.beat_role(title) or _flag(title) for title in titles)
        if not (titles[0] == "Label" or is_beats or _is_wanted_wave(titles[0], options)):
            unused += 1
            continue
        with naming_faults(path):
            layout, rows = find_layout(text_pieces(path))
            if titles[0] == "Label":
                cells = read_rows(layout, rows, contents.notice)
                times_s = cells.numbers[0].whole().tolist()
                notes.insert(0, [(times_s[row], e.text) for e in cells.texts[1] for row in range(*e[:2])])
                continue
            table = read_table(layout, rows, ReadOptions(), contents.notice)
            notes.append([(table.time_s(row), text) for row, text in table.notes()])
            if is_beats:
                columns += [as_beats(field) for field in table.fields]
            else:
                contents.tracks += wave_tracks(table.fields, None, contents.notice)
    if unused:
        contents.notice(f"{unused} tables of other signals are passed over.")

    if not any(names.is_arterial(track.name) for track in contents.tracks):
        add_beats(contents, _named(columns, contents), options)
    else:
        # Beside a pressure wave, only RR intervals add anything.
        if not any(names.is_ecg(track.name) for track in contents.tracks):
            add_beats(contents, [column for column in columns if column.role == "rr"], options)
        if any(column.role in ("sap", "dap", "map", "ibi") for column in columns):
            contents.notice("The device's beat pressures are not used, since the wave is analysed.")
        add_volumes(contents, columns)
    _add_once(contents, notes)
    start_at_first_value(contents)
    return contents


def _tables(folder: Path) -> dict[Path, list[str]]:
    """Returns the names of each table's signals."""
    found = {}
    is_nova = False
    for path in sorted(folder.iterdir()):
        if path.suffix.lower() == ".csv" and not path.name.startswith(".") and path.is_file():
            # A signal that was not measured has headings and no rows.
            with contextlib.suppress(InputError):
                layout, _ = find_layout(iter([read_head(path).text[:8192].rpartition("\n")[0] + "\n"]))
                time, *signals = layout.headings
                if signals and words(time.name) == "time":
                    found[path] = [heading.name for heading in signals]
                    is_nova |= _program(layout) == "Finapres NOVA" or time.unit == "sec"
    if not is_nova:
        raise FileError("is a folder, and no export of a Finapres NOVA", "name a file in it")
    if len(dates := {match[0] for path in found if (match := _DATE.match(path.stem))}) > 1:
        raise FileError(
            f"holds {len(dates)} measurements of a Finapres NOVA", "put each in a folder of its own"
        )
    return found


def _is_wanted_wave(name: str, options: ReadOptions) -> bool:
    is_known = names.is_ecg(name) or names.is_arterial(name) or names.is_angle(name)
    is_wave = not names.is_derived(name) and (is_known or names.breathing_preference(name) > 0)
    return is_wave or names.is_named(name, options.columns)


def _add_once(contents: Contents, notes_by_table: list[list[tuple[float, str]]]) -> None:
    seen_s: dict[str, list[float]] = {}

    def is_new(time_s: float, text: str) -> bool:
        times_s = seen_s.setdefault(text, [])
        at = bisect_left(times_s, time_s - _SAME_MARK_S)
        return at == len(times_s) or times_s[at] > time_s + _SAME_MARK_S

    for notes in notes_by_table:
        for time_s, text in [note for note in notes if is_new(*note)]:
            contents.note(time_s, text)
            insort(seen_s[text], time_s)
