"""Defines what a reader finds in a file, before any channel is chosen or any unit converted."""

import re
import tempfile
import threading
import unicodedata
import weakref
from bisect import bisect_right
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass, field, replace
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from core.errors import InputError
from core.events import Channel, Detection
from core.inputs import DeviceVolume, Floats, Indices, first_index_from
from devices import units
from devices.files.base import limits
from devices.recording import ChannelInfo, Recording

# The most samples that are fetched at once, whatever span is asked for.
PIECE = 1 << 18

# Gives the values with indices in [first, stop), NaN where missing.
Fetch = Callable[[int, int], Floats]


@dataclass(frozen=True, slots=True)
class SampleRun:
    """Holds evenly spaced samples, which stay in the file until they are fetched."""

    start_s: float
    rate_hz: float
    count: int
    fetch: Fetch

    def __post_init__(self) -> None:
        limits.check_rate(self.rate_hz)
        limits.check_duration(self.count / self.rate_hz)

    @property
    def end_s(self) -> float:
        return self.start_s + self.count / self.rate_hz


@dataclass(frozen=True, slots=True, eq=False)
class FileChannel:
    """Holds a waveform channel in the file's own unit. Its runs are in order, and between them are gaps."""

    name: str
    unit: str
    runs: Sequence[SampleRun]
    # What the file says of it besides its name, such as a sensor or stream type.
    kind: str = ""

    @property
    def rate_hz(self) -> float | None:
        return max(self.runs, key=lambda run: run.count).rate_hz if self.runs else None

    def read(self, start_s: float, end_s: float) -> Iterator[tuple[float, float, Floats]]:
        """Yields the start, rate and values of each piece in [start_s, end_s)."""
        for index in range(bisect_right(self.runs, start_s, key=lambda run: run.end_s), len(self.runs)):
            run = self.runs[index]
            if run.start_s >= end_s:
                return
            first = first_index_from(max(start_s, run.start_s), run.start_s, run.rate_hz)
            stop = min(first_index_from(min(end_s, run.end_s), run.start_s, run.rate_hz), run.count)
            for at in range(first, stop, PIECE):
                yield run.start_s + at / run.rate_hz, run.rate_hz, run.fetch(at, min(at + PIECE, stop))


class Note(NamedTuple):
    time_s: float
    text: str
    # How long what it tells of went on, where the format says so.
    duration_s: float = 0.0


@dataclass(slots=True)
class Contents:
    format: str
    tracks: list[FileChannel] = field(default_factory=list)
    notes: list[Note] = field(default_factory=list)
    # A device's own beats in time order, and the columns that they came from.
    beats: dict[Channel, list[Detection]] = field(default_factory=dict)
    beat_columns: list[ChannelInfo] = field(default_factory=list)
    # A device's own stroke volumes beside a pressure wave, in time order.
    volumes: list[DeviceVolume] = field(default_factory=list)
    notices: list[str] = field(default_factory=list)
    simulated: bool = False
    # Time zero on the file's own axis, where it has one. It lines up two files of one test.
    origin_s: float | None = None
    # Corrections of versions 1 and 2 count from the file's own zero, and not from `origin_s`.
    zero_has_moved: bool = False
    # Its channels are the columns of a table, and perhaps timed by one whose unit a flag can change.
    is_table: bool = False
    has_time_column: bool = False
    # Why the samples cannot be read, though the rest can be listed.
    defect: limits.FileError | None = None

    def note(self, time_s: float, text: str, duration_s: float = 0.0) -> None:
        if not (text := re.sub(r"[\0\t\r\n\xa0]+", " ", unicodedata.normalize("NFC", text)).strip()):
            return
        if len(self.notes) < limits.MAX_NOTES:
            self.notes.append(Note(float(time_s), text, duration_s))
        else:
            self.notice(f"Only the first {limits.MAX_NOTES} marks are read.")

    def notice(self, sentence: str) -> None:
        if sentence not in self.notices:
            self.notices.append(sentence)

    def explains(self, name: str) -> bool:
        """Tells whether a notice has already said why this channel or column is left out."""
        return any(notice.startswith(f"{name} ") and "is passed over" in notice for notice in self.notices)

    def first_s(self) -> float:
        firsts_s = [track.runs[0].start_s for track in self.tracks if track.runs]
        return min(firsts_s + [found[0].time_s for found in self.beats.values() if found], default=0.0)

    def end_s(self) -> float:
        ends_s = [track.runs[-1].end_s for track in self.tracks if track.runs]
        return max(ends_s + [found[-1].time_s for found in self.beats.values() if found], default=0.0)

    def start_at(self, zero_s: float) -> None:
        """Counts every time from `zero_s`."""
        self.origin_s = (self.origin_s or 0.0) + zero_s
        if not zero_s:
            return

        def moved(time_s: float) -> float:
            # A clock's large readings leave rounding error in their differences.
            return round(time_s - zero_s, 6)

        self.tracks = [
            replace(track, runs=[replace(run, start_s=moved(run.start_s)) for run in track.runs])
            for track in self.tracks
        ]
        self.notes = [note._replace(time_s=moved(note.time_s)) for note in self.notes]
        self.volumes = [DeviceVolume(moved(one.time_s), moved(one.time_s), one.sv_ml) for one in self.volumes]
        self.beats = {
            channel: [
                replace(one, time_s=moved(one.time_s), detected_at_s=moved(one.time_s)) for one in found
            ]
            for channel, found in self.beats.items()
        }


