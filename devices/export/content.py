"""Gathers all that a writer may see of a recording. Names and other header fields are left out."""

import re
from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import NDArray

from core.beats import table
from core.events import Channel, Mark
from core.inputs import Floats, Samples, Signal, first_index_from
from core.signals import SIGNALS
from devices.marks import text_with_fields
from devices.recording import BLOCK_S, Recording

if TYPE_CHECKING:
    from devices.simulator import Truth

_NUMBERS = ("interval_ms", "sap_mmhg", "dap_mmhg", "map_mmhg", "sv_ml", "ejection_ms")
# An unknown number is NaN. `interval_ms` is the one that the beat ends.
BEAT = np.dtype([("time_s", float), ("label", object), *((name, float) for name in _NUMBERS)])

BeatRows = NDArray[Any]
BeatTables = Mapping[Channel, BeatRows]


def judged_beats(beats: table.BeatTable) -> BeatTables:
    return {"ecg": _table(beats.qrs), "bp": _table(beats.pulses)}


def _table(rows: table.Rows) -> BeatRows:
    beats = np.empty(len(rows), BEAT)
    for name in ("time_s", "label", *_NUMBERS):
        beats[name] = rows[name] if name in (rows.dtype.names or ()) else np.nan
    return beats[np.argsort(beats["time_s"], kind="stable")]


def true_beats(truth: "Truth") -> BeatTables:
    qrs, pulses = np.empty(len(truth.qrs_s), BEAT), np.empty(len(truth.pulse_s), BEAT)
    for name in _NUMBERS:
        qrs[name] = pulses[name] = np.nan
    qrs["time_s"], qrs["label"] = truth.qrs_s, np.where(truth.ectopic, "ectopic", "normal")
    qrs["interval_ms"] = 1000 * np.diff(truth.qrs_s, prepend=np.nan)
    pulses["time_s"], pulses["label"] = truth.pulse_s, np.where(truth.pulse_ectopic, "ectopic", "ok")
    pulses["sap_mmhg"], pulses["dap_mmhg"] = truth.sap_mmhg, truth.dap_mmhg
    return {"ecg": qrs, "bp": pulses}


def pressures_text(beat: Any) -> str:
    """Returns a text such as `120.5/80.2 mmHg`, or nothing for a beat with neither pressure."""
    sides = ["?" if np.isnan(beat[name]) else f"{beat[name]:.1f}" for name in ("sap_mmhg", "dap_mmhg")]
    return "" if sides == ["?", "?"] else f"{'/'.join(sides)} mmHg"


@dataclass(frozen=True, slots=True)
class EvenWave:
    """Reads a channel as one even grid of samples from time 0, with NaN in its gaps."""

    channel: Channel
    signal: Signal
    rate_hz: float
    leads: int

    @property
    def names(self) -> list[str]:
        """Returns a name for each lead. The source's own are free text, and may name the patient."""
        name = SIGNALS[self.channel].label
        return [name, *(f"{name} {lead}" for lead in range(2, self.leads + 1))]

    def index_at(self, time_s: float) -> int:
        return first_index_from(time_s, 0.0, self.rate_hz)

    def read(self, first: int, stop: int) -> Floats:
        """Returns a row for each sample and a column for each lead."""
        grid = np.full((stop - first, self.leads), np.nan)
        # A stretch at another rate needs a neighbour on either side.
        reach_s = 2 / SIGNALS[self.channel].least_rate_hz
        for samples in _stretches(self.signal, first / self.rate_hz - reach_s, stop / self.rate_hz + reach_s):
            values = samples.values.reshape(len(samples.values), -1)
            if samples.rate_hz == self.rate_hz:
                # A stretch that starts between two grid points moves by half a sample at most. The
                # small excess keeps one that starts exactly midway from rounding both ways.
                at = int(np.floor(samples.start_s * self.rate_hz + 0.501))
            else:
                at, values = self._interpolated(samples, values)
            low, high = max(at, first), min(at + len(values), stop)
            if low < high:
                grid[low - first : high - first, : values.shape[1]] = values[low - at : high - at]
        grid[np.isinf(grid)] = np.nan
        return grid

    def has_samples(self, start_s: float, end_s: float) -> bool:
        return any(not np.isnan(samples.values).all() for samples in _stretches(self.signal, start_s, end_s))

    def _interpolated(self, samples: Samples, values: Floats) -> tuple[int, Floats]:
        at = self.index_at(samples.start_s)
        wanted_s = np.arange(at, self.index_at(samples.end_s)) / self.rate_hz
        known_s = samples.start_s + np.arange(len(values)) / samples.rate_hz
        return at, np.column_stack([np.interp(wanted_s, known_s, lead) for lead in values.T])


