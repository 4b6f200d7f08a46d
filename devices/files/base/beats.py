"""Turns a device's own beats, from any format, into detections, and names the holes between them."""

import math
from collections.abc import Collection, Sequence
from dataclasses import dataclass, replace

import numpy as np

from core.events import Channel, Detection, Pulse, Qrs, Quality, SignalState
from core.inputs import DeviceVolume, Floats
from devices import names, units
from devices.files.base import limits
from devices.files.base.contents import Contents
from devices.files.base.flags import pressure_advice, stated_factor
from devices.files.base.intervals import (
    PLAUSIBLE_MS,
    is_clockwork,
    possible_ms,
    timed_beats,
    true_to_times_ms,
)
from devices.files.base.limits import ChannelError, FileError
from devices.files.base.shapes import ARTERIAL_MMHG
from devices.names import BeatRole
from devices.recording import ChannelInfo, ReadOptions
from devices.words import words

# A row that has an RR interval and pressures is timed at its R wave, and the systolic peak comes later.
_PULSE_DELAY_S = 0.25
# A device finds its first beat within this time of its start. Later beats are timed on some other clock.
_LATEST_START_S = 30.0
# The same limit, when corrections of versions 1 and 2 were made.
_LATEST_START_BEFORE_S = 3600.0
_OF_A_PULSE: tuple[BeatRole, ...] = ("sap", "dap", "map", "ibi", "sv", "ejection")
# Devices write 0, -1 or 999 for no value.
_POSSIBLE_MMHG = (0.0, 400.0)
_POSSIBLE_ML = (2.0, 300.0)
_POSSIBLE_EJECTION_MS = (80.0, 600.0)


@dataclass(frozen=True, slots=True, eq=False)
class BeatColumn:
    name: str
    unit: str
    values: Floats
    times_s: Floats | None
    # What the user or the format says that it holds, which goes before what its name says.
    named_as: BeatRole | None = None

    @property
    def role(self) -> BeatRole | None:
        return self.named_as or names.beat_role(self.name, self.unit)

    @property
    def median(self) -> float:
        """Returns the median of the values above zero, or NaN."""
        known = self.values[self.values > 0]
        return float(np.median(known)) if len(known) else math.nan


def add_beats(
    contents: Contents,
    columns: Sequence[BeatColumn],
    options: ReadOptions,
    artifact_times_s: Collection[float] = (),
    *,
    by_flags: bool = False,
) -> Floats | None:
    """Adds the beats to `contents`. Returns each row's time, if the columns had none of their own.

    `by_flags` says that the format lets the user choose among the columns.
    """
    roles: dict[BeatRole, BeatColumn] = {}
    for column in sorted(columns, key=lambda column: not column.named_as):
        if role := column.role:
            roles.setdefault(role, column)
    pressure = roles.get("sap") or roles.get("dap")
    for role in ("rr", "ibi"):
        if role in roles and (doubt := _implausible(roles[role], options)):
            if not pressure or pressure.times_s is None or roles[role].named_as:
                raise ChannelError(f"{doubt}", "check its unit, which is written as in RR (ms)")
            contents.notice(f"{doubt}, so it is passed over.")
            del roles[role]
    heart = roles.get("rr") or (None if pressure else roles.get("ibi"))
    used: dict[BeatColumn, Channel] = {heart: "ecg"} if heart else {}
    if pressure:
        used |= {roles[role]: "bp" for role in _OF_A_PULSE if role in roles}
    contents.beat_columns += [ChannelInfo(c.name, c.unit, None, used.get(c)) for c in columns]
    unused = [c.name for c in columns if c not in used and _may_matter(c) and not contents.explains(c.name)]
    if unused:
        advice = " To use one, name it with --rr, --sap, --dap or --map." if by_flags else ""
        contents.notice(f"Not used: {', '.join(unused)}.{advice}")
    limits.check_count(max((len(column.values) for column in used), default=0))

    for role in ("rr", "ibi"):
        if role in roles:
            roles[role] = _in_ms(roles[role], options, contents)
    row_times_s = None
    if (timer := roles.get("rr") or roles.get("ibi")) and timer.times_s is None:
        row_times_s = np.cumsum(np.nan_to_num(timer.values).clip(0)) / 1000
        limits.check_duration(float(row_times_s[-1]))
    if heart and timer:
        contents.beats["ecg"] = _complexes(timer, row_times_s, set(artifact_times_s), contents)
    if pressure:
        stamps_s = row_times_s if pressure.times_s is None else pressure.times_s
        if stamps_s is None:
            raise UntimedError("has pressures but no times or intervals", "export it with either")
        delay_s = _PULSE_DELAY_S if heart and _same_times(heart, pressure) else 0.0
        if delay_s:
            contents.notice(f"Each row's pulse is placed {delay_s} s after its beat.")
        base = replace(pressure, times_s=stamps_s)
        contents.beats["bp"] = _pulses(roles, base, delay_s, artifact_times_s, options, contents)
    return row_times_s


