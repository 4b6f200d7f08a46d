"""Turns a table into waves or beats, or into a refusal with the flags that would open it."""

import contextlib
import itertools
from collections.abc import Callable, Iterator
from dataclasses import replace
from typing import Any

import numpy as np

from core.errors import InputError
from core.events import Quality
from devices import names, units
from devices.files.base.beats import BeatColumn, UntimedError, add_beats, start_at_first_value
from devices.files.base.contents import PIECE, Contents
from devices.files.base.intervals import interval_scale, is_clockwork
from devices.files.base.shapes import ARTERIAL_MMHG, looks_sampled
from devices.files.base.text import says_simulated
from devices.files.base.waves import Field, NoRateError, wave_tracks
from devices.files.tables.beat_rows import UnknownColumnsError, beat_columns, is_wave, one_row_to_a_beat
from devices.files.tables.table import BEAT_STEP_S, Table
from devices.recording import ReadOptions

# A vendor's format puts its own habits right with this, before the columns become beats.
Mend = Callable[[list[BeatColumn], Contents], list[BeatColumn]]

_FLAGS = {
    "time": '--time "{}"', "rr": '--rr "{}"', "sap": '--sap "{}"', "time_unit": "--time-unit {}",
    "rate_hz": "--rate {}",
}  # fmt: skip
_HOLDS = {"time": "times", "rr": "intervals", "sap": "systolic pressures"}


def add_table(contents: Contents, table: Table, options: ReadOptions, mend: Mend | None = None) -> None:
    if not table.fields:
        raise InputError(f"{table.name} has no column of samples or beat values; check what was exported.")
    contents.simulated = says_simulated(table.layout.preamble)
    try:
        _add(contents, table, options, mend)
    except NoRateError as error:
        hint = "; ".join(filter(None, [names.listed(table.fields), _advice(table, options)]))
        raise NoRateError(table.name, error.rows, f" Its columns are {hint}.") from None
    except (UnknownColumnsError, UntimedError) as error:
        if advice := _advice(table, options):
            raise InputError(f"{str(error).rpartition(';')[0]}; {advice}.") from None
        raise


def _add(contents: Contents, table: Table, options: ReadOptions, mend: Mend | None) -> None:
    notes, rate_hz = table.notes(), table.description.rate_hz
    if columns := beat_columns(table, options, contents.notice):
        contents.format = "RR list" if len(columns) == 1 and table.times is None else "beat values"
        columns = mend(columns, contents) if mend else columns
        if table.times and all(field.times is table.times for field in table.fields):
            columns = one_row_to_a_beat(columns, [row for row, _ in notes])
        artifacts_s, options = table.artifact_times_s(), replace(options, rate_hz=rate_hz)
        row_times_s = add_beats(table.name, contents, columns, options, artifacts_s, by_flags=True)
        for row, text in notes:
            contents.note(table.time_s(row) if row_times_s is None else row_times_s[row], text)
    else:
        contents.tracks = wave_tracks(table.name, table.fields, rate_hz, contents.notice)
        contents.has_time_column = bool(table.times) and not table.by_clock
        for row, text in notes:
            contents.note(table.time_s(row) if table.times else row / (rate_hz or np.nan), text)
    if columns or table.times:
        start_at_first_value(contents, by_clock=table.by_clock)


def _advice(table: Table, options: ReadOptions) -> str:
    """Returns the first set of flags that has been tried and opens the table, or nothing."""
    medians = [np.median(field.head()) for field in table.fields if _may_be_intervals(field, table)]
    if len(medians) == len(table.fields) > 1 and max(medians) < 1.1 * min(medians) and not table.times:
        return "if each row holds several intervals, save them one to a row"
    for condition, flags in _suggestions(table):
        with contextlib.suppress(InputError):
            tried, trial = replace(options, **flags), Contents("")
            _add(trial, table.with_flags(tried), tried, None)
            found = [beat for each in trial.beats.values() for beat in each]
            has_wave = any((track.rate_hz or 0) > 1 / BEAT_STEP_S for track in trial.tracks)
            # Beats that mostly break off are no reading of the table.
            if has_wave or sum(isinstance(each, Quality) for each in found) < len(found) / 8:
                given = (_FLAGS[flag].format(value) for flag, value in flags.items())
                return f"if {condition}, give {' '.join(given)}"
    return ""


def _suggestions(table: Table) -> Iterator[tuple[str, dict[str, Any]]]:
    """Yields what the columns may hold, going by their values, with the flags that would say so."""
    # Steps of one are those of a row number.
    rising = [f for f in table.fields if not f.times and _rises(f) and np.median(np.diff(f.head())) != 1]
    has_waves = any(map(is_wave, table.fields))
    unknown = [f for f in table.fields if not (has_waves or f in rising or names.beat_role(f.name, f.unit))]
    rates = [field for field in unknown if names.is_heart_rate(field.name, field.unit)]
    levels = {
        f: np.median(f.head())
        for f in unknown
        if len(f.head()) and f not in rates and not looks_sampled(f.head())
    }
    arterial = [field for field, level in levels.items() if ARTERIAL_MMHG[0] <= level <= ARTERIAL_MMHG[1]]
    values = [{"rr": field.name} for field in unknown if _may_be_intervals(field, table)][:3]
    values += [{}, *({"sap": field.name} for field in sorted(arterial, key=lambda f: -levels[f])[:1])]
    for value, time in itertools.product(values, [*({"time": field.name} for field in rising[:1]), {}]):
        if flags := time | value:
            condition = " and ".join(f"{name} holds {_HOLDS[flag]}" for flag, name in flags.items())
            yield condition, flags
            yield f"{condition}, with the times in minutes", flags | {"time_unit": "min"}
    is_averaged = table.times and is_clockwork(table.times.fetch(0, PIECE))
    for field in () if is_averaged else rates[:1]:
        yield f"{field.name} is the heart rate of each beat", {"rr": field.name}
    if table.description.times and not (table.times or has_waves):
        yield "its rows are timed by sample numbers, say at 1000 Hz", {"rate_hz": 1000}


def _rises(field: Field) -> bool:
    values = field.head()
    return len(values) > 11 and bool(np.all(np.diff(values) >= 0)) and values[-1] > values[0]


def _may_be_intervals(field: Field, table: Table) -> bool:
    if units.to_mmhg(field.unit) or is_wave(field) or _rises(field) or not interval_scale(field.head()):
        return False
    return len(table.fields) == 1 or not looks_sampled(field.head())
