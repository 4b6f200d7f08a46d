"""Turns a table into waves or beats, or into a refusal with the flags that would open it."""

import contextlib
import itertools
from collections.abc import Callable, Collection, Iterator, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from core.errors import InputError
from core.events import Quality
from core.inputs import MAX_RATE_HZ, Floats
from devices import names, units
from devices.files.base import limits
from devices.files.base.beats import BeatColumn, UntimedError, add_beats, start_at_first_value
from devices.files.base.contents import PIECE, Contents, FileChannel, SampleRun
from devices.files.base.decoding import says_simulated
from devices.files.base.flags import listed
from devices.files.base.intervals import interval_scale, is_clockwork
from devices.files.base.limits import FileError
from devices.files.base.shapes import ARTERIAL_MMHG, looks_sampled, shape_of
from devices.files.base.waves import NoRateError, TableColumn, wave_tracks
from devices.files.tables.table import BEAT_STEP_S, FileTable
from devices.recording import ReadOptions

# No heart beats twice in this time, so rows that are closer tell of one beat.
SAME_BEAT_S = 0.1
# A pressure wave of 20 Hz that is timed in minutes seems to have this rate.
_SLOWEST_IN_MINUTES_HZ = 1170.0


class UnknownColumnsError(FileError):
    """Refuses rows that are too far apart for a wave, when no column is known to hold beat values."""


def beat_columns(table: FileTable, options: ReadOptions, notice: Callable[[str], None]) -> list[BeatColumn]:
    """Returns the table's columns if its rows are beats, and nothing if they are samples."""
    fields, step_s = table.fields, _step_s(table.fields[0])
    is_named = any(field.named_as for field in fields)
    has_roles = any(names.beat_role(f.name, f.unit) in ("sap", "dap", "rr", "ibi") for f in fields)
    has_waves = any(map(is_wave, fields))
    if table.unit_is_assumed and step_s:
        _check_seconds(table, step_s, beats=is_named or (has_roles and not has_waves))
    if not is_named:
        if (step_s is not None and step_s < BEAT_STEP_S / 2) or (has_waves and not table.times):
            return []
        if not has_roles:
            if has_waves or options.ecg or options.bp:
                return []
            found = (
                _beat_times(table, options, notice) or _bare_intervals(table) or _from_rates(table, notice)
            )
            if not found and step_s and not table.description.rate_hz:
                raise UnknownColumnsError(
                    f"has a row every {step_s:.2g} s, and no known interval, systolic or diastolic pressure "
                    f"among its columns ({listed(fields)})",
                    "export beat values",
                )
            return found
    return [as_beats(field) for field in fields]


def as_beats(field: TableColumn) -> BeatColumn:
    limits.check_count(field.values.count)
    times_s = field.times.whole() if field.times else None
    # Whoever names a heart rate as the intervals means those that it stands for.
    is_rate = (
        field.named_as == "rr"
        and names.is_heart_rate(field.name)
        and not interval_scale(field.first_values())
    )
    unit = "bpm" if is_rate and units.is_blank(field.unit) else field.unit
    return BeatColumn(field.name, unit, field.values.whole(), times_s, field.named_as)


def one_row_to_a_beat(columns: list[BeatColumn], noted_rows: Collection[int]) -> list[BeatColumn]:
    """Joins the rows over which one beat's values are split, and drops rows that hold only a note."""
    assert columns[0].times_s is not None
    times_s, cells = columns[0].times_s.copy(), np.column_stack([column.values for column in columns])
    is_main = np.array([column.role in ("rr", "ibi", "sap", "dap", "map") for column in columns])
    filled = np.isfinite(cells)
    kept = np.ones(len(times_s), dtype=bool)
    kept[list(noted_rows)] = filled[list(noted_rows)].any(axis=1)
    rows = np.flatnonzero(kept)
    for at in np.flatnonzero(np.abs(np.diff(times_s[rows])) < SAME_BEAT_S).tolist():
        first, second = rows[at], rows[at + 1]
        both = filled[first] & filled[second] & is_main
        if np.any(filled[first] != filled[second]) and np.all(cells[first, both] == cells[second, both]):
            fuller, other = (
                (first, second) if filled[first].sum() >= filled[second].sum() else (second, first)
            )
            times_s[second] = times_s[fuller]
            cells[second] = np.where(filled[fuller], cells[fuller], cells[other])
            filled[second] |= filled[first]
            kept[first] = False
    return [
        replace(column, values=cells[kept, at], times_s=times_s[kept]) for at, column in enumerate(columns)
    ]


def is_wave(field: TableColumn) -> bool:
    return not names.is_derived(field.name) and (names.is_ecg(field.name) or names.is_arterial(field.name))


def _step_s(field: TableColumn) -> float | None:
    steps_s = np.diff(field.times.head()) if field.times else np.empty(0)
    steps_s = steps_s[np.isfinite(steps_s)]
    return float(np.mean(np.minimum(steps_s, 1.5))) if len(steps_s) else None


