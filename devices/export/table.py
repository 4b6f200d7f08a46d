"""Writes CSV with a row for each sample, or for each beat and mark where there is no waveform."""

import math
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from core.events import CHANNELS, Channel
from core.inputs import Floats
from core.signals import SIGNALS
from devices.cells import text_cell
from devices.export.content import ExportContent

SUFFIXES = (".csv",)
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
Cells = NDArray[np.object_]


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
            block = _Block(content, start_s, start_s + step_s, note_ticks, beat_ticks)
            columns = {"time_s": _spelt(block.ticks / 1e6, time_format)} | block.columns()
            if not start_s:
                file.write(",".join(columns) + "\n")
            if len(block.ticks):
                rows = zip(*(cells.tolist() for cells in columns.values()), strict=True)
                file.write("\n".join(map(",".join, rows)) + "\n")


def _ticks(times_s: Floats) -> Ticks:
    return np.rint(times_s * 1e6).astype(np.int64)


def _event_ticks(content: ExportContent, times_s: Floats) -> Ticks:
    """Beats and marks take the nearest row of the fastest wave, since rows of their own break its rate."""
    if not content.waves:
        return _ticks(np.maximum(times_s, 0.0))
    wave = max(content.waves, key=lambda wave: wave.rate_hz)
    nearest = np.clip(np.rint(times_s * wave.rate_hz), 0, wave.index_at(content.duration_s) - 1)
    return _ticks(nearest / wave.rate_hz)


class _Block:
    def __init__(
        self,
        content: ExportContent,
        start_s: int,
        end_s: int,
        note_ticks: Ticks,
        beat_ticks: dict[Channel, Ticks],
    ) -> None:
        span = _ticks(np.array([start_s, end_s], float))

        def inside(ticks: Ticks) -> tuple[Ticks, slice]:
            part = slice(*np.searchsorted(ticks, span))
            return ticks[part], part

        self._content = content
        self._notes = inside(note_ticks)
        self._beats = {channel: inside(ticks) for channel, ticks in beat_ticks.items()}
        self._samples: dict[Channel, tuple[Ticks, Floats]] = {}
        for wave in content.waves:
            first = max(wave.index_at(start_s) - 1, 0)
            stop = max(min(wave.index_at(end_s) + 1, wave.index_at(content.duration_s)), first)
            if start_s and not wave.has_samples(start_s - 1, end_s + 1):
                stop = first
            ticks, part = inside(_ticks(np.arange(first, stop) / wave.rate_hz))
            self._samples[wave.channel] = ticks, wave.read(first, stop)[part]
        self._drop_gaps()
        everything = (self._notes, *self._beats.values(), *self._samples.values())
        ticks = np.sort(np.concatenate([ticks for ticks, _ in everything]))
        self.ticks = ticks[np.diff(ticks, prepend=-1) > 0]

    def _drop_gaps(self) -> None:
        """A brief gap keeps its empty rows, and the row at time 0 stays since every time counts from it."""
        if not self._samples:
            return
        filled = [ticks[~np.isnan(leads).all(axis=1)] for ticks, leads in self._samples.values()]
        known = np.concatenate([[-_LONGEST_KEPT_GAP], np.sort(np.concatenate(filled)), [np.inf]])
        for channel, (ticks, leads) in self._samples.items():
            before, after = np.searchsorted(known, ticks, "right") - 1, np.searchsorted(known, ticks)
            kept = (known[after] - known[before] < _LONGEST_KEPT_GAP) | (ticks == 0)
            self._samples[channel] = ticks[kept], leads[kept]

    def columns(self) -> dict[str, Cells]:
        content = self._content
        columns = self._values("ecg") | self._values("bp")
        marks = columns["mark"] = self._blank()
        ticks, part = self._notes
        texts: dict[int, list[str]] = {}
        for row, (_, text) in zip(np.searchsorted(self.ticks, ticks), content.notes[part], strict=True):
            texts.setdefault(row, []).append(text)
        for row, found in texts.items():
            marks[row] = _mark_cell(found)
        for channel, heading in zip(CHANNELS, ("qrs", "pulse"), strict=True):
            ticks, part = self._beats[channel]
            columns[heading] = self._placed(ticks, content.beats[channel]["label"][part])
        if "resp" in self._samples:
            ticks, leads = self._samples["resp"]
            columns["resp"] = self._placed(ticks, _spelt(leads[:, 0], "%.9g"))
        ticks, part = self._beats["bp"]
        for field in content.device_values:
            columns[field] = self._placed(ticks, _spelt(content.beats["bp"][field][part], "%.6g"))
        return columns

    def _values(self, channel: Channel) -> dict[str, Cells]:
        unit = SIGNALS[channel].unit.lower()
        if channel in self._content.valued:
            ticks, part = self._beats[channel]
            beats = self._content.beats[channel][part]
            numbers = {heading: beats[field] for heading, field in _VALUES[channel].items()}
        elif channel in self._samples:
            ticks, leads = self._samples[channel]
            numbers = {f"{channel}{n if n > 1 else ''}_{unit}": lead for n, lead in enumerate(leads.T, 1)}
        else:
            return {f"{channel}_{unit}": self._blank()} if self._samples else {}
        return {
            heading: self._placed(ticks, _spelt(values, "%.3f" if heading.endswith("_mmhg") else "%.6g"))
            for heading, values in numbers.items()
        }

    def _blank(self) -> Cells:
        return np.full(len(self.ticks), "", object)

    def _placed(self, ticks: Ticks, cells: Cells) -> Cells:
        column = self._blank()
        column[np.searchsorted(self.ticks, ticks)] = cells
        return column


def _spelt(values: Floats, form: str) -> Cells:
    # One format for the whole column is several times faster than one for each cell.
    text = f"{form}," * len(values) % tuple(values.tolist())
    return np.array(text.replace("nan", "").split(",")[:-1], object)


def _mark_cell(texts: list[str]) -> str:
    text = " | ".join(text.replace(" | ", " / ") for text in texts)
    # Where the decimal mark is a comma, a spreadsheet starts a new cell at each semicolon, quoted or not.
    text = ";".join(map(text_cell, text.split(";")))
    return '"' + text.replace('"', '""') + '"' if set(text) & set(',;"') else text