class UnusableError(InputError):
    """Refuses a file that cannot be analysed as it is. `recording` has what is known of it all the same."""

    def __init__(self, message: str, recording: Recording, *, damaged: bool = False) -> None:
        super().__init__(message)
        self.recording = recording
        # No flag would help.
        self.damaged = damaged


def offset(fetch: Fetch, origin: int) -> Fetch:
    """Returns the same values, counted from index `origin`."""
    return lambda first, stop: fetch(origin + first, origin + stop)


def blockwise(block: Callable[[int], Floats], length: int) -> Fetch:
    """Serves values that are decoded in blocks of `length`, so that a decoder can keep its last ones."""

    def fetch(first: int, stop: int) -> Floats:
        numbers = range(first // length, -(-stop // length))
        parts = [block(n)[max(first - n * length, 0) : stop - n * length] for n in numbers]
        return np.concatenate([np.empty(0), *parts])

    return fetch


# Between blocks whose times are unknown, so that no interval is measured across the join.
_JOIN_S = 1.0


@dataclass(frozen=True, slots=True)
class RecordedBlock:
    """Holds one stretch between a start and a stop. Its times count from its first sample, at `clock_s`."""

    clock_s: float | None
    tracks: Sequence[FileChannel]
    notes: list[tuple[float, str]] = field(default_factory=list)


def add_blocks(contents: Contents, blocks: Sequence[RecordedBlock]) -> None:
    """Puts the blocks on one time line. Channels of one name become one, if their units can be converted."""
    tracks: list[FileChannel] = []
    starts_s: list[float] = []
    zero_s: float | None = None
    end_s = 0.0
    for block in blocks:
        if not any(track.runs for track in block.tracks):
            continue
        start_s = end_s + _JOIN_S if starts_s else 0.0
        by_clock_s = None if block.clock_s is None or zero_s is None else round(block.clock_s - zero_s, 3)
        if by_clock_s is not None and by_clock_s > end_s - 0.01:
            start_s = max(by_clock_s, end_s)
        else:
            zero_s = None if block.clock_s is None else block.clock_s - start_s
            if starts_s:
                contents.notice("Where the clock does not say when a block began, it follows after 1 s.")
        limits.check_duration(start_s)
        starts_s.append(start_s)
        end_s = start_s + max(track.runs[-1].end_s for track in block.tracks if track.runs)
        _extend(tracks, block, start_s)
        limits.check_channels(len(tracks))
        for time_s, text in block.notes:
            contents.note(start_s + time_s, text)
    contents.tracks += tracks
    if len(starts_s) > 1:
        shown = ", ".join(f"{start_s:.3f}" for start_s in starts_s[:12])
        shown += ", ..." if len(starts_s) > 12 else ""
        contents.notice(f"Its {len(starts_s)} blocks start at {shown} s, with gaps between them.")


def _extend(tracks: list[FileChannel], block: RecordedBlock, start_s: float) -> None:
    free = list(range(len(tracks)))
    for track in block.tracks:
        factors = {i: _factor(track.unit, tracks[i].unit) for i in free if tracks[i].name == track.name}
        index = next((i for i, factor in factors.items() if factor), None)
        factor = 1.0 if index is None else factors[index] or 1.0
        runs = [_moved(run, start_s, factor) for run in track.runs]
        if index is None:
            tracks.append(replace(track, runs=runs))
        else:
            tracks[index] = replace(tracks[index], runs=[*tracks[index].runs, *runs])
            free.remove(index)


def _factor(unit: str, into: str) -> float | None:
    for convert in (units.to_mv, units.to_mmhg):
        if (own := convert(unit)) and (other := convert(into)):
            return own / other
    return 1.0 if unit == into else None


def _moved(run: SampleRun, by_s: float, factor: float) -> SampleRun:
    return replace(run, start_s=run.start_s + by_s, fetch=lambda first, stop: run.fetch(first, stop) * factor)


class Spool:
    """Parks numbers in a nameless temporary file, for formats that cannot be read from the middle."""

    def __init__(self) -> None:
        self._file = tempfile.TemporaryFile()  # noqa: SIM115
        self._lock = threading.Lock()
        weakref.finalize(self, self._file.close)

    def put(self, values: Floats) -> int:
        with self._lock:
            position = self._file.seek(0, 2)
            self._file.write(values.data)
        return position

    def get(self, position: int, into: Floats) -> None:
        with self._lock:
            self._file.seek(position)
            self._file.readinto(into.data)


class SpooledColumn:
    """Holds a series that grows at its end and is read anywhere."""

    def __init__(self, spool: Spool, pieces: Iterable[ArrayLike] = ()) -> None:
        self.spool = spool
        self.count = 0
        self._firsts: list[int] = []
        self._positions: list[int] = []
        for piece in pieces:
            self.append(piece)

    def append(self, values: ArrayLike) -> None:
        floats = np.ascontiguousarray(values, dtype=np.float64)
        if len(floats):
            self._firsts.append(self.count)
            self._positions.append(self.spool.put(floats))
            self.count += len(floats)

    def fetch(self, first: int, stop: int) -> Floats:
        stop = min(stop, self.count)
        values = np.empty(max(stop - first, 0))
        index, at = bisect_right(self._firsts, first) - 1, first
        while at < stop:
            end = min(self._firsts[index + 1] if index + 1 < len(self._firsts) else stop, stop)
            self.spool.get(
                self._positions[index] + 8 * (at - self._firsts[index]), values[at - first : end - first]
            )
            index, at = index + 1, end
        return values

    def at(self, rows: Sequence[int] | Indices) -> Floats:
        """Returns the values in these rows, which are in order."""
        indices = np.asarray(rows, dtype=np.int64)
        parts = (piece[indices[indices // PIECE == n] % PIECE] for n, piece in enumerate(self.pieces()))
        return np.concatenate([np.empty(0), *parts])

    def head(self) -> Floats:
        """Returns the first rows, which are enough to judge a column by."""
        return self.fetch(0, PIECE)

    def whole(self) -> Floats:
        return self.fetch(0, self.count)

    def mapped(self, change: Callable[[Floats], Floats]) -> "SpooledColumn":
        return SpooledColumn(self.spool, map(change, self.pieces()))

    def only(self, rows: Indices) -> "SpooledColumn":
        return SpooledColumn(self.spool, [self.at(rows)])

    def pieces(self) -> Iterator[Floats]:
        return (self.fetch(first, first + PIECE) for first in range(0, self.count, PIECE))
