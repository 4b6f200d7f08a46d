"""Reads BIOPAC AcqKnowledge through bioread. A channel is unpacked when it is first needed."""

import functools
import io
import itertools
import logging
import math
import re
import struct
from collections import Counter
from collections.abc import Iterable, Iterator
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from core.inputs import first_index_from
from devices.files.base import limits
from devices.files.base.contents import (
    Contents,
    Fetch,
    FileChannel,
    RecordedBlock,
    SampleRun,
    Spool,
    SpooledColumn,
    add_blocks,
    offset,
)
from devices.files.base.decoding import Head, inflated
from devices.files.base.limits import DamageError, FileError
from devices.recording import ReadOptions

# AcqKnowledge 2.0 wrote revision 30, and 5.0 writes 132.
_REVISIONS = range(30, 256)
# bioread lays out one whole cycle of the channels' dividers, which are powers of two.
_LONGEST_CYCLE = 1 << 15
# The events that an operator sets. One of another type, with no text, is the work of an analysis.
_OPERATORS_TYPES = (None, "defl", "flag", "star", *(f"usr{number}" for number in range(1, 10)))


def _channel_count(data: bytes) -> int | None:
    for order in "<>" if len(data) >= 12 else "":
        revision, header_bytes, count = struct.unpack_from(f"{order}2xIih", data)
        if revision in _REVISIONS and 100 < header_bytes < 1 << 20 and count > 0:
            return int(count)
    return None


def recognises(head: Head) -> bool:
    return not head.text and _channel_count(head.data) is not None


class _Guarded(io.BufferedReader):
    """Stops bioread where a damaged header would have it allocate gigabytes, or go round in a circle."""

    def __init__(self, path: Path) -> None:
        super().__init__(io.FileIO(path))
        self._size = path.stat().st_size
        self._visits: Counter[int] = Counter()
        self.channel_count = _channel_count(self.peek(12)) or 0

    def read(self, size: int | None = -1, /) -> bytes:
        self._visits[self.tell()] += 1
        if size is None or not 0 <= size <= self._size or self._visits[self.tell()] > self.channel_count + 8:
            raise DamageError("a header leads nowhere")
        return super().read(size)


def read(path: Path, options: ReadOptions) -> Contents:
    import bioread

    # It would print its own complaints beside ours.
    logging.getLogger("bioread").disabled = True
    contents = Contents("AcqKnowledge")
    with _Guarded(path) as file:
        limits.check_channels(file.channel_count)
        reader = bioread.reader_for_streaming(file)
    data = reader.datafile
    if data is None:
        raise FileError("has AcqKnowledge's headers cut off or damaged", "copy or save it again")

    packing = data.channel_compression_headers
    spool, size = Spool(), path.stat().st_size
    for index, channel in enumerate(data.channels):
        fetch = _unpacked_on_use(path.absolute(), reader, index, spool)
        runs = [SampleRun(0.0, channel.samples_per_second, channel.point_count, fetch)]
        room_bytes = limits.MOST_INFLATION * packing[index].compressed_data_len if packing else size
        limits.check_size(channel.data_length, math.inf if data.is_compressed and not packing else room_bytes)
        name = channel.name.strip() or f"Channel {index + 1}"
        contents.tracks.append(FileChannel(name, channel.units.strip(), runs if channel.point_count else []))
    if data.is_compressed:
        limits.check_size(sum(channel.data_length for channel in data.channels))
        if not packing:
            raise FileError("has its compressed data cut off or damaged", "copy or save it again")
        limits.check_size(packing[-1].compressed_data_offset + packing[-1].compressed_data_len, size)
    else:
        limits.check_size(reader.data_length, size - reader.data_start_offset)
        if math.lcm(*(channel.frequency_divider for channel in data.channels)) > _LONGEST_CYCLE:
            raise DamageError("its channels' rates do not fit together")

    if data.event_markers is None:
        contents.notice("Its marks are damaged and are passed over.")
    notes = []
    for marker in data.event_markers or ():
        unnamed = (
            (marker.type if marker.type_code else "Marker") if marker.type_code in _OPERATORS_TYPES else ""
        )
        notes.append((marker.time_index, marker.text.strip() or unnamed))
    clocks_s = _segment_clocks_s(data.event_markers or (), contents.end_s())
    if len(clocks_s) == 1:
        for time_s, text in notes:
            contents.note(time_s, text)
        return contents
    tracks, contents.tracks = contents.tracks, []
    blocks = [
        RecordedBlock(
            clocks_s[start_s],
            [replace(track, runs=_part(track, start_s, end_s)) for track in tracks],
            [(time_s - start_s, text) for time_s, text in notes if start_s <= time_s < end_s],
        )
        for start_s, end_s in itertools.pairwise([*sorted(clocks_s), limits.MAX_DURATION_S + 1])
    ]
    add_blocks(contents, blocks)
    return contents


def _segment_clocks_s(markers: Iterable[Any], duration_s: float) -> dict[float, float | None]:
    """Finds where each appended segment starts among the samples, and when by the clock, if known."""
    clocks_s: dict[float, float | None] = {0.0: None}
    for marker in markers:
        # Markers had no types before version 4, and a segment's was told only by its text.
        is_append = marker.type_code == "apnd" if marker.type_code else re.match(r"Segment \d", marker.text)
        if is_append and 0 <= marker.time_index < duration_s:
            clocks_s[marker.time_index] = marker.date_created_utc and marker.date_created_utc.timestamp()
    known = [clock_s for clock_s in clocks_s.values() if clock_s is not None]
    # Segments from different days of a study are kept, with short gaps.
    is_too_long = known and max(known) - min(known) + duration_s > limits.MAX_DURATION_S
    return dict.fromkeys(clocks_s) if is_too_long else clocks_s


def _part(track: FileChannel, start_s: float, end_s: float) -> list[SampleRun]:
    """Returns the samples in [start_s, end_s), timed from `start_s`."""
    parts = []
    for run in track.runs:
        first, stop = (min(first_index_from(at_s, 0.0, run.rate_hz), run.count) for at_s in (start_s, end_s))
        if first < stop:
            from_s = max(first / run.rate_hz - start_s, 0.0)
            parts.append(SampleRun(from_s, run.rate_hz, stop - first, offset(run.fetch, first)))
    return parts


def _unpacked_on_use(path: Path, reader: Any, index: int, spool: Spool) -> Fetch:
    channel = reader.datafile.channels[index]

    @functools.cache
    def column() -> SpooledColumn:
        pieces = (raw.astype(float) for raw in _raw_pieces(path, reader, index))
        return SpooledColumn(
            spool, (piece * channel.raw_scale_factor + channel.raw_offset for piece in pieces)
        )

    return lambda first, stop: column().fetch(first, stop)


def _raw_pieces(path: Path, reader: Any, index: int) -> Iterator[Any]:
    with path.open("rb") as file:
        if not reader.is_compressed:
            reader.acq_file = file
            yield from (buffers[index].buffer for buffers in reader.stream([index]))
            return
        # bioread would unpack any amount at once.
        channel, packing = reader.datafile.channels[index], reader.channel_compression_headers[index]
        file.seek(packing.compressed_data_offset)
        size, rest = channel.sample_size, b""
        for piece in inflated(file, packing.compressed_data_len, channel.data_length):
            rest += piece
            yield np.frombuffer(rest, channel.dtype, len(rest) // size)
            rest = rest[len(rest) // size * size :]
