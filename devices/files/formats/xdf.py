"""Reads XDF, as LabRecorder writes it, through pyxdf, which also brings the streams' clocks together.

pyxdf holds all that it is given, so it never gets the whole file. It decodes the numeric samples in batches,
which go to a spool. Then it reads an outline: the file with only a few samples left of each numeric stream.
The way that it corrects the stamps of those few gives the correction of all the others.
"""

import io
import logging
import re
import struct
import warnings
from collections import Counter
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from typing import IO, Any

import numpy as np

from core.errors import InputError
from core.inputs import MAX_RATE_HZ, Floats, Indices
from devices import names
from devices.files.base import limits
from devices.files.base.beats import BeatColumn, add_beats
from devices.files.base.contents import PIECE, Contents, FileChannel, Spool, SpooledColumn
from devices.files.base.decoding import Head
from devices.files.base.limits import FileError
from devices.files.base.sample_times import arrival_timing, spread
from devices.names import beat_role
from devices.recording import ReadOptions
from devices.words import words

_STREAM_HEADER, _SAMPLES, _CLOCK_OFFSET, _STREAM_FOOTER = 2, 3, 4, 6
# A stream with no rate of its own that is slower than this tells of events.
_SLOWEST_WAVE_HZ = 10.0
_VALUE_BYTES = {"int8": 1, "int16": 2, "int32": 4, "int64": 8, "float32": 4, "double64": 8}
_BATCH_BYTES = 1 << 18
_FOOTER_COUNT = re.compile(rb"<sample_count>\s*(\d+)\s*</sample_count>")


def recognises(head: Head) -> bool:
    return head.data.startswith(b"XDF:")


def read(path: Path, options: ReadOptions) -> Contents:
    contents = Contents("XDF")
    outline = io.BytesIO()
    with path.open("rb") as file:
        numeric, cut_off = _sort_chunks(file, outline, contents)
    outline.writelines(stream.outline() for stream in numeric.values())
    streams = _load(outline.getvalue(), synchronize_clocks=True)

    columns: list[BeatColumn] = []
    owners: list[str] = []
    for stream in streams:
        info, stamps_s = stream["info"], stream["time_stamps"]
        name, kind, rate_hz = _text(info, "name"), _text(info, "type"), float(_text(info, "nominal_srate"))
        if not len(stamps_s):
            continue
        if (own := numeric.get(struct.pack("<I", info["stream_id"]))) is None:
            for time_s, texts in zip(stamps_s.tolist(), stream["time_series"], strict=True):
                contents.note(time_s, " ".join(texts))
            continue
        stamps, channels = own.corrected_stamps(stamps_s), _channels(info, len(own.channels))
        if rate_hz or stamps.count > _SLOWEST_WAVE_HZ * spread(stamps.fetch, stamps.count) > 50:
            try:
                timing = arrival_timing(name, stamps.fetch, stamps.count, rate_hz, contents.notice)
            except InputError:
                said = [kind, *(label for label, _, _ in channels)]
                if len(streams) == 1 or any(names.is_ecg(text) or names.is_arterial(text) for text in said):
                    raise
                contents.notice(f"{name} is passed over, since its times fit no rate.")
                continue
            for (label, unit, own_kind), values in zip(channels, own.channels, strict=True):
                contents.tracks.append(FileChannel(label, unit, timing.runs(values.fetch), own_kind or kind))
                owners.append(name)
        else:
            columns += _events(info, stamps.whole(), own.channels, contents)
    counts = Counter(track.name for track in contents.tracks)
    contents.tracks = [
        replace(track, name=f"{owner} {track.name}") if counts[track.name] > 1 else track
        for track, owner in zip(contents.tracks, owners, strict=True)
    ]
    if cut_off and not (columns or contents.tracks):
        raise FileError("is cut off or damaged before its first samples", "copy it again")
    if columns:
        add_beats(contents, columns, options)
    contents.start_at(contents.first_s())
    return contents


def _text(element: Any, *tags: str) -> str:
    """Returns the text under the first of these tags that has any."""
    texts = (element[tag][0] for tag in tags if isinstance(element, dict) and element.get(tag))
    return next((text.strip() for text in texts if isinstance(text, str)), "")


def _channels(info: Any, count: int) -> list[tuple[str, str, str]]:
    """Returns each channel's name, unit and type."""
    described = [info]
    for tag in ("desc", "channels", "channel"):
        described = [child for one in described if isinstance(one, dict) for child in one.get(tag, [])]
    stream = _text(info, "name")
    return [
        (
            _text(one, "label", "name") or (f"{stream} {number}" if count > 1 else stream),
            _text(one, "unit"),
            _text(one, "type"),
        )
        for number, one in enumerate((described + [None] * count)[:count], 1)
    ]


