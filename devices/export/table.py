"""Writes CSV with a row for each sample, or for each beat and mark where there is no waveform."""

import math
from pathlib import Path

import numpy as np
from numpy.typing import ArrayLike, NDArray

from core.events import CHANNELS, Channel
from core.inputs import Floats
from core.signals import SIGNALS
from devices.cells import text_cell
from devices.export.content import ExportContent

_BLOCK_ROWS = 50_000
# In microseconds.
_LONGEST_KEPT_GAP = 1_000_000
# Each heading of beat values, with the field that it shows.
_VALUES: dict[Channel, dict[str, str]] = {
    "ecg": {"rr_ms": "interval_ms"},
    "bp": {"sap_mmhg": "sap_mmhg", "dap_mmhg": "dap_mmhg", "map_mmhg": "map_mmhg", "ibi_ms": "interval_ms"},
}

# Times as whole microseconds, so that two channels' samples can share a row.
Ticks = NDArray[np.int64]
# The times of the rows that a column fills, and its cell in each.
_Column = tuple[Ticks, ArrayLike]


def write(content: ExportContent, path: Path) -> None:
    rates_hz = [wave.rate_hz for wave in content.waves]
    whole_ms = all(math.isclose(1000 / rate_hz, round(1000 / rate_hz)) for rate_hz in rates_hz)
    time_format = "%.3f" if rates_hz and whole_ms else "%.6f"
    note_ticks = _event_ticks(content, np.array([time_s for time_s, _ in content.notes]))
    beat_ticks = {channel: _event_ticks(content, content.beats[channel]["time_s"]) for channel in CHANNELS}
    step_s = math.ceil(_BLOCK_ROWS / max(rates_hz, default=1.0))
    last_s = max(content.duration_s, note_ticks.max(initial=0) / 1e6)

    with path.open("w", encoding="utf-8", newline="") as file:
        if content.simulated:
            file.write("# simulated by tiltwatch\n")
        for start_s in range(0, int(last_s) + 1, step_s):
            columns = _columns(content, start_s, start_s + step_s, note_ticks, beat_ticks)
            if not start_s:
                file.write(",".join(["time_s", *columns]) + "\n")
            ticks = np.sort(np.concatenate([own for own, _ in columns.values()]))
            if len(ticks := ticks[np.diff(ticks, prepend=-1) > 0]):
                cells = [
                    _spelt(ticks / 1e6, time_format),
                    *(_placed(each, ticks) for each in columns.values()),
                ]
                file.write("\n".join(map(",".join, zip(*cells, strict=True))) + "\n")


def _ticks(times_s: Floats) -> Ticks:
    return np.rint(times_s * 1e6).astype(np.int64)


def _event_ticks(content: ExportContent, times_s: Floats) -> Ticks:
    """Gives beats or marks the nearest row of the fastest wave, since rows of their own break its rate."""
    if not content.waves:
        return _ticks(np.maximum(times_s, 0.0))
    wave = max(content.waves, key=lambda wave: wave.rate_hz)
    nearest = np.clip(np.rint(times_s * wave.rate_hz), 0, wave.index_at(content.duration_s) - 1)
    return _ticks(nearest / wave.rate_hz)


def _inside(ticks: Ticks, start_s: int, end_s: int) -> slice:
    return slice(*np.searchsorted(ticks, (start_s * 10**6, end_s * 10**6)))


def _columns(
    content: ExportContent, start_s: int, end_s: int, note_ticks: Ticks, beat_ticks: dict[Channel, Ticks]
) -> dict[str, _Column]:
    """Returns each column's cells in one block of time, by heading and in the table's order."""
    samples = _samples(content, start_s, end_s)
    parts = {channel: _inside(ticks, start_s, end_s) for channel, ticks in beat_ticks.items()}
    beats = {name: (beat_ticks[name][part], content.beats[name][part]) for name, part in parts.items()}
    columns: dict[str, _Column] = {}
    for channel in CHANNELS:
        unit = SIGNALS[channel].unit.lower()
        if channel in content.valued:
            ticks, rows = beats[channel]
            numbers = {heading: rows[field] for heading, field in _VALUES[channel].items()}
        else:
            # Beside another wave, a channel that is absent still has its heading.
            ticks, leads = samples.get(channel, (note_ticks[:0], np.empty((0, 1 if samples else 0))))
            numbers = {f"{channel}{n if n > 1 else ''}_{unit}": lead for n, lead in enumerate(leads.T, 1)}
        for heading, values in numbers.items():
            columns[heading] = ticks, _spelt(values, "%.3f" if heading.endswith("_mmhg") else "%.6g")
    part = _inside(note_ticks, start_s, end_s)
    texts: dict[int, list[str]] = {}
    for tick, (_, text) in zip(note_ticks[part].tolist(), content.notes[part], strict=True):
        texts.setdefault(tick, []).append(text)
    columns["mark"] = np.array(list(texts), np.int64), list(map(_mark_cell, texts.values()))
    for heading, (ticks, rows) in zip(("qrs", "pulse"), beats.values(), strict=True):
        columns[heading] = ticks, rows["label"]
    if "resp" in samples:
        ticks, leads = samples["resp"]
        columns["resp"] = ticks, _spelt(leads[:, 0], "%.9g")
    ticks, rows = beats["bp"]
    return columns | {field: (ticks, _spelt(rows[field], "%.6g")) for field in content.device_values}


def _samples(content: ExportContent, start_s: int, end_s: int) -> dict[Channel, tuple[Ticks, Floats]]:
    """Returns each wave's rows. Only a brief gap keeps its own, and time 0, since all times count from it."""
    samples = {}
    for wave in content.waves:
        first = max(wave.index_at(start_s) - 1, 0)
        stop = max(min(wave.index_at(end_s) + 1, wave.index_at(content.duration_s)), first)
        if start_s and not wave.has_samples(start_s - 1, end_s + 1):
            stop = first
        part = _inside(ticks := _ticks(np.arange(first, stop) / wave.rate_hz), start_s, end_s)
        samples[wave.channel] = ticks[part], wave.read(first, stop)[part]
    filled = [ticks[~np.isnan(leads).all(axis=1)] for ticks, leads in samples.values()]
    known = np.sort(np.concatenate([[-_LONGEST_KEPT_GAP], *filled, [np.inf]]))
    for channel, (ticks, leads) in samples.items():
        before, after = np.searchsorted(known, ticks, "right") - 1, np.searchsorted(known, ticks)
        kept = (known[after] - known[before] < _LONGEST_KEPT_GAP) | (ticks == 0)
        samples[channel] = ticks[kept], leads[kept]
    return samples


def _placed(column: _Column, ticks: Ticks) -> list[str]:
    """Returns a cell for each of the block's rows."""
    cells = np.full(len(ticks), "", object)
    cells[np.searchsorted(ticks, column[0])] = np.asarray(column[1], object)
    return list(cells.tolist())


def _spelt(values: Floats, form: str) -> list[str]:
    # One format for the whole column is several times faster than one for each cell.
    text = f"{form}," * len(values) % tuple(values.tolist())
    return text.replace("nan", "").split(",")[:-1]


def _mark_cell(texts: list[str]) -> str:
    text = " | ".join(text.replace(" | ", " / ") for text in texts)
    # Where the decimal mark is a comma, a spreadsheet starts a new cell at each semicolon, quoted or not.
    text = ";".join(map(text_cell, text.split(";")))
    return '"' + text.replace('"', '""') + '"' if set(text) & set(',;"') else text