class UntimedError(FileError):
    """Refuses beat values when no column is known to say when the beats came."""


def add_volumes(contents: Contents, columns: Sequence[BeatColumn]) -> None:
    """Adds a device's own stroke volumes to a file whose pulses will be found in its pressure wave."""
    column = next((each for each in columns if each.role == "sv"), None)
    if column is not None and column.times_s is not None:
        values = _volumes_ml(column, contents)
        known = np.isfinite(values) & np.isfinite(column.times_s)
        pairs = sorted(zip(column.times_s[known].tolist(), values[known].tolist(), strict=True))
        contents.volumes = [DeviceVolume(time_s, time_s, sv_ml) for time_s, sv_ml in pairs]


def start_at_first_value(contents: Contents, *, by_clock: bool = False) -> None:
    """Counts times from the first sample or beat. Beats that start near zero keep the file's own times."""
    first_s = contents.first_s()
    if contents.tracks or by_clock or not 0 <= first_s <= _LATEST_START_S:
        contents.start_at(first_s)
        if not (contents.tracks or by_clock) and abs(first_s) < limits.MAX_DURATION_S:
            contents.zero_has_moved = 0 < first_s <= _LATEST_START_BEFORE_S
            contents.notice(f"Times count from the first beat, which the file puts at {first_s:.3f} s.")
    else:
        contents.start_at(0.0)


def _may_matter(column: BeatColumn) -> bool:
    """Tells whether it may hold pressures or intervals, by its name, its unit or else its size."""
    if math.isnan(column.median):
        return False
    if (is_named := names.names_values(column.name, column.unit)) or column.role:
        return is_named
    is_interval = PLAUSIBLE_MS[0] <= column.median * _unit_ms(column) <= PLAUSIBLE_MS[1]
    is_interval &= bool(np.nanmin(column.values) < np.nanmax(column.values))
    if units.is_known(column.unit):
        return is_interval and units.to_seconds(column.unit) is not None
    is_level = not names.is_heart_rate(column.name) and ARTERIAL_MMHG[0] <= column.median <= ARTERIAL_MMHG[1]
    return units.is_blank(column.unit) and (is_interval or is_level)


def _same_times(one: BeatColumn, other: BeatColumn) -> bool:
    if one.times_s is None or other.times_s is None:
        return True
    return np.array_equal(one.times_s, other.times_s, equal_nan=True)


def _unit_ms(column: BeatColumn) -> float:
    """Returns the unit of a column of intervals, as stated or as its size implies."""
    return 1000 * (units.to_seconds(column.unit) or (1.0 if column.median < 10 else 1e-3))


def _stated_ms(column: BeatColumn, options: ReadOptions) -> Floats:
    if words(column.unit) in ("sample", "samples"):
        if not options.rate_hz:
            raise FileError(f"counts {column.name} in samples", "give their rate, as in --rate 1000")
        return column.values * 1000 / options.rate_hz
    # An "RR" in bpm that nobody has named is a rate of breathing.
    if column.named_as and words(column.unit) == "bpm":
        return 60_000 / np.where(column.values > 0, column.values, np.nan)
    return column.values * _unit_ms(column)


def _implausible(column: BeatColumn, options: ReadOptions) -> str | None:
    median_ms = replace(column, values=_stated_ms(column, options)).median
    # No rhythm is slower than a beat in five seconds.
    if math.isnan(median_ms) or np.isfinite(possible_ms(np.array([median_ms]), longest_ms=5000.0))[0]:
        return None
    near = f"{column.median:.4g} {column.unit}".strip()
    return f"{column.name} lies near {near}, which is no interval of a heart"


def _in_ms(column: BeatColumn, options: ReadOptions, contents: Contents) -> BeatColumn:
    stated_ms = _stated_ms(column, options)
    values_ms, remark = true_to_times_ms(stated_ms, column.times_s)
    if remark:
        contents.notice(remark)
    if values_ms is stated_ms and not units.is_known(column.unit):
        implied = "ms" if _unit_ms(column) == 1 else "s"
        contents.notice(f"The intervals have no unit and are taken as {implied}, from their size.")
    return replace(column, unit="ms", values=np.round(values_ms, 6))


