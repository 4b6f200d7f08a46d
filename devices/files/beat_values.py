"""A device's own beats, from whatever format, as detections with the holes between them named."""

import math
import re
from collections.abc import Callable, Collection, Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from core.errors import InputError
from core.events import Channel, Detection, Pulse, Qrs, Quality, SignalState
from core.inputs import Floats
from devices.files import limits, units
from devices.files.choice import stated_factor
from devices.files.contents import Contents
from devices.files.device_flow import ejection_times_ms, volumes_ml
from devices.files.shapes import ARTERIAL_MMHG
from devices.files.tables.headings import BeatRole, beat_role, names_values
from devices.recording import ChannelInfo, ReadOptions
from devices.words import words

# No heart beats faster, and a longer interval is a lost strap and no pause.
_POSSIBLE_MS = (150.0, 60_000.0)
_SLOWEST_RHYTHM_MS = 5000.0
# Where a file gives only times, a longer step cannot be told from missing rows, and must not sound an alarm.
_LONGEST_UNVOUCHED_S = 3.0
# Stamps that stray further from the intervals tell when a beat was received, not when it happened.
_PRECISE_S = 0.015
_IMPRECISE_SLACK_S = 3.0
# A row that has an RR interval and pressures is timed at its R wave, and the systolic peak comes later.
_PULSE_DELAY_S = 0.25
# Beat times that start later than this are those of some clock.
_LATEST_START_S = 3600.0
_MOST_BEATS = 1_500_000
_OF_A_PULSE: tuple[BeatRole, ...] = ("sap", "dap", "map", "ibi", "sv", "ejection")


@dataclass(frozen=True, slots=True, eq=False)
class BeatColumn:
    name: str
    unit: str
    values: Floats
    times_s: Floats | None
    # What the user says that it holds, which goes before what its name says.
    named_as: BeatRole | None = None

    @property
    def role(self) -> BeatRole | None:
        return self.named_as or beat_role(self.name, self.unit)


