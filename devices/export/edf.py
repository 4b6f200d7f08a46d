"""Writes continuous EDF+, since few programs open the interrupted kind.

edfio writes only what it holds in memory, so the records are laid out here.
"""

import heapq
import itertools
import math
from collections.abc import Iterator, Sequence
from decimal import Decimal
from pathlib import Path

import numpy as np

from core.events import Channel
from core.inputs import Floats, first_index_from
from devices.export.content import ExportContent, pressures_text
from devices.export.levels import HIGHEST, MISSING, Digitization, Frames, StoredLead
from devices.recording import BLOCK_S

_RECORD_S = (0.5, 10.0)
# Room for the annotation that gives a record's start, such as +259199.999999.
_STAMP_BYTES = 18


def write(content: ExportContent, path: Path) -> None:
    record = _record_length([wave.rate_hz for wave in content.waves])
    record_s = float(record)
    records = max(first_index_from(content.duration_s, 0.0, 1 / record_s), 1)
    counts = [round(wave.rate_hz * record_s) for wave in content.waves]
    frames = Frames(content, records, [count / record_s for count in counts], counts)
    holes = sorted(
        (
            first * record_s / lead.per_frame,
            (stop - first) * record_s / lead.per_frame,
            f"Missing: {lead.name}",
        )
        for lead in frames.leads
        for first, stop in lead.holes.tolist()
    )
    # An annotation may stand in any record. With this much room in each, all fit whatever their order.
    sizes = np.fromiter(map(len, _annotations(content, holes)), np.int32)
    text_words = math.ceil((_STAMP_BYTES + sizes.sum() / records + sizes.max(initial=0)) / 2)
    texts = _record_texts(_annotations(content, holes), record, 2 * text_words)
    with path.open("wb") as file:
        file.write(_header(frames.leads, records, record, text_words, content.simulated))
        step = round(BLOCK_S / record_s)
        for number, parts in enumerate(frames.blocks(list(map(_stated_scale, frames.leads)), step)):
            size = min(step, records - number * step)
            text = np.frombuffer(b"".join(itertools.islice(texts, size)), "<i2").reshape(size, -1)
            file.write(np.hstack([*parts, text]).tobytes())


def _record_length(rates_hz: Sequence[float]) -> Decimal:
    """Finds the length nearest to 1 s that holds whole samples of every channel, or comes closest to it."""
    slowest_hz = min(rates_hz, default=1.0)
    lengths_s = np.arange(*(math.ceil(edge_s * slowest_hz) for edge_s in _RECORD_S)) / slowest_hz
    lengths_s = lengths_s.round(6)
    samples: Floats = np.outer(lengths_s, rates_hz)
    errors = np.abs(samples.round() / samples - 1).max(axis=1, initial=1e-9)
    best = np.lexsort((np.abs(lengths_s - 1), errors))[0]
    return Decimal(_seconds(lengths_s[best]))


def _seconds(time_s: float) -> str:
    return f"{time_s:.6f}".rstrip("0").rstrip(".")


def _annotations(content: ExportContent, holes: Sequence[tuple[float, float, str]]) -> Iterator[bytes]:
    def beats(channel: Channel, kind: str) -> Iterator[tuple[float, float, str]]:
        for beat in content.beats[channel]:
            values = pressures_text(beat) if channel in content.valued else ""
            yield float(beat["time_s"]), 0.0, f"{kind} {beat['label']} {values}".rstrip()

    notes = ((time_s, 0.0, text) for time_s, text in content.notes)
    for time_s, length_s, text in heapq.merge(notes, holes, beats("ecg", "QRS"), beats("bp", "Pulse")):
        length = f"\x15{_seconds(length_s)}" if length_s else ""
        yield f"+{_seconds(max(time_s, 0.0))}{length}\x14{text}\x14\0".encode()


def _record_texts(annotations: Iterator[bytes], record: Decimal, size: int) -> Iterator[bytes]:
    start = Decimal(0)
    waiting = next(annotations, b"")
    while True:
        text = f"+{start:f}\x14\x14\0".encode()
        while waiting and len(text) + len(waiting) <= size:
            text, waiting = text + waiting, next(annotations, b"")
        yield text.ljust(size, b"\0")
        start += record


def _physical_range(lead: StoredLead) -> list[str]:
    """Spells the lowest and highest value in the eight characters that the header has for each."""
    edges = []
    for level in (MISSING, HIGHEST):
        value = (level - lead.scale.baseline) / lead.scale.gain
        spellings = [f"{value:.{digits}f}" for digits in range(6, -1, -1)]
        edges.append(next((text for text in spellings if len(text) <= 8), f"{value:.1e}"))
    return edges


def _stated_scale(lead: StoredLead) -> Digitization:
    low, high = map(float, _physical_range(lead))
    gain = (HIGHEST - MISSING) / (high - low)
    return Digitization(gain, MISSING - low * gain)


def _header(
    leads: list[StoredLead], records: int, record: Decimal, text_words: int, simulated: bool
) -> bytes:
    signals = [
        (one.name, "", one.unit, *_physical_range(one), MISSING, HIGHEST, "", one.per_frame, "")
        for one in leads
    ]
    signals.append(("EDF Annotations", "", "", -1, 1, MISSING, HIGHEST, "", text_words, ""))
    # X and 1 January 1985 are how EDF+ says that the patient and the date are withheld.
    fields: list[tuple[object, int]] = [
        (0, 8),
        ("X X X X", 80),
        ("Startdate X X X tiltwatch" + (" simulated" if simulated else ""), 80),
        ("01.01.8500.00.00", 16),
        (256 * (len(signals) + 1), 8),
        ("EDF+C", 44),
        (records, 8),
        (record, 8),
        (len(signals), 4),
    ]
    for column, width in zip(zip(*signals, strict=True), (16, 80, 8, 8, 8, 8, 8, 80, 8, 32), strict=True):
        fields += [(value, width) for value in column]
    return "".join(str(value).ljust(width) for value, width in fields).encode("ascii")