def _known(values: Floats) -> list[float | None]:
    return [None if math.isnan(value) else value for value in values.tolist()]


def _complexes(
    column: BeatColumn, row_times_s: Floats | None, artifacts: set[float], contents: Contents
) -> list[Detection]:
    stated_ms = column.values
    if row_times_s is not None:
        # A cell that cannot be read breaks the series, and a zero fills a row in which there was no beat.
        kept = stated_ms > 0
        broken = np.concatenate([[False], np.isnan(stated_ms[:-1]) & (row_times_s[:-1] > 0)])
        times_s = np.concatenate([[0.0], row_times_s[kept]])
        intervals_ms = possible_ms(np.concatenate([[np.nan], np.where(broken, np.nan, stated_ms)[kept]]))
    else:
        assert column.times_s is not None
        kept = np.isfinite(column.times_s)
        # Rows without an interval are no beats if they are many, or if a clock wrote them.
        is_sparse = np.count_nonzero(stated_ms > 0) < np.count_nonzero(kept) / 1.5
        if (stated_ms > 0).any() and (is_sparse or is_clockwork(column.times_s[kept])):
            kept &= stated_ms > 0
        if not kept.any():
            return []
        times_s, intervals_ms = timed_beats(column.times_s[kept], stated_ms[kept])
    beats = [
        Qrs(time_s, time_s, rr_ms, doubtful=time_s in artifacts)
        for time_s, rr_ms in zip(np.round(times_s, 6).tolist(), _known(intervals_ms), strict=True)
    ]
    return _with_quality("ecg", beats, intervals_ms, ["ok"] * len(beats), contents)


def _pulses(
    roles: dict[BeatRole, BeatColumn],
    base: BeatColumn,
    delay_s: float,
    artifact_times_s: Collection[float],
    options: ReadOptions,
    contents: Contents,
) -> list[Detection]:
    """Makes a pulse of each row of `base`. The other columns may have times of their own."""
    assert base.times_s is not None
    rows = np.isfinite(base.times_s)
    # Blank rows this frequent belong to another column. Rarer ones are beats whose pressure is unknown.
    if np.mean(np.isfinite(base.values)) < 0.75:
        rows &= np.isfinite(base.values)
    if not len(stamps_s := base.times_s[rows]):
        return []
    unknown = np.full(len(stamps_s), np.nan)

    def aligned(role: BeatRole, values: Floats | None = None) -> Floats:
        if (column := roles.get(role)) is None:
            return unknown
        values = column.values if values is None else values
        if _same_times(column, base) and np.mean(np.isfinite(values[rows])) > 0.5:
            return values[rows]
        if column.times_s is None or not (known := np.isfinite(values) & np.isfinite(column.times_s)).any():
            return unknown
        times_s, values = column.times_s[known], values[known]
        nearest = np.searchsorted((times_s[1:] + times_s[:-1]) / 2, stamps_s)
        return np.where(np.abs(times_s[nearest] - stamps_s) < 0.3, values[nearest], np.nan)

    def mmhg(role: BeatRole) -> Floats:
        if not ((values := aligned(role)) > 0).any():
            return unknown
        values = values * _to_mmhg(replace(roles[role], values=values), options, contents)
        return np.where((values > _POSSIBLE_MMHG[0]) & (values < _POSSIBLE_MMHG[1]), values, np.nan)

    stated_ms = aligned("ibi") if "ibi" in roles else aligned("rr") if delay_s else unknown
    times_s, intervals_ms = timed_beats(stamps_s, stated_ms)
    if stated_ms is unknown and is_clockwork(times_s):
        contents.notice("The rows are evenly spaced. If they are averages, the pulse rate is wrong.")
    sap, dap, mean = mmhg("sap"), mmhg("dap"), mmhg("map")
    if sap is unknown:
        contents.notice("There is no systolic pressure, and without it the pulses are not analysed.")
    held = aligned("calibrating") > 0 if "calibrating" in roles else _repeated_rows(sap, dap, mean)
    if held.any():
        contents.notice(f"{np.count_nonzero(held)} beats have values held while the cuff calibrates.")
    absent = (np.isnan(sap) & np.isnan(dap)) | ((aligned("no_beat") > 0) & ~held)
    doubtful = held | absent | (sap <= dap) | (mean < dap) | (mean > sap)
    doubtful |= np.isin(stamps_s, list(artifact_times_s))
    if dap is not unknown:
        # The judge cannot know of the column before it has seen a value.
        doubtful |= ~np.logical_or.accumulate(np.isfinite(dap))
    states: list[SignalState] = [
        "lost" if none else "calibrating" if same else "ok" for none, same in zip(absent, held, strict=True)
    ]
    ejection_ms = aligned(
        "ejection", _ejection_ms(roles["ejection"], contents) if "ejection" in roles else None
    )
    sv_ml = aligned("sv", _volumes_ml(roles["sv"], contents) if "sv" in roles else None)
    series = (_known(each) for each in (sap, dap, mean, intervals_ms, ejection_ms, sv_ml))
    peaks_s = np.round(times_s + delay_s, 6).tolist()
    pulses = [
        Pulse(time_s, time_s, top, foot, middle, interval, odd, ejection_ms=ejection, sv_ml=volume)
        for time_s, odd, top, foot, middle, interval, ejection, volume in zip(
            peaks_s, doubtful.tolist(), *series, strict=True
        )
    ]
    return _with_quality("bp", pulses, intervals_ms, states, contents)


