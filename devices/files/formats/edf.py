"""Reads EDF, EDF+ and BDF.

edfio maps or loads a whole file, so it is handed the header and one block of records at a time.
It does not tell when each record of an interrupted recording starts, so annotations are read here.
"""

import functools
import re
import warnings
from collections.abc import Iterator
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np

from core.inputs import Floats
from devices.files.base import limits
from devices.files.base.contents import Contents, Fetch, FileChannel, SampleRun, blockwise, offset
from devices.files.base.decoding import Head, decode_field, says_simulated
from devices.files.base.limits import FileError
from devices.recording import ReadOptions

_BLOCK_BYTES = 1 << 19
# Onset, duration and texts.
_ANNOTATION = re.compile(rb"([+-]\d{1,12}(?:\.\d*)?)(?:\x15(\d*\.?\d+)?[\d.]*)?\x14([^\0]*)")
# How `export` writes beats, and stretches without samples.
_EXPORTED_BEAT = re.compile(r"(?:QRS|Pulse) (?:normal|ok|ectopic|artifact)(?: .*)?")
_MISSING = "Missing: "


def recognises(head: Head) -> bool:
    magic = head.data[:8] in (b"0       ", b"\xffBIOSEMI")
    return magic and b"\n" not in head.data[:256] and (len(head.data) < 256 or head.data[184:185] != b" ")


@dataclass(frozen=True, slots=True)
class _Header:
    header: bytes
    sample_bytes: int
    # Of each signal, annotations included.
    labels: list[str]
    units: list[str]
    per_record: list[int]

    @property
    def record_bytes(self) -> int:
        return self.sample_bytes * sum(self.per_record)

    def holds_text(self, index: int) -> bool:
        return self.labels[index] in ("EDF Annotations", "BDF Annotations")


def read(path: Path, options: ReadOptions) -> Contents:
    layout = _layout(path)
    header = layout.header
    variant = decode_field(header[192:197])
    plain = "BDF" if layout.sample_bytes == 3 else "EDF"
    contents = Contents(variant[:4] if variant[3:4] == "+" else plain)
    contents.simulated = says_simulated(decode_field(header[88:168]))
    record_s = float(decode_field(header[244:252]).replace(",", "."))
    waves = [index for index in range(len(layout.labels)) if not layout.holds_text(index)]
    if waves and not record_s > 0:
        raise FileError("gives its records no length, and so no sampling rate")
    for index in waves:
        limits.check_rate(layout.per_record[index] / record_s)
    records = _record_count(path, layout, record_s, contents)

    starts, blanked = _read_annotations(path, layout, records, record_s, contents)
    decoder = _Decoder(path, layout, records)
    for place, index in enumerate(waves):
        label, count = layout.labels[index], layout.per_record[index]
        fetch = decoder.samples(place, count, label in blanked)
        stops = [first for first, _ in starts[1:]] + [records]
        runs = [
            SampleRun(start_s, count / record_s, (stop - first) * count, offset(fetch, first * count))
            for (first, start_s), stop in zip(starts, stops, strict=True)
        ]
        if label in blanked:
            runs[-1] = _without_padding(runs[-1], *blanked[label], record_s)
        unit = layout.units[index]
        if not decoder.is_calibrated(place):
            contents.notice(f"{label} has no calibration, so its values are the converter's counts.")
            unit = ""
        contents.tracks.append(FileChannel(label or f"Channel {place + 1}", unit, runs))
    return contents


def _without_padding(run: SampleRun, from_s: float, until_s: float, record_s: float) -> SampleRun:
    """Cuts off the missing samples with which `export` fills the last record."""
    if until_s > run.end_s - 0.5 / run.rate_hz and from_s > run.end_s - record_s:
        return replace(run, count=min(round((from_s - run.start_s) * run.rate_hz), run.count))
    return run


def _layout(path: Path) -> _Header:
    with path.open("rb") as file:
        header = file.read(256)
        limits.check_size(256, len(header))
        count = int(decode_field(header[252:256]))
        limits.check_channels(count - 1)
        header += file.read(256 * max(count, 0))
    limits.check_size(256 * (count + 1), len(header))

    def fields(before: int, width: int) -> list[str]:
        first = 256 + before * count
        return [decode_field(header[at : at + width]) for at in range(first, first + count * width, width)]

    per_record = [int(field) for field in fields(216, 8)]
    if min(per_record, default=0) < 1:
        raise FileError("has no signals, or one without samples")
    # The standard asks for decimal points, and some European software writes commas.
    numbers = slice(256 + 104 * count, 256 + 136 * count)
    tidy = bytearray(header)
    tidy[numbers] = header[numbers].replace(b",", b".")
    tidy[244:252] = header[244:252].replace(b",", b".")
    # Some writers pad with zeros in place of spaces.
    return _Header(
        bytes(tidy).replace(b"\0", b" "),
        3 if header[0] == 0xFF else 2,
        fields(0, 16),
        fields(96, 8),
        per_record,
    )


