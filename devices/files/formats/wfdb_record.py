"""Reads WFDB records, on disk or at PhysioNet, read a block at a time through the wfdb package."""

import functools
import re
from dataclasses import dataclass
from pathlib import Path, PureWindowsPath
from typing import Any, BinaryIO, Protocol

import numpy as np

from core.inputs import Floats
from devices.files.base import limits
from devices.files.base.beats import BeatColumn, add_beats
from devices.files.base.contents import Contents, Fetch, FileChannel, SampleRun, blockwise
from devices.files.base.decoding import (
    Head,
    TemporaryFolder,
    decode_field,
    decode_text,
    read_head,
    says_simulated,
)
from devices.files.base.folders import grouped_names, stem
from devices.files.base.limits import FileError
from devices.names import is_ecg
from devices.recording import ReadOptions

MAX_HEADER_BYTES = 1 << 20
_MAX_ANNOTATION_BYTES = 16 << 20
# All channels of a block are decoded together, up to this many samples.
_BLOCK_SAMPLES = 1 << 18
_BYTES_PER_SAMPLE = {
    "8": 1, "80": 1, "16": 2, "61": 2, "160": 2, "24": 3, "32": 4, "212": 1.5, "310": 4 / 3, "311": 4 / 3,
    "508": 0, "516": 0, "524": 0,
}  # fmt: skip
_RECORD_LINE = re.compile(r"[-\w.]+(?:/\d+)?[ \t]+\d+(?:[ \t].*)?")
_SOUND_RECORD_LINE = re.compile(r"[-\w]+(?:/\d+)? \d+(?: [-+.\deE]+(?:/\S+)?(?: \d+)?)?")
_SIGNAL_LINE = re.compile(r"\S*[^\s\d.,+-]\S*[ \t]+\d+(?:x\d+)?(?::\d+)?(?:\+\d+)?(?:[ \t].*)?")
_PLAIN_NAME = re.compile(r"~|[-\w]+(?:\.\w+)?", re.ASCII)


class Store(Protocol):
    """Gives access to the folder that a record's files lie in."""

    def content(self, file: str, most_bytes: int) -> bytes | None:
        """Returns None if there is no such file, or if it is larger."""

    def size(self, file: str) -> int | None:
        """Returns None if there is no such file."""

    def annotation_files(self, record: str) -> list[str]: ...

    def copy(self, file: str, first: int, stop: int, target: BinaryIO) -> None:
        """Writes at least the bytes in [first, stop) to the same place in `target`."""


@dataclass(frozen=True, slots=True)
class _Folder:
    path: Path

    def content(self, file: str, most_bytes: int) -> bytes | None:
        size = self.size(file)
        return None if size is None or size > most_bytes else (self.path / file).read_bytes()

    def size(self, file: str) -> int | None:
        return (self.path / file).stat().st_size if (self.path / file).is_file() else None

    def annotation_files(self, record: str) -> list[str]:
        return list(grouped_names(self.path, stem).get(record, ()))

    def copy(self, file: str, first: int, stop: int, target: BinaryIO) -> None:
        with (self.path / file).open("rb") as source:
            target.seek(source.seek(first))
            while piece := source.read(min(stop - source.tell(), 1 << 20)):
                target.write(piece)


class _Record:
    """Holds a header and its data files, in a folder where wfdb can read them.

    wfdb refuses a header with a byte-order mark, takes `::` for part of a URL, and can wait for ever on a
    server. So any record but a plain one on disk gets a tidy header in a temporary folder, with the bytes
    that are being read.
    """

    def __init__(self, store: Store, name: str, data: bytes, lines: list[str]) -> None:
        self.store, self.lines = store, lines
        self._copied: set[tuple[str, int, int]] = set()
        is_plain = _lines(data.decode("utf-8", "replace")) == lines
        if isinstance(store, _Folder) and is_plain and "::" not in str(store.path / name):
            self.in_place, self.path = True, store.path / f"{name}.hea"
        else:
            self._folder = TemporaryFolder()
            self.in_place, self.path = False, self._folder.path / "record.hea"
            self.path.write_text("\n".join([*lines, ""]), "utf-8")

    def provide(self, file: str, first: int, stop: int, size: int) -> None:
        """Makes the bytes in [first, stop) of a data file readable beside `path`."""
        if not self.in_place and first < stop and (file, first, stop) not in self._copied:
            self.path.with_name(file).touch()
            with self.path.with_name(file).open("r+b") as target:
                self.store.copy(file, first, stop, target)
                target.truncate(size)
            self._copied.add((file, first, stop))