def _stretches(signal: Signal, start_s: float, end_s: float) -> list[Samples]:
    found = signal.read(max(start_s, 0.0), end_s)
    return [stretch for stretch in found if isinstance(stretch, Samples) and len(stretch.values)]


def _find_wave(channel: Channel, signal: Signal, duration_s: float) -> tuple[EvenWave | None, set[float]]:
    """Returns the channel at its highest rate, and all its rates. Beat values alone give no wave."""
    rates_hz, leads = set(), 1
    for start_s in np.arange(0.0, duration_s, BLOCK_S).tolist():
        for samples in _stretches(signal, start_s, start_s + BLOCK_S):
            rates_hz.add(samples.rate_hz)
            leads = max(leads, samples.values[0].size)
    return (EvenWave(channel, signal, max(rates_hz), leads) if rates_hz else None), rates_hz


# A format that cannot state a rate exactly may end this far out. Beyond that, samples are interpolated.
DRIFT_S = 0.0005


@dataclass(frozen=True, slots=True)
class ExportContent:
    duration_s: float
    waves: list[EvenWave]
    # The channels that have beat values and no waveform.
    valued: list[Channel]
    beats: BeatTables
    # Each mark's time and text, in time order.
    notes: list[tuple[float, str]]
    simulated: bool
    # Tells the user of something that the format could not keep.
    notice: Callable[[str], None]

    @property
    def device_values(self) -> dict[str, str]:
        """Names the pulses' fields that a device gave and that no wave would give again."""
        given = {"sv_ml": "stroke volumes"} | (
            {"ejection_ms": "ejection times"} if "bp" in self.valued else {}
        )
        return {field: name for field, name in given.items() if np.isfinite(self.beats["bp"][field]).any()}

    def stored_at(self, wave: EvenWave, rate_hz: float) -> EvenWave:
        """Returns the samples to write under a header that says `rate_hz`."""
        if abs(rate_hz / wave.rate_hz - 1) * self.duration_s <= DRIFT_S:
            return wave
        self.notice(
            f"This format cannot hold {wave.names[0]} at {wave.rate_hz:.9g} Hz, "
            f"so it is interpolated at {rate_hz:.9g} Hz."
        )
        return replace(wave, rate_hz=rate_hz)


def gather(recording: Recording, beats: BeatTables, notice: Callable[[str], None]) -> ExportContent:
    waves, valued = [], []
    for channel in SIGNALS:
        if channel not in recording.signals:
            continue
        wave, rates_hz = _find_wave(channel, recording.signals[channel], recording.duration_s)
        if wave is None:
            valued.append(channel)
            continue
        waves.append(wave)
        if len(rates_hz) > 1:
            notice(
                f"{wave.names[0]} changes rate, so its slower parts are interpolated at {wave.rate_hz:g} Hz."
            )
    notes = [(mark.time_s, _text(mark)) for mark in sorted(recording.marks, key=lambda mark: mark.time_s)]
    return ExportContent(recording.duration_s, waves, valued, beats, notes, recording.simulated, notice)


def _text(mark: Mark) -> str:
    """Spells a mark without control characters, which end a row, or lone surrogates, which have no code."""
    text = re.sub(r"[\x00-\x1f\x7f-\x9f\u2028\u2029\ud800-\udfff]+", " ", mark.text).strip()
    text = text_with_fields(replace(mark, text=text))
    return f"{mark.label}: {text}" if text else mark.label
