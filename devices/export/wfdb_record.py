"""Writes a WFDB record in format 16, each channel at its own rate.

The files are laid out here, since the wfdb package writes only what it holds in memory, and no note that
Latin-1 cannot spell.
"""

import heapq
import math
import struct
from collections.abc import Iterable, Iterator
from dataclasses import replace
from fractions import Fraction
from pathlib import Path

import numpy as np

from core.inputs import first_index_from
from devices.export.content import BeatRows, ExportContent, pressures_text
from devices.export.levels import Frames
from devices.files.base.decoding import decode_field
from devices.files.formats.wfdb_record import AUX, NOTE, SKIP
from devices.recording import BLOCK_S

# N, Q and |. An ectopic beat is "unclassifiable", since the analysis does not say where it arose.
_CODES = {"normal": 1, "ok": 1, "ectopic": 13, "artifact": 16}
_LONGEST_NOTE_BYTES = 255
# Beat values are timed to the millisecond.
_BEATS_ONLY_HZ = 1000.0
# The slowest channel has at most this many samples in a frame.
_MOST_PER_FRAME = 200
_LONGEST_FRAME_S = 1.0

# Time, code and text.
_Annotation = tuple[float, int, bytes]


def _samples_a_frame(rates_hz: list[float]) -> int:
    """Counts the fastest channel's samples. A third rate that fits no short frame is interpolated."""
    counts = [Fraction(max(rates_hz) / hz).limit_denominator(_MOST_PER_FRAME).numerator for hz in rates_hz]
    of_all, of_two = math.lcm(*counts), math.lcm(*counts[:2])
    return of_all if of_all <= _LONGEST_FRAME_S * max(rates_hz, default=1.0) else of_two


def write(content: ExportContent, name: str, header: Path, data: Path, beats: Path, pulses: Path) -> None:
    rates_hz = [wave.rate_hz for wave in content.waves]
    fastest_hz = max(rates_hz, default=_BEATS_ONLY_HZ)
    frame_hz = fastest_hz / _samples_a_frame(rates_hz)
    frames = first_index_from(content.duration_s, 0.0, frame_hz)
    signals = _write_signals(content, data, frame_hz, frames)
    lines = [f"{name} {len(signals)} {frame_hz:.15g} {frames}", *(f"{name}.dat {line}" for line in signals)]
    lines += ["# simulated"] if content.simulated else []
    header.write_text("\n".join(lines) + "\n", encoding="ascii", newline="\n")

    # Annotations count the samples of the fastest channel. Readers assume frames unless told.
    opening = [(0, NOTE, b"## time resolution: %.15g" % fastest_hz)] if fastest_hz != frame_hz else []
    notes = [(time_s, NOTE, _note_bytes(text, content)) for time_s, text in content.notes]
    for path, annotations in (
        (beats, heapq.merge(notes, _beats(content.beats["ecg"]), key=lambda each: each[0])),
        (pulses, _beats(content.beats["bp"])),
    ):
        with path.open("wb") as file:
            file.writelines(_encoded(opening))
            # WFDB takes a comment at sample 0 for a definition, and hides it.
            counted = ((max(round(time_s * fastest_hz), 1), code, text) for time_s, code, text in annotations)
            file.writelines(_encoded(counted))
            file.write(b"\0\0")


def _write_signals(content: ExportContent, path: Path, frame_hz: float, frames: int) -> list[str]:
    """Writes the data file, and returns what the header says of each signal."""
    counts = [max(round(wave.rate_hz / frame_hz), 1) for wave in content.waves]
    stored = Frames(content, frames, [count * frame_hz for count in counts], counts)
    scales = [replace(lead.scale, baseline=round(lead.scale.baseline)) for lead in stored.leads]
    firsts, sums = [0] * len(scales), [0] * len(scales)
    with path.open("wb") as file:
        for parts in stored.blocks(scales, max(round(BLOCK_S * frame_hz), 1)) if scales else ():
            firsts = firsts if file.tell() else [int(part[0, 0]) for part in parts]
            sums = [total + int(part.sum(dtype=np.int64)) for total, part in zip(sums, parts, strict=True)]
            file.write(np.hstack(parts).tobytes())
    return [
        f"{f'16x{lead.per_frame}' if lead.per_frame > 1 else 16} "
        f"{np.format_float_positional(scale.gain, trim='-')}({scale.baseline})"
        f"/{lead.unit} 16 0 {initial} {(total + 0x8000) % 0x10000 - 0x8000} 0 {lead.name}"
        for lead, scale, initial, total in zip(stored.leads, scales, firsts, sums, strict=True)
    ]


def _beats(table: BeatRows) -> Iterator[_Annotation]:
    return ((float(beat["time_s"]), _CODES[beat["label"]], pressures_text(beat).encode()) for beat in table)


def _note_bytes(text: str, content: ExportContent) -> bytes:
    """Encodes a note in Latin-1 where that will do, since wfdb reads it so. The format names no encoding."""
    data = text.encode("latin-1", "replace")
    if decode_field(data) != text:
        data = text.encode()
        data = data[:_LONGEST_NOTE_BYTES].decode(errors="ignore").encode()
    data = data[:_LONGEST_NOTE_BYTES]
    if decode_field(data) != text:
        content.notice(f"WFDB holds {_LONGEST_NOTE_BYTES} bytes of a note, so longer ones are cut.")
    return data


def _encoded(annotations: Iterable[tuple[int, int, bytes]]) -> Iterator[bytes]:
    """Yields a word for each, with its code and a 10-bit step. A longer step or a text takes more words."""
    previous = 0
    for sample, code, text in annotations:
        step, previous = sample - previous, sample
        while step > 0x3FF:
            skip = min(step, 0x7FFF_FFFF)
            yield struct.pack("<3H", SKIP << 10, skip >> 16, skip & 0xFFFF)
            step -= skip
        yield struct.pack("<H", code << 10 | step)
        if text:
            yield struct.pack("<H", AUX << 10 | len(text)) + text + b"\0" * (len(text) % 2)
