"""Reads XDF, as LabRecorder writes it, through pyxdf, which also brings the streams' clocks together."""

import logging
import struct
import tempfile
import warnings
from collections import Counter
from dataclasses import replace
from pathlib import Path
from typing import IO, Any

import numpy as np

from core.errors import InputError
from core.inputs import MAX_RATE_HZ, Floats
from devices import names
from devices.files.base import limits
from devices.files.base.beats import BeatColumn, add_beats
from devices.files.base.contents import Contents, FileChannel, in_memory
from devices.files.base.decoding import Head
from devices.files.base.limits import FileError
from devices.files.base.waves import arrival_timing
from devices.names import beat_role
from devices.recording import ReadOptions
from devices.words import words

_STREAM_HEADER, _SAMPLES, _CLOCK_OFFSET, _STREAM_FOOTER = 2, 3, 4, 6
# A stream with no rate of its own that is slower than this tells of events.
_SLOWEST_WAVE_HZ = 10.0


def recognises(head: Head) -> bool:
    return head.data.startswith(b"XDF:")


def read(path: Path, options: ReadOptions) -> Contents:
    import pyxdf

    # It would print its own complaints beside ours.
    logging.getLogger("pyxdf.pyxdf").disabled = True
    contents = Contents("XDF")
    with tempfile.TemporaryDirectory() as folder:
        sound = Path(folder) / "sound.xdf"
        with path.open("rb") as file, sound.open("wb") as copy:
            cut_off = not _copy_sound_chunks(path, file, copy, contents)
        # Its smoothing of time stamps would also smooth away a loss of up to 500 samples.
        with warnings.catch_warnings(action="ignore"), sound.open("rb") as file:
            streams, _ = pyxdf.load_xdf(file, dejitter_timestamps=False)

    columns: list[BeatColumn] = []
    owners: list[str] = []
    for stream in streams:
        info, stamps_s, series = stream["info"], stream["time_stamps"], stream["time_series"]
        name, kind, rate_hz = _text(info, "name"), _text(info, "type"), float(_text(info, "nominal_srate"))
        if not len(stamps_s):
            continue
        if _text(info, "channel_format") == "string":
            for time_s, texts in zip(stamps_s.tolist(), series, strict=True):
                contents.note(time_s, " ".join(texts))
        elif rate_hz or len(stamps_s) > _SLOWEST_WAVE_HZ * np.ptp(stamps_s) > 50:
            channels = _channels(info, series)
            try:
                timing = arrival_timing(name, stamps_s, rate_hz, contents.notice)
            except InputError:
                said = [kind, *(label for label, _, _ in channels)]
                if len(streams) == 1 or any(names.is_ecg(text) or names.is_arterial(text) for text in said):
                    raise
                contents.notice(f"{name} is passed over, since its times fit no rate.")
                continue
            for (label, unit, own_kind), values in zip(channels, series.T, strict=True):
                contents.tracks.append(
                    FileChannel(label, unit, timing.runs(in_memory(values)), own_kind or kind)
                )
                owners.append(name)
        else:
            columns += _events(info, stamps_s, series, contents)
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


def _channels(info: Any, series: Any) -> list[tuple[str, str, str]]:
    """Returns each channel's name, unit and type."""
    described = [info]
    for tag in ("desc", "channels", "channel"):
        described = [child for one in described if isinstance(one, dict) for child in one.get(tag, [])]
    count = series.shape[1]
    stream = _text(info, "name")
    return [
        (
            _text(one, "label", "name") or (f"{stream} {number}" if count > 1 else stream),
            _text(one, "unit"),
            _text(one, "type"),
        )
        for number, one in enumerate((described + [None] * count)[:count], 1)
    ]


def _events(info: Any, stamps_s: Floats, series: Any, contents: Contents) -> list[BeatColumn]:
    """Returns the beat values, and takes down the markers' codes as notes."""
    columns = []
    for (label, unit, _), values in zip(_channels(info, series), series.T, strict=True):
        if beat_role(label):
            columns.append(BeatColumn(label, unit, values.astype(float), stamps_s))
        elif words(_text(info, "type")).startswith(("marker", "event", "trigger")):
            for time_s, code in zip(stamps_s.tolist(), values.tolist(), strict=True):
                contents.note(time_s, f"{label} {code:g}")
    return columns


def _copy_sound_chunks(path: Path, file: IO[bytes], copy: IO[bytes], contents: Contents) -> bool:
    """Copies the chunks that hold what they claim, since pyxdf allocates that. Tells whether all did."""
    from xml.etree import ElementTree

    size = path.stat().st_size
    limits.check_size(size)
    copy.write(file.read(4))
    # By stream: the fewest bytes in a sample, or None if the stream is left out.
    sample_bytes: dict[bytes, int | None] = {}
    channels = 0
    fastest_hz = 0.0
    while width := file.read(1):
        digits = file.read(width[0])
        length = int.from_bytes(digits, "little")
        if width[0] not in (1, 4, 8) or not 2 <= length <= size - file.tell():
            # A recorder that crashed leaves its last chunk unfinished.
            if length > 1 << 26 or not sample_bytes:
                limits.check_size(max(length, size + 1), size)
            contents.notice(
                f"It is cut off or damaged at byte {file.tell()} of {size}, and is read that far."
            )
            break
        chunk = file.read(length)
        tag, stream = struct.unpack_from("<H", chunk)[0], chunk[2:6]
        if tag == _STREAM_HEADER:
            info = ElementTree.fromstring(chunk[6:].decode("utf-8", "replace"))
            count, rate_hz = (
                int(info.findtext("channel_count", "")),
                float(info.findtext("nominal_srate", "")),
            )
            limits.check_channels(channels := channels + abs(count))
            fastest_hz = max(fastest_hz, rate_hz)
            sample_bytes[stream] = 1 + count if rate_hz <= MAX_RATE_HZ else None
            if rate_hz > MAX_RATE_HZ:
                contents.notice(f"{info.findtext('name')} is passed over, since its rate is over 20 kHz.")
        least = sample_bytes.get(stream)
        if tag == _SAMPLES and least:
            limits.check_size(int.from_bytes(chunk[7 : 7 + min(chunk[6], 8)], "little") * least, length)
        if least and tag in (_STREAM_HEADER, _SAMPLES, _CLOCK_OFFSET, _STREAM_FOOTER):
            copy.write(width + digits + chunk)
    if not any(sample_bytes.values()):
        limits.check_rate(fastest_hz or 1.0)
        raise FileError("has no streams", "check that the recorder had them selected")
    return not width
