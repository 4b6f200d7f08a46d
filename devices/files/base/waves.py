"""Turns a table's columns into channels, each at its own rate."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

from core.inputs import Floats
from devices.files.base import limits
from devices.files.base.contents import PIECE, FileChannel, SampleRun, SpooledColumn
from devices.files.base.limits import FileError
from devices.files.base.sample_times import Timing, UnevenError, find_timing, packet_timing
from devices.names import BeatRole

# A column with a blank more often than this is a slower channel. One with fewer has dropped samples.
_MOST_HOLES = 1 / 200
_SHORTEST_PACKET_S = 0.1


@dataclass(frozen=True, slots=True)
class TableColumn:
    """Holds a column of numbers."""

    name: str
    unit: str
    values: SpooledColumn
    # Row by row, in seconds. None if the table does not say.
    times: SpooledColumn | None = None
    # What the user or the layout says that it holds.
    named_as: BeatRole | None = None

    def first_values(self) -> Floats:
        """Returns its first values that are not blank."""
        values = self.values.head()
        return values[np.isfinite(values)]


class NoRateError(FileError):
    def __init__(self, rows: int, hint: str = "") -> None:
        super().__init__(
            "has no time column with a known unit and no rate", f"give one, as in --rate 1000{hint}"
        )
        self.rows = rows


def wave_tracks(
    fields: Sequence[TableColumn], rate_hz: float | None, notice: Callable[[str], None]
) -> list[FileChannel]:
    """Makes a channel of each column. The rows' `rate_hz` counts only if their times are absent or uneven."""
    timings: dict[SpooledColumn, Timing] = {}
    tracks = []
    for field in fields:
        times, values, is_sparse = field.times, field.values, _is_sparse(field.values)
        runs: Sequence[SampleRun] = []
        if times is None:
            if rate_hz is None:
                raise NoRateError(values.count)
            runs = [SampleRun(0.0, rate_hz, values.count, values.fetch)]
            if is_sparse:
                rows = (np.arange(at, min(at + PIECE, values.count)) for at in range(0, values.count, PIECE))
                times = SpooledColumn(values.spool, (piece / rate_hz for piece in rows))
        if times is not None:
            if not is_sparse and times not in timings and _is_stamped_by_packet(times, values):
                timings[times] = packet_timing(times)
            if is_sparse or (times not in timings and any(np.isnan(piece).any() for piece in times.pieces())):
                times, values = _present(times, values, only_filled=is_sparse)
            try:
                if times not in timings and times.count > 1:
                    timings[times] = find_timing(times.fetch, times.count, notice)
                runs = timings[times].runs(values.fetch) if times in timings else []
            except UnevenError as error:
                if is_sparse:
                    runs = []
                elif rate_hz is None:
                    raise FileError(error.cause, "give its rate, as in --rate 1000") from None
                else:
                    notice(f"The times fit no steady rate, so the rows are counted at {rate_hz:g} Hz.")
                    runs = [SampleRun(float(times.fetch(0, 1)[0]), rate_hz, values.count, values.fetch)]
        tracks.append(FileChannel(field.name, field.unit, without_repeats(runs)))
    fastest_hz = max((timing.rate_hz for timing in timings.values()), default=None)
    if rate_hz and fastest_hz and abs(fastest_hz / rate_hz - 1) > 0.01:
        notice(f"The time column gives {fastest_hz:g} Hz, which is used in place of {rate_hz:g} Hz.")
    return tracks


def _is_sparse(values: SpooledColumn) -> bool:
    filled = holes = 0
    for piece in values.pieces():
        known = np.isfinite(piece)
        filled += int(np.count_nonzero(known))
        holes += int(np.count_nonzero(known[:-1] & ~known[1:]))
    return holes > filled * _MOST_HOLES and (holes > 10 or holes >= filled - 1)


def _is_stamped_by_packet(times: SpooledColumn, values: SpooledColumn) -> bool:
    """Tells whether most samples have no time, or that of the row before. Blank cells do not count."""
    stamps_s = times.head()[np.isfinite(values.head())]
    steps_s = np.diff(stamps_s[np.abs(stamps_s) > 0])
    if not 2 < np.count_nonzero(steps_s) < 0.6 * len(stamps_s) or steps_s.min() < 0:
        return False
    # Stamps that repeat for less time are only rounded.
    return bool(steps_s.min() > 0 or np.median(steps_s[steps_s > 0]) >= _SHORTEST_PACKET_S)


def _present(
    times: SpooledColumn, values: SpooledColumn, *, only_filled: bool
) -> tuple[SpooledColumn, SpooledColumn]:
    """Drops the rows that have no time, and with `only_filled` also those that have no value."""
    kept_times, kept_values = SpooledColumn(times.spool), SpooledColumn(times.spool)
    for times_s, piece in zip(times.pieces(), values.pieces(), strict=True):
        kept = np.isfinite(times_s) & (np.isfinite(piece) | (not only_filled))
        kept_times.append(times_s[kept])
        kept_values.append(piece[kept])
    return kept_times, kept_values


def without_repeats(runs: Sequence[SampleRun]) -> Sequence[SampleRun]:
    """Restores the own rate of a slow channel whose values were repeated to fill a fast table."""
    repeats = changes = 0
    phases = []
    for run in runs:
        phase: int | None = None
        for first in range(0, run.count - 1, PIECE):
            values = run.fetch(first, min(first + PIECE + 1, run.count))
            # Comparing so, a step to or from a missing value is no change.
            at = first + 1 + np.flatnonzero(np.abs(np.diff(values)) > 0)
            if len(at):
                phase = int(at[0]) if phase is None else phase
                repeats = math.gcd(repeats, int(np.gcd.reduce(at - phase)))
                changes += len(at)
            if repeats == 1:
                return runs
        phases.append(phase or 0)
    if not repeats or changes < 30 or runs[0].rate_hz / repeats < limits.LOWEST_BP_HZ:
        return runs
    # A trigger or a clean synthetic wave also changes on a grid, but seldom.
    if changes < 0.2 * sum(run.count for run in runs) / repeats:
        return runs
    thinned = (_thinned(run, phase % repeats, repeats) for run, phase in zip(runs, phases, strict=True))
    return [run for run in thinned if run.count]


def _thinned(run: SampleRun, phase: int, repeats: int) -> SampleRun:
    def fetch(first: int, stop: int) -> Floats:
        return run.fetch(phase + first * repeats, phase + (stop - 1) * repeats + 1)[::repeats]

    count = max(-(-(run.count - phase) // repeats), 0)
    return SampleRun(run.start_s + phase / run.rate_hz, run.rate_hz / repeats, count, fetch)