def _check_seconds(table: FileTable, step_s: float, *, beats: bool) -> None:
    """Refuses times that were taken as seconds, if the values beside them then fit no heart."""
    fields: Sequence[TableColumn] = table.fields

    def has_heartbeat(rate_hz: float) -> bool:
        runs = ([SampleRun(0.0, rate_hz, field.values.count, field.values.fetch)] for field in fields[:16])
        return any((shape := shape_of(FileChannel("", "", run))).spiky or shape.pulsatile for run in runs)

    def is_step_in_minutes(values: Floats) -> bool:
        fits = (scale := interval_scale(values)) and abs(np.mean(values) * scale / (60 * step_s) - 1) < 0.02
        return bool(fits and not looks_sampled(values))

    if not 0 < step_s < BEAT_STEP_S / 2:
        return
    rate_hz = 1 / step_s
    # Beat values that are repeated at a wave's rate are not rows of beats, whatever the unit.
    changes = any(np.mean(np.diff(field.values.head()) != 0) > 0.5 for field in fields)
    is_dense = all(len(field.first_values()) > min(field.values.count, PIECE) / 4 for field in fields)
    if (
        (beats and changes and is_dense)
        or rate_hz > 1.01 * MAX_RATE_HZ
        or (rate_hz > _SLOWEST_IN_MINUTES_HZ and has_heartbeat(rate_hz / 60) and not has_heartbeat(rate_hz))
        or (
            not any(map(is_wave, fields))
            and any(is_step_in_minutes(field.first_values()) for field in fields)
        )
    ):
        raise FileError(
            f"has times with no unit, which as seconds would make {rate_hz:.0f} rows a second",
            "give their unit, as in --time-unit min",
        )


def _says_nothing(field: TableColumn) -> bool:
    is_plain = names.is_generic(field.name) or names.is_time(field.name)
    return is_plain and (units.is_blank(field.unit) or units.to_seconds(field.unit) is not None)


def _counts_up(values: Floats) -> bool:
    """Tells whether they are times. Intervals that lengthen in a faint do so neither far nor for long."""
    if len(values) <= 11 or not np.all((steps := np.diff(values)) > 0):
        return False
    return bool(values[-1] > 5 * values[0] or (len(values) > 30 and np.ptp(steps) > 1e-6))


def _beat_times(table: FileTable, options: ReadOptions, notice: Callable[[str], None]) -> list[BeatColumn]:
    """Reads a lone column that rises steadily as the times of beats, or the numbers of their samples."""
    field, rate_hz = table.fields[0], table.description.rate_hz
    steps = np.diff(values := field.first_values())
    if len(table.fields) > 1 or field.times or len(steps) <= 10 or not np.all(steps > 0):
        return []
    unit = table.description.time_unit or field.unit
    is_whole = bool(np.all(steps == np.round(steps)))
    if (scale := units.to_seconds(unit)) and interval_scale(steps * scale) == 1:
        said = f"beat times in {({1.0: 's', 1e-3: 'ms'}).get(scale, unit)}"
    elif rate_hz and is_whole and interval_scale(steps / rate_hz) == 1:
        scale, said = 1 / rate_hz, f"the beats' sample numbers at {rate_hz:g} Hz"
    elif (scale := interval_scale(steps)) and not (is_whole and names.counts_samples(field.name, field.unit)):
        said = "beat times in s" if scale == 1 else "beat times in ms"
        said += ". If they are sample numbers, give their rate with --rate" if is_whole and scale < 1 else ""
    else:
        return []
    if not (options.time or rate_hz or (_says_nothing(field) and _counts_up(values))):
        return []
    column = as_beats(field)
    notice(f"The numbers rise steadily, so they are taken as {said}.")
    return [BeatColumn("RR", "ms", column.values * np.nan, column.values * scale)]


def _bare_intervals(table: FileTable) -> list[BeatColumn]:
    field = table.fields[0]
    if len(table.fields) > 1 or table.description.rate_hz or not _says_nothing(field):
        return []
    if not interval_scale(values := field.first_values()) or (
        not field.times and (looks_sampled(values) or _counts_up(values))
    ):
        return []
    unit = field.unit or (field.name if units.to_seconds(field.name) else "")
    return [replace(as_beats(field), name="RR", unit=unit)]


def _from_rates(table: FileTable, notice: Callable[[str], None]) -> list[BeatColumn]:
    """Takes the intervals from a heart rate that matches the steps between rows, which are then beats."""

    def follows(rates_bpm: Floats, steps_s: Floats) -> bool:
        """Tells a rate from a steady pressure of 70, by its name or by its moving against the steps."""
        return names.is_heart_rate(field.name, field.unit) or np.corrcoef(rates_bpm, steps_s)[0, 1] < -0.8

    for field in (each for each in table.fields if each.times and not units.to_mmhg(each.unit)):
        column = as_beats(field)
        assert column.times_s is not None
        steps_s = np.diff(column.times_s, prepend=np.nan)
        for rates_bpm in (column.values, np.roll(column.values, 1)):
            # A rate that is rounded to whole beats is less exact than the times.
            fits = np.abs(rates_bpm * steps_s / 60 - 1) < 0.02
            if (
                np.mean(fits) > 0.8
                and follows(rates_bpm[fits], steps_s[fits])
                and not is_clockwork(column.times_s)
            ):
                notice(f"{field.name} is the heart rate of each beat, so the intervals are taken from it.")
                exact = replace(
                    column, unit="bpm", values=np.where(fits, 60 / steps_s, rates_bpm), named_as="rr"
                )
                return [exact if each is field else as_beats(each) for each in table.fields]
    return []