def _events(
    info: Any, stamps_s: Floats, series: Sequence[SpooledColumn], contents: Contents
) -> list[BeatColumn]:
    """Returns the beat values, and takes down the markers' codes as notes."""
    columns = []
    for (label, unit, _), column in zip(_channels(info, len(series)), series, strict=True):
        values = column.fetch(0, len(stamps_s))
        if beat_role(label):
            columns.append(BeatColumn(label, unit, values, stamps_s))
        elif words(_text(info, "type")).startswith(("marker", "event", "trigger")):
            for time_s, code in zip(stamps_s.tolist(), values.tolist(), strict=True):
                contents.note(time_s, f"{label} {code:g}")
    return columns


def _load(chunks: bytes, *, synchronize_clocks: bool) -> Any:
    import pyxdf

    # It would print its own complaints beside ours.
    logging.getLogger("pyxdf.pyxdf").disabled = True
    file = io.BytesIO(b"XDF:" + chunks)
    with warnings.catch_warnings(action="ignore"):
        # Its smoothing of time stamps would also smooth away a loss of up to 500 samples.
        return pyxdf.load_xdf(file, synchronize_clocks=synchronize_clocks, dejitter_timestamps=False)[0]


def _chunk(tag: int, stream_id: bytes, content: bytes) -> bytes:
    return struct.pack("<BQH", 8, len(content) + 6, tag) + stream_id + content


class _NumericStream:
    """Spools the samples of one stream, and brings their stamps onto the recorder's clock."""

    def __init__(self, stream_id: bytes, header: bytes, channels: int, kind: str, spool: Spool) -> None:
        self.channels = [SpooledColumn(spool) for _ in range(channels)]
        # When the stream's clock was compared with the recorder's.
        self.clock_times_s: list[float] = []
        self.footer_count: int | None = None
        self._id, self._header = stream_id, header
        self._stamps = SpooledColumn(spool)
        self._zeros = bytes(size := channels * _VALUE_BYTES[kind])
        # A sample's first byte says whether a stamp precedes its values. What is left over matches as empty.
        self._sample = re.compile(rb"(\0.{%d}|[^\0].{%d})|.+" % (size, size + 8), re.DOTALL)
        self._batch, self._batch_count = bytearray(), 0
        self._last_s = 0.0
        self._outline_rows: Indices = np.empty(0, np.int64)

    def add(self, file: IO[bytes], count: int, end: int) -> bool:
        """Takes the samples up to byte `end`. Tells whether they were `count` whole samples."""
        rest = b""
        while block := file.read(min(_BATCH_BYTES, end - file.tell())):
            data = rest + block
            samples = self._sample.findall(data)
            rest = data[sum(map(len, samples)) :]
            found = len(samples) - bool(rest)
            count -= found
            if count < 0 or (file.tell() == end and (count or rest)):
                return False
            self._batch += data[: len(data) - len(rest)]
            self._batch_count += found
            if len(self._batch) >= _BATCH_BYTES:
                self._decode_batch()
        return not count

    def outline(self) -> bytes:
        """Returns the chunks that stand for all the samples, once the last has been added."""
        self._decode_batch()
        count = self._stamps.count
        if not count:
            return b""
        # pyxdf corrects stamps by a straight line. After a clock's reset it changes to another line, halfway
        # between two comparisons of the clocks. So it gets the samples on both sides of each such time.
        halfway_s = np.sort(np.add(self.clock_times_s[1:], self.clock_times_s[:-1]) / 2)
        # It also drops the samples beyond the footer's count, if the device broke off as they were sent.
        stated = count if self.footer_count is None else min(self.footer_count, count)
        rows = [np.array([0, stated - 1, stated, count - 1]).clip(0, count - 1)]
        for first in range(0, count, PIECE):
            sides = np.searchsorted(halfway_s, self._stamps.fetch(first, first + PIECE + 1), side="right")
            before = first + np.flatnonzero(np.diff(sides))
            # A stamp at that very time may be rounded to either side, so there are two samples on each.
            rows += [before - 1, before, before + 1, before + 2]
        self._outline_rows = np.unique(np.concatenate(rows).clip(0, count - 1))
        samples = b"".join(map(self._blank_sample, self._stamps.at(self._outline_rows).tolist()))
        footer = b"<info><sample_count>%d</sample_count></info>" % np.searchsorted(self._outline_rows, stated)
        return self._samples_chunk(len(self._outline_rows), samples) + _chunk(
            _STREAM_FOOTER, self._id, footer
        )

    def corrected_stamps(self, outline_s: Floats) -> SpooledColumn:
        """Corrects every stamp in the way that pyxdf corrected the outline's, which became `outline_s`."""
        rows = self._outline_rows[: len(outline_s)]
        raw_s = self._stamps.at(rows)
        shifts_s = outline_s - raw_s
        slopes = np.append(np.nan_to_num(np.diff(shifts_s) / np.diff(raw_s), posinf=0, neginf=0), 0)
        corrected = SpooledColumn(self._stamps.spool)
        for first in range(0, count := int(rows[-1]) + 1, PIECE):
            stamps_s = self._stamps.fetch(first, min(first + PIECE, count))
            line = np.searchsorted(rows, first + np.arange(len(stamps_s)), side="right") - 1
            corrected.append(stamps_s + (shifts_s[line] + slopes[line] * (stamps_s - raw_s[line])))
        return corrected

    def _decode_batch(self) -> None:
        # A sample without a stamp follows the one before it, so each batch starts with the last one's stamp.
        samples = self._samples_chunk(self._batch_count + 1, self._blank_sample(self._last_s) + self._batch)
        (decoded,) = _load(_chunk(_STREAM_HEADER, self._id, self._header) + samples, synchronize_clocks=False)
        self._stamps.append(decoded["time_stamps"][1:])
        for channel, values in zip(self.channels, decoded["time_series"][1:].T, strict=True):
            channel.append(values)
        self._batch, self._batch_count, self._last_s = bytearray(), 0, float(decoded["time_stamps"][-1])

    def _blank_sample(self, stamp_s: float) -> bytes:
        return struct.pack("<Bd", 8, stamp_s) + self._zeros

    def _samples_chunk(self, count: int, samples: bytes) -> bytes:
        return _chunk(_SAMPLES, self._id, struct.pack("<BQ", 8, count) + samples)


