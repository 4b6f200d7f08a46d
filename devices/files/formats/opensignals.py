"""Reads OpenSignals text from a BITalino or biosignalsplux: a JSON header, then the converter's counts."""

import itertools
import json
import re
from pathlib import Path
from typing import Any

import numpy as np

from devices.files.base import limits
from devices.files.base.contents import Contents, FileChannel, SpooledColumn
from devices.files.base.decoding import Head, text_pieces
from devices.files.base.limits import FileError
from devices.files.base.waves import TableColumn, wave_tracks
from devices.files.tables.layout import Heading, TableLayout, find_separator
from devices.files.tables.rows import read_rows
from devices.recording import ReadOptions

_HEADER = re.compile(r'^#\s*(\{.*"sampling rate".*)$', re.MULTILINE)
# The converter's whole span at an ECG sensor's input.
_BITALINO_SPAN_MV = 3.0
_PLUX_SPAN_MV = 3.0 / 1.019


def recognises(head: Head) -> bool:
    return bool(_HEADER.search(head.text))


def read(path: Path, options: ReadOptions) -> Contents:
    contents = Contents("OpenSignals")
    pieces = text_pieces(path)
    text = next(pieces)
    header = _HEADER.search(text)
    assert header
    devices = sorted(json.loads(header[1]).values(), key=lambda device: device.get("position", 0))
    titles = [title for device in devices for title in device["column"]]
    limits.check_channels(len(titles))
    rates_hz = [float(device["sampling rate"]) for device in devices]
    for rate_hz in rates_hz:
        limits.check_rate(rate_hz)

    body = text[header.end() :]
    first = re.search(r"^[-\d].*", body, re.MULTILINE)
    if not first:
        raise FileError("has an OpenSignals header but no samples", "check that the export finished")
    layout = TableLayout(find_separator([first[0]]), [Heading(title, "", ".") for title in titles])
    rows = read_rows(layout, itertools.chain([body], pieces), contents.notice, max(rates_hz))

    columns = iter(rows.numbers.values())
    for number, (device, rate_hz) in enumerate(zip(devices, rates_hz, strict=True), 1):
        own = dict(zip(device["column"], columns, strict=False))
        prefix = f"Device {number} " if len(devices) > 1 else ""
        times = _times(own["nSeq"], rate_hz) if "nSeq" in own else None
        for index, (label, sensor) in enumerate(zip(device["label"], device["sensor"], strict=True)):
            # A label that the user has changed is not that of its column, and analogue columns come last.
            title = label if label in own else device["column"][index - len(device["label"])]
            unit, values = _converted(device, index, title, own[title])
            (track,) = wave_tracks([TableColumn(label, unit, values, times)], rate_hz, contents.notice)
            contents.tracks.append(FileChannel(prefix + label, unit, track.runs, sensor))
    return contents


def _converted(
    device: dict[str, Any], index: int, title: str, counts: SpooledColumn
) -> tuple[str, SpooledColumn]:
    """Returns a channel's unit and values. Only an ECG sensor's counts have a known worth."""
    if not device["sensor"][index].upper().startswith("ECG"):
        return "", counts
    if device.get("convertedValues"):
        return "mV", counts
    bits = device["resolution"]
    levels = 2.0 ** bits[device["column"].index(title) if len(bits) == len(device["column"]) else index]
    span_mv = _BITALINO_SPAN_MV if "bitalino" in device.get("device", "").lower() else _PLUX_SPAN_MV
    return "mV", counts.mapped(lambda piece: (piece / levels - 0.5) * span_mv)


def _times(counter: SpooledColumn, rate_hz: float) -> SpooledColumn | None:
    """Returns each row's time if the counter shows that the radio lost samples, and else None."""
    highest = max((np.nanmax(piece, initial=0) for piece in counter.pieces()), default=0)
    cycle = 2.0 ** max(int(highest).bit_length(), 4)
    times = SpooledColumn(counter.spool)
    last, reached, odd = np.nan, -1.0, 0
    for piece in counter.pieces():
        steps = np.nan_to_num((np.diff(piece, prepend=last) - 1) % cycle + 1, nan=1.0)
        odd += int(np.count_nonzero(steps != 1))
        numbers = reached + np.cumsum(steps)
        times.append(numbers / rate_hz)
        last, reached = piece[-1], numbers[-1]
    # A column that seldom steps by one counts something else.
    return times if 0 < odd < counter.count / 10 else None