def _record_count(path: Path, layout: _Header, record_s: float, contents: Contents) -> int:
    claimed = int(decode_field(layout.header[236:244]))
    room_bytes = path.stat().st_size - len(layout.header)
    held = room_bytes // layout.record_bytes
    # A recorder that was never stopped leaves -1 or 0, and a crash leaves the last record unfinished.
    if claimed <= 0 or claimed == held + 1:
        contents.notice("The file was not finished; its whole records are read.")
        claimed = held
    limits.check_duration(claimed * record_s)
    limits.check_size(max(claimed, 1) * layout.record_bytes, room_bytes)
    if held > claimed:
        contents.notice(
            f"The {held - claimed} records beyond those that the header announces are passed over."
        )
    return claimed


def _annotation_bytes(path: Path, layout: _Header, records: int) -> Iterator[bytes]:
    """Yields the text of each record."""
    edges = np.cumsum([0, *layout.per_record]) * layout.sample_bytes
    spans = [(int(edges[i]), int(edges[i + 1])) for i in range(len(layout.labels)) if layout.holds_text(i)]
    size = layout.record_bytes
    with path.open("rb") as file:
        for record in range(records if spans else 0):
            texts = []
            for first, stop in spans:
                file.seek(len(layout.header) + record * size + first)
                texts.append(file.read(stop - first))
            yield b"\0".join(texts)


def _read_annotations(
    path: Path, layout: _Header, records: int, record_s: float, contents: Contents
) -> tuple[list[tuple[int, float]], dict[str, tuple[float, float]]]:
    """Takes down the notes. Returns each run's first record and time, and each channel's last hole."""
    interrupted = layout.header[195:197] == b"+D"
    starts = [(0, 0.0)]
    blanked: dict[str, tuple[float, float]] = {}
    zero_s = 0.0
    for record, data in enumerate(_annotation_bytes(path, layout, records)):
        for place, (onset, length, texts) in enumerate(_ANNOTATION.findall(data)):
            if place == 0 and texts.startswith(b"\x14"):
                if record == 0:
                    zero_s = float(onset)
                late_s = float(onset) - zero_s - starts[-1][1] - (record - starts[-1][0]) * record_s
                if interrupted and late_s < -1e-3:
                    raise FileError("has records whose times run backwards")
                if interrupted and late_s > 1e-3:
                    starts.append((record, float(onset) - zero_s))
            for text in map(decode_field, filter(None, texts.split(b"\x14"))):
                if text.startswith(_MISSING):
                    from_s = float(onset) - zero_s
                    blanked[text.removeprefix(_MISSING)] = from_s, from_s + float(length or 0)
                elif not _EXPORTED_BEAT.fullmatch(text):
                    contents.note(float(onset) - zero_s, text, float(length or 0))
    return starts, blanked


class _Decoder:
    def __init__(self, path: Path, layout: _Header, records: int) -> None:
        self._path, self._layout, self._records = path.absolute(), layout, records
        self._step = max(_BLOCK_BYTES // layout.record_bytes, 1)
        self._block = functools.lru_cache(maxsize=3)(self._signals)

    def is_calibrated(self, place: int) -> bool:
        signal = self._block(0)[place]
        return bool(signal.physical_min != signal.physical_max and signal.digital_min != signal.digital_max)

    def samples(self, place: int, per_record: int, blanked: bool) -> Fetch:
        calibrated = self.is_calibrated(place)

        @functools.lru_cache(maxsize=1)
        def block(number: int) -> Floats:
            signal = self._block(number)[place]
            values = np.array(signal.data if calibrated else signal.digital, dtype=np.float64)
            if blanked:
                values[signal.digital == signal.digital_min] = np.nan
            return values

        return blockwise(block, self._step * per_record)

    def _signals(self, number: int) -> Any:
        import edfio

        start, end = number * self._step, min((number + 1) * self._step, self._records)
        header, size = self._layout.header, self._layout.record_bytes
        with self._path.open("rb") as file:
            file.seek(len(header) + start * size)
            data = file.read((end - start) * size)
        limits.check_size((end - start) * size, len(data))
        part = header[:184] + b"%-8d" % len(header) + header[192:236] + b"%-8d" % (end - start) + header[244:]
        with warnings.catch_warnings(action="ignore"):
            return (edfio.read_bdf if self._layout.sample_bytes == 3 else edfio.read_edf)(part + data).signals