# A vendor's format puts its own habits right with this, before the columns become beats.
Mend = Callable[[list[BeatColumn], Contents], list[BeatColumn]]

_FLAGS = {
    "time": '--time "{}"', "rr": '--rr "{}"', "sap": '--sap "{}"', "time_unit": "--time-unit {}",
    "rate_hz": "--rate {}",
}  # fmt: skip
_HOLDS = {"time": "times", "rr": "intervals", "sap": "systolic pressures"}


def add_table(contents: Contents, table: FileTable, options: ReadOptions, mend: Mend | None = None) -> None:
    if not table.fields:
        raise FileError("has no column of samples or beat values", "check what was exported")
    contents.simulated = says_simulated(table.layout.preamble)
    try:
        _add(contents, table, options, mend)
    except NoRateError as error:
        hint = "; ".join(filter(None, [listed(table.fields), _advice(table, options)]))
        raise NoRateError(error.rows, f". Its columns are {hint}") from None
    except (UnknownColumnsError, UntimedError) as error:
        if advice := _advice(table, options):
            raise FileError(error.cause, advice) from None
        raise


def _add(contents: Contents, table: FileTable, options: ReadOptions, mend: Mend | None) -> None:
    notes, rate_hz = table.notes(), table.description.rate_hz
    if columns := beat_columns(table, options, contents.notice):
        contents.format = "RR list" if len(columns) == 1 and table.times is None else "beat values"
        columns = mend(columns, contents) if mend else columns
        if table.times and all(field.times is table.times for field in table.fields):
            columns = one_row_to_a_beat(columns, [row for row, _ in notes])
        artifacts_s, options = table.artifact_times_s(), replace(options, rate_hz=rate_hz)
        row_times_s = add_beats(contents, columns, options, artifacts_s, by_flags=True)
        for row, text in notes:
            contents.note(table.time_s(row) if row_times_s is None else row_times_s[row], text)
    else:
        contents.tracks = wave_tracks(table.fields, rate_hz, contents.notice)
        contents.has_time_column = bool(table.times) and not table.by_clock
        for row, text in notes:
            contents.note(table.time_s(row) if table.times else row / (rate_hz or np.nan), text)
    if columns or table.times:
        start_at_first_value(contents, by_clock=table.by_clock)


def _advice(table: FileTable, options: ReadOptions) -> str:
    """Returns the first set of flags that has been tried and opens the table, or nothing."""
    medians = [np.median(field.first_values()) for field in table.fields if _may_be_intervals(field, table)]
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


def _suggestions(table: FileTable) -> Iterator[tuple[str, dict[str, Any]]]:
    """Yields what the columns may hold, going by their values, with the flags that would say so."""
    # Steps of one are those of a row number.
    rising = [
        f for f in table.fields if not f.times and _rises(f) and np.median(np.diff(f.first_values())) != 1
    ]
    has_waves = any(map(is_wave, table.fields))
    unknown = [f for f in table.fields if not (has_waves or f in rising or names.beat_role(f.name, f.unit))]
    rates = [field for field in unknown if names.is_heart_rate(field.name, field.unit)]
    levels = {
        f: np.median(f.first_values())
        for f in unknown
        if len(f.first_values()) and f not in rates and not looks_sampled(f.first_values())
    }
    arterial = [field for field, level in levels.items() if ARTERIAL_MMHG[0] <= level <= ARTERIAL_MMHG[1]]
    values = [{"rr": field.name} for field in unknown if _may_be_intervals(field, table)][:3]
    values += [{}, *({"sap": field.name} for field in sorted(arterial, key=lambda f: -levels[f])[:1])]
    for value, time in itertools.product(values, [*({"time": field.name} for field in rising[:1]), {}]):
        if flags := time | value:
            condition = " and ".join(f"{name} holds {_HOLDS[flag]}" for flag, name in flags.items())
            yield condition, flags
            yield f"{condition}, with the times in minutes", flags | {"time_unit": "min"}
    is_averaged = table.times and is_clockwork(table.times.head())
    for field in () if is_averaged else rates[:1]:
        yield f"{field.name} is the heart rate of each beat", {"rr": field.name}
    if table.description.times and not (table.times or has_waves):
        yield "its rows are timed by sample numbers, say at 1000 Hz", {"rate_hz": 1000}


def _rises(field: TableColumn) -> bool:
    values = field.first_values()
    return len(values) > 11 and bool(np.all(np.diff(values) >= 0)) and values[-1] > values[0]


def _may_be_intervals(field: TableColumn, table: FileTable) -> bool:
    if (
        units.to_mmhg(field.unit)
        or is_wave(field)
        or _rises(field)
        or not interval_scale(field.first_values())
    ):
        return False
    return len(table.fields) == 1 or not looks_sampled(field.first_values())