def add_beats(
    name: object,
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
    # A Finapres gives each pressure twice, and that of the arm ("re") is the one to report.
    for column in sorted(columns, key=lambda c: (not c.named_as, not words(c.name).startswith("re"))):
        if role := column.role:
            roles.setdefault(role, column)
    pressure = roles.get("sap") or roles.get("dap")
    for role in ("rr", "ibi"):
        if role in roles and (doubt := _implausible(roles[role])):
            if not pressure or pressure.times_s is None or roles[role].named_as:
                raise InputError(f"{name}: {doubt}; check its unit, which is written as in RR (ms).")
            contents.notice(f"{doubt}, so it is passed over.")
            del roles[role]
    heart = roles.get("rr") or (None if pressure else roles.get("ibi"))
    used: dict[BeatColumn, Channel] = {heart: "ecg"} if heart else {}
    if pressure:
        used |= {roles[role]: "bp" for role in _OF_A_PULSE if role in roles}
    contents.beat_columns += [ChannelInfo(c.name, c.unit, None, used.get(c)) for c in columns]
    _note_unused([column for column in columns if column not in used], contents, by_flags)
    check_count(name, max((len(column.values) for column in used), default=0))

    row_times_s = None
    if (timer := heart or roles.get("ibi")) and timer.times_s is None:
        row_times_s = np.cumsum(np.nan_to_num(_in_ms(timer, contents)).clip(0)) / 1000
        limits.check_duration(name, float(row_times_s[-1]))
    artifacts = set(artifact_times_s)
    if heart:
        contents.beats["ecg"] = _complexes(name, heart, row_times_s, artifacts, contents)
    if pressure:
        if pressure.times_s is None and row_times_s is None:
            raise InputError(
                f"{name} has pressures but no times or intervals; name either with --time or --rr."
            )
        delay_s = _PULSE_DELAY_S if heart and _same_times(heart, pressure) else 0.0
        if delay_s:
            contents.notice(f"Each row's pulse is placed {delay_s} s after its beat.")
        pulses = _Pulses(name, roles, pressure, row_times_s, options, contents)
        contents.beats["bp"] = pulses.detections(delay_s, artifacts)
    return row_times_s


def _note_unused(columns: Sequence[BeatColumn], contents: Contents, by_flags: bool) -> None:
    unused = [
        column.name
        for column in columns
        if _may_matter(column)
        and not any(notice.startswith(f"{column.name} ") for notice in contents.notices)
    ]
    if unused:
        advice = " To use one, name it with --rr, --sap, --dap or --map." * by_flags
        contents.notice(f"Not used: {', '.join(unused)}.{advice}")


def _may_matter(column: BeatColumn) -> bool:
    """Whether it may hold pressures or intervals, by its name, its unit or else its size."""
    median, unit_ms = _usual(column)
    if median is None:
        return False
    if (is_named := names_values(column.name, column.unit)) or column.role:
        return is_named
    is_interval = 250 <= median * unit_ms <= 2500 and bool(
        np.nanmin(column.values) < np.nanmax(column.values)
    )
    if units.is_known(column.unit):
        return is_interval and units.to_seconds(column.unit) is not None
    is_rate = re.search(r"\b(?:hr|hf|bpm|puls\w*|\w*rate|\w*frequenz)\b", words(column.name))
    is_level = not is_rate and ARTERIAL_MMHG[0] <= median <= ARTERIAL_MMHG[1]
    return units.is_blank(column.unit) and (is_interval or is_level)


def check_count(name: object, count: int) -> None:
    if count > _MOST_BEATS:
        raise InputError(
            f"{name} has {count} beats, more than fit in the limit of 72 h; export a shorter part."
        )


def beats_origin_s(contents: Contents, *, by_clock: bool) -> float:
    """Beat times are kept as they are, so that they still match the recording that they were found in."""
    first_s = min((found[0].time_s for found in contents.beats.values() if found), default=0.0)
    return first_s if by_clock or not 0 <= first_s <= _LATEST_START_S else 0.0


def _same_times(one: BeatColumn, other: BeatColumn) -> bool:
    if one.times_s is None or other.times_s is None:
        return True
    return len(one.values) == len(other.values) and np.array_equal(one.times_s, other.times_s, equal_nan=True)


def _usual(column: BeatColumn) -> tuple[float | None, float]:
    """The median of a column of intervals, and its unit in ms, as stated or as its size implies."""
    known = column.values[column.values > 0]
    median = float(np.median(known)) if len(known) else None
    return median, 1000 * (units.to_seconds(column.unit) or (1.0 if median and median < 10 else 1e-3))


def _implausible(column: BeatColumn) -> str | None:
    median, unit_ms = _usual(column)
    if median is None or _POSSIBLE_MS[0] <= median * unit_ms <= _SLOWEST_RHYTHM_MS:
        return None
    return f"{column.name} lies near {f'{median:.4g} {column.unit}'.strip()}, which is no interval of a heart"


def _in_ms(column: BeatColumn, contents: Contents) -> Floats:
    _, unit_ms = _usual(column)
    if units.to_seconds(column.unit) is None:
        implied = "ms" if unit_ms == 1 else "s"
        contents.notice(f"The intervals have no unit and are taken as {implied}, from their size.")
    return np.round(column.values * unit_ms, 6)


def _timed(name: object, stamps_s: Floats, stated_ms: Floats) -> tuple[Floats, Floats]:
    """Each beat's time, and its interval from the one before: NaN where beats may be missing between."""
    steps_s = np.diff(stamps_s, prepend=np.nan)
    if np.any(steps_s < -_IMPRECISE_SLACK_S) or (np.any(steps_s < 0) and not np.any(stated_ms > 0)):
        raise InputError(f"{name} has times that run backwards; sort the rows by time.")
    limits.check_duration(name, float(np.ptp(stamps_s)))
    if np.count_nonzero(stated_ms > 0) < max(len(stamps_s) / 2, 2):
        intervals_ms = np.where(steps_s <= _LONGEST_UNVOUCHED_S, np.round(steps_s * 1000, 3), np.nan)
        return stamps_s, _possible(intervals_ms)

    if _is_clockwork(stamps_s) and abs(np.mean(stated_ms[stated_ms > 0]) / 1000 / steps_s[1] - 1) > 0.05:
        raise _not_beats(name)

    # Some devices put an interval in the row of the beat that starts it, and others in that of the next.
    def error_s(intervals_ms: Floats) -> float:
        errors_s = np.abs(steps_s - intervals_ms / 1000)
        return (
            float(np.percentile(errors_s[np.isfinite(errors_s)], 80))
            if np.isfinite(errors_s).any()
            else math.inf
        )

    forward_ms = np.concatenate([[np.nan], stated_ms[:-1]])
    if error_s(forward_ms) < min(error_s(stated_ms) - 1e-4, _PRECISE_S):
        stated_ms = forward_ms
    if error_s(stated_ms) <= _PRECISE_S and not np.any(steps_s < 0):
        return stamps_s, _possible(np.where(np.abs(steps_s - stated_ms / 1000) <= 0.1, stated_ms, np.nan))

    times_s, intervals_ms = stamps_s.copy(), np.full(len(stamps_s), np.nan)
    for index in range(1, len(times_s)):
        due_s = times_s[index - 1] + stated_ms[index] / 1000
        if due_s - stamps_s[index] > _IMPRECISE_SLACK_S + 0.05 * (stamps_s[index] - stamps_s[0]):
            raise _not_beats(name)
        if stamps_s[index] - due_s < _IMPRECISE_SLACK_S and stated_ms[index] > 0:
            times_s[index], intervals_ms[index] = due_s, stated_ms[index]
        else:
            times_s[index] = max(stamps_s[index], times_s[index - 1])
    return times_s, _possible(intervals_ms)


def _is_clockwork(stamps_s: Floats) -> bool:
    """Rows that come at one fixed step, as averages do and hearts do not."""
    return len(stamps_s) > 20 and bool(np.ptp(np.diff(stamps_s)) < 1e-6 < stamps_s[1] - stamps_s[0])


def _not_beats(name: object) -> InputError:
    return InputError(
        f"{name} has intervals that do not add up to its times, so its rows are not beats; "
        "export beat-to-beat values."
    )


def _possible(intervals_ms: Floats) -> Floats:
    return np.where(
        (intervals_ms >= _POSSIBLE_MS[0]) & (intervals_ms <= _POSSIBLE_MS[1]), intervals_ms, np.nan
    )


def _known(values: Floats) -> list[float | None]:
    return [None if math.isnan(value) else value for value in values.tolist()]


def _complexes(
    name: object, column: BeatColumn, row_times_s: Floats | None, artifacts: set[float], contents: Contents
) -> list[Detection]:
    stated_ms = _in_ms(column, contents)
    if row_times_s is not None:
        # A cell that cannot be read breaks the series, and a zero fills a row in which there was no beat.
        kept = stated_ms > 0
        broken = np.concatenate([[False], np.isnan(stated_ms[:-1])])
        times_s = np.concatenate([[0.0], row_times_s[kept]])
        intervals_ms = _possible(np.concatenate([[np.nan], np.where(broken, np.nan, stated_ms)[kept]]))
    else:
        assert column.times_s is not None
        kept = np.isfinite(column.times_s)
        if 0 < np.count_nonzero(stated_ms > 0) < np.count_nonzero(kept) / 1.5:
            kept &= stated_ms > 0
        if not kept.any():
            return []
        times_s, intervals_ms = _timed(name, column.times_s[kept], stated_ms[kept])
    beats = [
        Qrs(time_s, time_s, rr_ms, doubtful=time_s in artifacts)
        for time_s, rr_ms in zip(np.round(times_s, 6).tolist(), _known(intervals_ms), strict=True)
    ]
    return _with_quality("ecg", beats, intervals_ms, ["ok"] * len(beats), contents)


class _Pulses:
    """Pressure columns brought onto the times of one of them, since each may have its own."""

    def __init__(
        self,
        name: object,
        roles: dict[BeatRole, BeatColumn],
        base: BeatColumn,
        row_times_s: Floats | None,
        options: ReadOptions,
        contents: Contents,
    ) -> None:
        self._name, self._roles, self._base = name, roles, base
        self._options, self._contents = options, contents
        stamps_s = row_times_s if base.times_s is None else base.times_s
        assert stamps_s is not None
        self._rows = np.isfinite(stamps_s)
        # Blank rows this frequent belong to another column. Rarer ones are beats whose pressure is unknown.
        if np.mean(np.isfinite(base.values)) < 0.75:
            self._rows &= np.isfinite(base.values)
        self._stamps_s = stamps_s[self._rows]

    def detections(self, delay_s: float, artifacts: set[float]) -> list[Detection]:
        if not len(self._stamps_s):
            return []
        timer = self._roles.get("ibi") or (self._roles.get("rr") if delay_s else None)
        stated_ms = self._aligned(timer, _in_ms(timer, self._contents) if timer else None)
        times_s, intervals_ms = _timed(self._name, self._stamps_s, stated_ms)
        if timer is None and _is_clockwork(times_s):
            self._contents.notice(
                "The rows are evenly spaced. If they are averages, the pulse rate is wrong."
            )
        sap, dap, mean = (self._mmhg(self._roles.get(role)) for role in ("sap", "dap", "map"))

        held = self._flag("calibrating")
        if "calibrating" not in self._roles:
            held = _held(sap, dap, mean)
        absent = (np.isnan(sap) & np.isnan(dap)) | self._flag("no_beat")
        doubtful = held | absent | (sap <= dap) | (mean < dap) | (mean > sap)
        doubtful |= np.isin(self._stamps_s, list(artifacts))
        states: list[SignalState] = [
            "lost" if none else "calibrating" if same else "ok"
            for none, same in zip(absent, held, strict=True)
        ]
        if held.any():
            self._contents.notice(
                f"{np.count_nonzero(held)} beats have values held while the cuff calibrates."
            )
        saps, daps, means, intervals = map(_known, (sap, dap, mean, intervals_ms))
        rows = zip(saps, daps, means, intervals, map(bool, doubtful), strict=True)
        flows = zip(self._own("ejection", ejection_times_ms), self._own("sv", volumes_ml), strict=True)
        peaks_s = np.round(times_s + delay_s, 6).tolist()
        pulses = [
            Pulse(time_s, time_s, *row, ejection_ms=ejection_ms, sv_ml=sv_ml)
            for time_s, row, (ejection_ms, sv_ml) in zip(peaks_s, rows, flows, strict=True)
        ]
        return _with_quality("bp", pulses, intervals_ms, states, self._contents)

    def _aligned(self, column: BeatColumn | None, values: Floats | None = None) -> Floats:
        if column is None or not np.isfinite(column.values).any():
            return np.full(len(self._stamps_s), np.nan)
        values = column.values if values is None else values
        if _same_times(column, self._base) and np.mean(np.isfinite(values[self._rows])) > 0.5:
            return values[self._rows]
        if column.times_s is None or not (known := np.isfinite(values) & np.isfinite(column.times_s)).any():
            return np.full(len(self._stamps_s), np.nan)
        times_s, values = column.times_s[known], values[known]
        nearest = np.searchsorted((times_s[1:] + times_s[:-1]) / 2, self._stamps_s)
        return np.where(np.abs(times_s[nearest] - self._stamps_s) < 0.3, values[nearest], np.nan)

    def _own(self, role: BeatRole, read: Callable[[BeatColumn, Contents], Floats]) -> list[float | None]:
        column = self._roles.get(role)
        return _known(self._aligned(column, read(column, self._contents) if column else None))

    def _flag(self, role: BeatRole) -> NDArray[np.bool_]:
        return self._aligned(self._roles.get(role)) > 0

    def _mmhg(self, column: BeatColumn | None) -> Floats:
        values = self._aligned(column)
        if column is None or not (values > 0).any():
            return np.full(len(values), np.nan)
        stated = self._options.bp_unit
        factor = stated_factor(str(self._name), stated) if stated else units.to_mmhg(column.unit)
        if factor is None:
            if not ARTERIAL_MMHG[0] <= np.median(values[values > 0]) <= 1.2 * ARTERIAL_MMHG[1]:
                raise InputError(
                    f"{self._name}: {column.name} has no known unit and is not in the arterial range; "
                    "give its unit, as in --bp-unit kPa."
                )
            self._contents.notice("The pressures have no unit and are taken as mmHg, from their size.")
        values = values * (factor or 1.0)
        # Devices write 0, -1 or 999 for no value.
        return np.where((values > 0) & (values < 400), values, np.nan)


def _held(*pressures: Floats) -> NDArray[np.bool_]:
    """A cuff repeats all three pressures while it calibrates. A table that always does so is just steady."""
    held = np.all([np.diff(values, prepend=np.nan) == 0 for values in pressures], axis=0)
    return np.asarray(held & (np.mean(held) < 0.5))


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