def _to_mmhg(column: BeatColumn, options: ReadOptions, contents: Contents) -> float:
    if factor := stated_factor(options.bp_unit) if options.bp_unit else units.to_mmhg(column.unit):
        return factor
    if not ARTERIAL_MMHG[0] <= column.median <= 1.2 * ARTERIAL_MMHG[1]:
        raise ChannelError(
            f"{column.name} has no known unit and is not in the arterial range",
            f"{pressure_advice(column.median)}",
        )
    contents.notice("The pressures have no unit and are taken as mmHg, from their size.")
    return 1.0


def _repeated_rows(*pressures: Floats) -> "np.ndarray[tuple[int], np.dtype[np.bool_]]":
    """Finds the rows in which a calibrating cuff repeats all three pressures, unless most rows do."""
    held = np.all([np.diff(values, prepend=np.nan) == 0 for values in pressures], axis=0)
    return np.asarray(held & (np.mean(held) < 0.5))


def _volumes_ml(column: BeatColumn, contents: Contents) -> Floats:
    in_ml = units.is_blank(column.unit) or words(column.unit) in ("ml", "ml beat", "cc", "cm 3")
    in_ml &= "%" not in column.name + column.unit
    values = _within(column, 1.0 if in_ml else np.nan, _POSSIBLE_ML, "stroke volume in ml", contents)
    if np.isfinite(values).any():
        contents.notice(f"Stroke volume is the device's own, from {column.name}.")
    return values


def _ejection_ms(column: BeatColumn, contents: Contents) -> Floats:
    return _within(column, _unit_ms(column), _POSSIBLE_EJECTION_MS, "ejection time", contents)


def _within(
    column: BeatColumn, factor: float, bounds: tuple[float, float], what: str, contents: Contents
) -> Floats:
    """Returns NaN where a value is impossible, and throughout if most are."""
    values = np.round(column.values * factor, 6)
    possible = (values >= bounds[0]) & (values <= bounds[1])
    if 2 * possible.sum() < (column.values > 0).sum():
        contents.notice(f"{column.name} holds no {what}, so it is passed over.")
        possible[:] = False
    return np.where(possible, values, np.nan)


def _with_quality(
    channel: Channel,
    beats: Sequence[Qrs | Pulse],
    intervals_ms: Floats,
    states: Sequence[SignalState],
    contents: Contents,
) -> list[Detection]:
    found: list[Detection] = []
    state: SignalState | None = None
    holes = 0
    for index, beat in enumerate(beats):
        if index and math.isnan(intervals_ms[index]):
            # From just after the last beat, so that the silence is never taken for a pause.
            before_s = beats[index - 1].time_s
            lost_s = before_s + min(0.5, (beat.time_s - before_s) / 2)
            found.append(Quality(channel, state := "lost", lost_s, lost_s, "no beats in the file"))
            holes += 1
        if states[index] != state:
            state = states[index]
            cause = {"lost": "no value in the file", "calibrating": "values held"}.get(state, "")
            found.append(Quality(channel, state, beat.time_s, beat.time_s, cause))
        found.append(beat)
    if holes:
        kind = "beats" if channel == "ecg" else "pulses"
        often = "once" if holes == 1 else f"{holes} times"
        contents.notice(f"The {kind} break off {often}, where rows are missing or an interval is impossible.")
    return found