def _sort_chunks(
    file: IO[bytes], outline: IO[bytes], contents: Contents
) -> tuple[dict[bytes, _NumericStream], bool]:
    """Returns the numeric streams by their ids, and whether the file is cut off. The rest goes to `outline`.

    A chunk has to hold what it claims, since pyxdf allocates that.
    """
    from xml.etree import ElementTree

    limits.check_size(size := file.seek(0, 2))
    file.seek(4)
    spool = Spool()
    numeric: dict[bytes, _NumericStream] = {}
    # By stream: the fewest bytes in a sample, or None if the stream is left out.
    sample_bytes: dict[bytes, int | None] = {}
    channels = 0
    fastest_hz = 0.0
    while width := file.read(1):
        length = int.from_bytes(file.read(width[0]), "little")
        start = file.tell()
        end = start + length
        if width[0] not in (1, 4, 8) or length < 2 or end > size:
            # A recorder that crashed leaves its last chunk unfinished.
            if length > 1 << 26 or not sample_bytes:
                limits.check_size(max(length, size + 1), size)
            break
        head = file.read(min(length, 15))
        tag, stream_id = struct.unpack_from("<H", head)[0], head[2:6]
        least, stream = sample_bytes.get(stream_id), numeric.get(stream_id)
        if tag == _SAMPLES and least:
            claimed = int.from_bytes(head[7 : 7 + min(head[6], 8)], "little")
            limits.check_size(claimed * least, length)
            if stream:
                if file.seek(start + 7 + head[6]) > end or not stream.add(file, claimed, end):
                    break
                continue
        if tag != _STREAM_HEADER and not (least and tag in (_SAMPLES, _CLOCK_OFFSET, _STREAM_FOOTER)):
            file.seek(end)
            continue
        content = head[6:] + file.read(end - file.tell())
        if tag == _STREAM_HEADER:
            info = ElementTree.fromstring(content.decode("utf-8", "replace"))
            count, rate_hz = (
                int(info.findtext("channel_count", "")),
                float(info.findtext("nominal_srate", "")),
            )
            limits.check_channels(channels := channels + abs(count))
            fastest_hz = max(fastest_hz, rate_hz)
            sample_bytes[stream_id] = 1 + count if rate_hz <= MAX_RATE_HZ else None
            if rate_hz > MAX_RATE_HZ:
                contents.notice(f"{info.findtext('name')} is passed over, since its rate is over 20 kHz.")
            if not sample_bytes[stream_id]:
                continue
            if (kind := info.findtext("channel_format", "")) != "string":
                numeric[stream_id] = _NumericStream(stream_id, content, count, kind, spool)
        elif stream and tag == _CLOCK_OFFSET:
            stream.clock_times_s += struct.unpack_from("<d", content)
        elif stream and (stated := _FOOTER_COUNT.search(content)):
            stream.footer_count = int(stated[1])
        outline.write(_chunk(tag, stream_id, content))
    if width:
        contents.notice(f"It is cut off or damaged at byte {start} of {size}, and is read that far.")
    if not any(sample_bytes.values()):
        limits.check_rate(fastest_hz or 1.0)
        raise FileError("has no streams", "check that the recorder had them selected")
    return numeric, bool(width)
