"""Delimited text: tables of samples, tables of beat values such as BeatScope's, and lists of RR intervals."""

from dataclasses import replace
from pathlib import Path

import numpy as np

from core.errors import InputError
from core.inputs import Floats
from devices.files import names, units
from devices.files.beat_values import BeatColumn, add_beats, beats_origin_s, check_count
from devices.files.contents import PIECE, Contents
from devices.files.head import Head, says_simulated
from devices.files.tables import headings
from devices.files.tables.table import BEAT_STEP_S, Field, Table, read_table
from devices.files.tables.waves import stated_rate_hz, wave_tracks
from devices.recording import ReadOptions

_PROGRAMS = {"beatscope": "BeatScope", "novascope": "Finapres NOVA"}


def recognises(head: Head) -> bool:
    return bool(head.text)


def read(path: Path, options: ReadOptions) -> Contents:
    contents = Contents("delimited text")
    table = read_table(path, options.rate_hz, contents.notice)
    if not table.fields:
        raise InputError(f"{path} has no column of samples or beat values; check what was exported.")
    contents.simulated = says_simulated(table.preamble)
    rate_hz = options.rate_hz or stated_rate_hz(table.preamble)

    if table.beat_rows and table.times:
        _read_export(path, table, options, contents)
    elif columns := _beat_columns(path, table, rate_hz, options, contents):
        contents.format = "RR list" if len(columns) == 1 and table.times is None else "beat values"
        row_times_s = add_beats(path, contents, columns, options, _artifact_times_s(table))
        for row, text in table.notes:
            contents.note(row_time_s(table, row) if row_times_s is None else row_times_s[row], text)
        contents.start_at(beats_origin_s(contents, by_clock=table.by_clock))
    else:
        contents.tracks = wave_tracks(path, table.fields, rate_hz, contents.notice)
        for row, text in table.notes:
            contents.note(row_time_s(table, row) if table.times else row / (rate_hz or np.nan), text)
        if table.times:
            contents.start_at(contents.first_sample_s())
    program = next((name for key, name in _PROGRAMS.items() if key in table.preamble.lower()), None)
    contents.format = program or contents.format
    return contents


def row_time_s(table: Table, row: int) -> float:
    """A note on a row of its own has the time of the row before."""
    times_s = table.times.fetch(max(row - 10, 0), row + 1) if table.times else np.empty(0)
    known = times_s[np.isfinite(times_s)]
    return float(known[-1]) if len(known) else np.nan


def _artifact_times_s(table: Table) -> list[float]:
    return [row_time_s(table, row) for row in table.artifact_rows] if table.times else []


def _read_export(path: Path, table: Table, options: ReadOptions, contents: Contents) -> None:
    """A table of tiltwatch's own, in which each channel is either a wave or beat values."""
    waves, columns = [], []
    for field in table.fields:
        if role := headings.beat_role(field.name):
            rows = table.beat_rows["ecg" if role == "rr" else "bp"]
            assert field.times
            columns.append(BeatColumn(field.name, field.unit, field.values.at(rows), field.times.at(rows)))
        else:
            waves.append(field)
    contents.tracks = wave_tracks(path, waves, None, contents.notice)
    add_beats(path, contents, columns, options, _artifact_times_s(table))
    for row, text in table.notes:
        contents.note(row_time_s(table, row), text)
    assert table.times
    contents.start_at(float(table.times.fetch(0, 1)[0]) if waves else 0.0)


def _beat_columns(
    path: Path, table: Table, rate_hz: float | None, options: ReadOptions, contents: Contents
) -> list[BeatColumn]:
    """The table's columns if its rows are beats, and nothing if they are samples."""
    if table.times:
        steps_s = np.diff(table.times.fetch(0, PIECE))
        steps_s = steps_s[np.isfinite(steps_s)]
        if len(steps_s) and np.mean(np.minimum(steps_s, 1.5)) < BEAT_STEP_S / 2:
            return []
    fields = table.fields
    if not any(headings.beat_role(field.name) in ("sap", "dap", "rr", "ibi") for field in fields):
        if len(fields) > 1 or rate_hz or options.ecg or options.bp or not _may_be_intervals(fields[0]):
            return []
        return _unnamed_beats(path, fields[0], contents)
    if not table.times and any(_is_wave(field) for field in fields):
        return []
    check_count(path, fields[0].values.count)
    return [BeatColumn(field.name, field.unit, *whole(field)) for field in fields]


def whole(field: Field) -> tuple[Floats, Floats | None]:
    count = field.values.count
    return field.values.fetch(0, count), field.times.fetch(0, count) if field.times else None


def _is_wave(field: Field) -> bool:
    return not names.is_derived(field.name) and (names.is_ecg(field.name) or names.is_arterial(field.name))


def _may_be_intervals(field: Field) -> bool:
    says_nothing = names.is_generic(field.name) or headings.is_time(field.name)
    return says_nothing and (units.is_blank(field.unit) or units.to_seconds(field.unit) is not None)


def _unnamed_beats(path: Path, field: Field, contents: Contents) -> list[BeatColumn]:
    """A lone column with no telling name may hold intervals, or the times of beats."""
    values = field.values.fetch(0, PIECE)
    values = values[np.isfinite(values)]
    steps = np.diff(values)
    rising = not field.times and len(steps) > 10 and bool(np.all(steps > 0)) and values[-1] > 5 * values[0]
    scale = _interval_scale(steps if rising else values)
    if scale is None or (not rising and not field.times and _looks_sampled(values)):
        return []
    check_count(path, field.values.count)
    column = BeatColumn(
        "RR", field.unit or (field.name if units.to_seconds(field.name) else ""), *whole(field)
    )
    if not rising:
        return [column]
    unit = "s" if scale == 1 else "ms"
    contents.notice(f"The numbers rise steadily, so they are taken as beat times in {unit}.")
    return [replace(column, unit="ms", values=column.values * np.nan, times_s=column.values * scale)]


def _interval_scale(values: Floats) -> float | None:
    """What turns them into seconds, if they are like the intervals of a heart."""
    if len(values) < 2 or np.mean(values > 0) < 0.9:
        return None
    return next((scale for scale in (1.0, 1e-3) if 0.25 <= np.median(values) * scale <= 2.5), None)


def _looks_sampled(values: Floats) -> bool:
    """A converter's counts are as large as intervals in ms, but each step of a wave foretells the next.

    Intervals do so too in slow, deep breathing, though without the rare steep steps of a QRS or an upstroke.
    """
    steps = np.diff(values)
    power = float(np.mean(steps**2))
    if len(steps) < 200 or not power:
        return False
    persistence = float(np.mean(steps[1:] * steps[:-1])) / power
    kurtosis = float(np.mean(steps**4)) / power**2
    return bool(np.mean(steps == 0) > 0.5) or (persistence > 0.3 and kurtosis > 5)