def _lines(text: str) -> list[str]:
    return [line.strip() for line in text.split("\n") if line.strip() and not line.lstrip().startswith("#")]


def recognises(head: Head) -> bool:
    lines = _lines(head.text)
    if head.path.suffix.lower() == ".hea":
        return bool(lines and re.match(r"[^\t,;]+[ \t]+\d", lines[0]))
    return len(lines) > 1 and bool(_RECORD_LINE.fullmatch(lines[0]) and _SIGNAL_LINE.fullmatch(lines[1]))


def header_for(path: Path) -> Path | None:
    """Returns the header that is meant by a record's bare name, or by its data or annotation file."""
    if not path.exists():
        header = path.with_name(f"{path.name}.hea")
        return header if header.is_file() else None
    if (
        not path.is_file()
        or path.suffix.lower() == ".hea"
        or not (header := path.with_suffix(".hea")).is_file()
    ):
        return None
    own = {PureWindowsPath(line.split()[0]).name for line in _lines(read_head(header).text)[1:]}
    is_small = path.stat().st_size <= _MAX_ANNOTATION_BYTES
    return (
        header if path.name in own or (is_small and any(read_annotations(path.read_bytes(), 1.0))) else None
    )


def read(path: Path, options: ReadOptions) -> Contents:
    folder = path.absolute().parent
    if not (folder / f"{path.stem}.hea").exists() or path.suffix.lower() != ".hea":
        raise FileError("is a WFDB header, whose name has to end in .hea", "rename it")
    return read_record(_Folder(folder), path.stem, options)


def read_record(store: Store, record: str, options: ReadOptions) -> Contents:
    contents = Contents("WFDB")
    main, header, remarks = _open(store, record)
    contents.simulated = says_simulated(remarks)
    frame_hz = _frame_hz(main.lines[0], options)
    parts = [(record, header.n_frames)]
    if hasattr(header, "segments"):
        parts = [(segment.name, segment.n_frames) for segment in header.segments]
    limits.check_duration(sum(frames or 0 for _, frames in parts) / frame_hz)

    runs: dict[tuple[str, str, int], list[SampleRun]] = {}
    data_files = {f"{record}.hea"}
    start = 0
    for part, frames in parts:
        if (part != "~" and frames != 0) or part == record:
            own, own_header = (main, header) if part == record else _open(store, part)[:2]
            if hasattr(own_header, "segments"):
                raise FileError("has a segment that itself has segments")
            segment = _Segment(own, own_header, contents)
            data_files.update(signal.file_name for signal in own_header.signals)
            seen: list[tuple[str, str]] = []
            for index, (line, per_frame) in enumerate(zip(own.lines[1:], segment.per_frame, strict=True)):
                seen.append(_name_and_unit(line, index))
                run = SampleRun(
                    start / frame_hz, frame_hz * per_frame, segment.frames * per_frame, segment.samples(index)
                )
                runs.setdefault((*seen[-1], seen.count(seen[-1])), []).extend([run] if run.count else [])
        start += frames or 0
    contents.tracks = [FileChannel(label, unit, found) for (label, unit, _), found in runs.items()]

    for file in store.annotation_files(record):
        if file not in data_files and (data := store.content(file, _MAX_ANNOTATION_BYTES)):
            notes, beats_s = read_annotations(data, frame_hz)
            for time_s, text in notes:
                contents.note(time_s, text)
            # A database of RR intervals has headers without signals.
            if beats_s and not contents.tracks and not contents.beats:
                intervals_ms = np.diff(beats_s, prepend=np.nan) * 1000
                add_beats(contents, [BeatColumn("RR", "ms", intervals_ms, np.array(beats_s))], options)
                contents.notice(f"The record has no signals, so the beats of {file} are used.")
    return contents


def _open(store: Store, record: str) -> tuple[_Record, Any, str]:
    """Returns a record, its header as wfdb reads it, and its comments. It may name no file elsewhere."""
    data = store.content(f"{record}.hea", MAX_HEADER_BYTES)
    if data is None:
        raise FileError(f"needs {record}.hea, which is missing or over 1 MiB", "check the record's files")
    if max(map(len, data.splitlines()), default=0) > limits.MAX_LINE_BYTES:
        raise limits.line_too_long()
    lines = _lines(text := decode_text(data))
    fields = lines[0].split()
    if not _SOUND_RECORD_LINE.fullmatch(" ".join(fields[:4])):
        raise _odd_line(lines[0], f"start it with {record}, the number of signals, the rate and the length")
    limits.check_channels(int(fields[1]))
    expected = int(fields[0].partition("/")[2] or fields[1])
    if len(lines) - 1 != expected:
        raise FileError(f"announces {expected} signals and lists {len(lines) - 1}", "copy it again")
    for line in lines[1:]:
        if not _PLAIN_NAME.fullmatch(file := line.split()[0]):
            raise FileError(
                f"names {file[:80]}, which is not a plain file name, in the line {line[:80]!r}",
                "put the data beside the header, under a name of letters, digits, - and _",
            )
    import wfdb

    opened = _Record(store, record, data, lines)
    try:
        return opened, wfdb.read_header(opened.path), " ".join(re.findall(r"^\s*#.*", text, re.MULTILINE))
    except ValueError:
        odd = [] if "/" in fields[0] else [line for line in lines[1:] if not _SIGNAL_LINE.fullmatch(line)]
        if odd:
            raise _odd_line(odd[0], "start it with the data file and its format, such as 16") from None
        raise _odd_line(lines[0], "end it with the length, or with HH:MM:SS DD/MM/YYYY after that") from None


def _odd_line(line: str, remedy: str) -> FileError:
    # The rest of a record's line is the date of the test, which is never shown.
    return FileError(
        f"has a line that WFDB does not allow, at {' '.join(line.split()[:4])[:80]!r}", f"{remedy}"
    )


def _frame_hz(record_line: str, options: ReadOptions) -> float:
    """Returns the header's rate. wfdb would take one that is absent or garbled to be 250 Hz."""
    fields = record_line.split()
    frame_hz = float(fields[2].partition("/")[0]) if len(fields) > 2 else options.rate_hz
    if frame_hz is None:
        raise FileError("states no sampling rate", "give one, as in --rate 250")
    limits.check_rate(frame_hz)
    return frame_hz


def _name_and_unit(line: str, index: int) -> tuple[str, str]:
    """Returns a signal's name and unit. wfdb would report mV for a pressure that has no unit."""
    fields = line.split(maxsplit=8)
    label = fields[8] if len(fields) > 8 else f"Signal {index + 1}"
    unit = fields[2].partition("/")[2] if len(fields) > 2 else ""
    return label, unit or ("mV" if is_ecg(label) else "")


@functools.lru_cache(maxsize=3)
def _block(segment: "_Segment", start: int, count: int) -> list[Floats]:
    """Decodes a block. All segments share this cache, since a long record may have thousands."""
    return segment.decode(start, count)


class _Segment:
    """Holds the samples under one header."""

    def __init__(self, record: _Record, header: Any, contents: Contents) -> None:
        self._record, self._header = record, header
        self.per_frame: list[int] = [signal.samples_per_frame or 1 for signal in header.signals]
        self.frames: int = header.n_frames or 0
        self._files: list[_DataFile] = []
        for file in dict.fromkeys(signal.file_name for signal in header.signals):
            if (size := record.store.size(file)) is None:
                contents.defect = FileError(
                    f"needs its data file {file}, which is missing", "put it in the same folder"
                )
            else:
                self._files.append(_data_file([s for s in header.signals if s.file_name == file], size))
        held = min((file.frames for file in self._files if file.frame_bytes), default=self.frames)
        self.frames = self.frames or held
        limits.check_size(2 * self.frames * sum(self.per_frame))
        if held < self.frames and not contents.defect:
            contents.defect = FileError(
                f"claims {self.frames} samples of each signal and its data file holds {held}, "
                "so one of them is cut off or damaged",
                "copy the record again",
            )

    def samples(self, index: int) -> Fetch:
        # Format 8 stores differences, and wfdb reads a part only where the header gives the length.
        in_parts = self._header.n_frames and all(signal.format != "8" for signal in self._header.signals)
        step = max(_BLOCK_SAMPLES // sum(self.per_frame) if in_parts else self.frames, 1)
        return blockwise(
            lambda number: _block(self, number * step, step)[index], step * self.per_frame[index]
        )

    def decode(self, start: int, count: int) -> list[Floats]:
        import wfdb

        for file in self._files:
            self._record.provide(file.name, *file.span(start, start + count), file.size)
        stop = start + count if start + count < self.frames else None
        return list(
            wfdb.read_record(self._record.path, layout="expanded", start=start, stop=stop).signals.values
        )


@dataclass(frozen=True, slots=True)
class _DataFile:
    name: str
    size: int
    offset: int
    # Zero for FLAC, whose frames have no fixed place.
    frame_bytes: float
    skew: int

    @property
    def frames(self) -> int:
        return max(int((self.size - self.offset) / self.frame_bytes + 1e-6), 0)

    def span(self, start: int, stop: int) -> tuple[int, int]:
        """Returns the bytes that hold these frames. Packed samples share groups of up to four bytes."""
        if not self.frame_bytes:
            return 0, self.size
        first, end = (self.offset + int(frame * self.frame_bytes) for frame in (start, stop + self.skew))
        return max(first - 4, 0), min(end + 4, self.size)


def _data_file(signals: list[Any], size: int) -> _DataFile:
    storage = signals[0].format
    if storage not in _BYTES_PER_SAMPLE:
        raise FileError(f"uses storage format {storage}, which is unknown", "export it in format 16")
    frame_bytes = _BYTES_PER_SAMPLE[storage] * sum(signal.samples_per_frame or 1 for signal in signals)
    skew = max(signal.skew or 0 for signal in signals)
    limits.check_size(skew * frame_bytes, size)
    return _DataFile(signals[0].file_name, size, signals[0].byte_offset or 0, frame_bytes, skew)


# Only a comment is a note. Beats, rhythm changes and the like carry text that is meant for programs.
NOTE, SKIP, AUX = 22, 59, 63
_BEATS = {*range(1, 14), 25, 30, 34, 35, 38, 41}
# Older files define a code of their own with no remark before it.
_DEFINITION = re.compile(r"4[2-9] \S+ ")
_RESOLUTION = re.compile(r"## time resolution: *(\d+\.?\d*)")


def read_annotations(data: bytes, frame_hz: float) -> tuple[list[tuple[float, str]], list[float]]:
    """Returns each note's time and text, and each beat's time. A file of another kind has none.

    Any file that shares the record's name may hold annotations, and wfdb cannot be asked whether it does.
    So the format is read here: 16-bit words, each with a code in six bits and a step in time in ten.
    """
    if len(data) % 2 or not data.endswith(b"\0\0"):
        return [], []
    # A list would take 20 times the size of a file that only shares the name, such as an EDF.
    words = np.frombuffer(data, "<u2").astype(np.uint16).data
    notes, beats_s = [], []
    index = sample = code = 0
    defining = False
    while word := words[index]:
        kind, value = word >> 10, word & 0x3FF
        index += 1
        following = 2 if kind == SKIP else (value + 1) // 2 if kind == AUX else 0
        if index + following >= len(words):
            return [], []
        if kind == SKIP:
            sample += ((words[index] << 16 | words[index + 1]) ^ 0x8000_0000) - 0x8000_0000
        elif kind == AUX:
            text = decode_field(data[2 * index : 2 * index + (value & 0xFF)])
            if sample == 0 and text.startswith("## "):
                defining = text == "## annotation type definitions"
                if match := _RESOLUTION.match(text):
                    frame_hz = float(match[1]) or frame_hz
            elif code == NOTE and not defining and (sample or not _DEFINITION.match(text)):
                notes.append((sample / frame_hz, text))
        elif kind < SKIP:
            code, sample = kind, sample + value
            if code in _BEATS:
                beats_s.append(sample / frame_hz)
        index += following
    return ([], []) if any(words[index:]) else (notes, beats_s)
