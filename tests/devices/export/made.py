"""Recordings to export, and what other libraries read from the files."""

import numpy as np
import pandas as pd
import pyedflib
import wfdb

from core.beats.table import BeatTable
from core.events import PulseVerdict, QrsVerdict
from core.inputs import Samples
from devices.export import export, judged_beats
from devices.outputs import Outputs
from devices.recording import Recording
from tests.support import MemorySignal, only

WAVE_FORMATS = ("edf", "hea", "csv")


def tone(channel, rate_hz, start_s, end_s, leads=1):
    time_s = start_s + np.arange(round((end_s - start_s) * rate_hz)) / rate_hz
    values = np.column_stack([tone_at(channel, time_s, lead) for lead in range(leads)])
    return Samples(channel, start_s, rate_hz, values if leads > 1 else values[:, 0])


def tone_at(channel, time_s, lead=0):
    swing = np.sin(7.1 * time_s + lead)
    return swing * (1 + lead) if channel == "ecg" else 90 + 25 * swing


def recording_of(*stretches, **fields):
    channels = dict.fromkeys(stretch.channel for stretch in stretches)
    signals = {c: MemorySignal([s for s in stretches if s.channel == c]) for c in channels}
    return Recording("Jane Roe", "test", max(s.end_s for s in stretches), signals, **fields)


def exported(recording, path, events=()):
    """Returns the notices."""
    beats = BeatTable()
    for verdict in only(QrsVerdict | PulseVerdict, events):
        beats.push(verdict)
    return export(recording, judged_beats(beats), path, Outputs((), overwrite=True))


def peer_signals(path):
    """The times and values of each signal, by pyedflib, wfdb or pandas."""
    if path.suffix == ".edf":
        with pyedflib.EdfReader(str(path)) as file:
            found = {}
            for index, name in enumerate(file.getSignalLabels()):
                values = file.readSignal(index)
                values[file.readSignal(index, digital=True) == file.getDigitalMinimum(index)] = np.nan
                found[name] = np.arange(len(values)) / file.getSampleFrequency(index), values
            return found
    if path.suffix == ".hea":
        record = wfdb.read_record(path, layout="expanded")
        signals = zip(
            record.metadata.signals, record.signals.samples_per_frame, record.signals.values, strict=True
        )
        return {s.name: (np.arange(len(v)) / (record.metadata.fs * n), v) for s, n, v in signals}
    table = peer_table(path)
    names = {"ecg_mv": "ECG", "ecg2_mv": "ECG 2", "ecg3_mv": "ECG 3", "bp_mmhg": "BP"}
    return {
        name: (table["time_s"].to_numpy(), table[column].to_numpy())
        for column, name in names.items()
        if column in table and table[column].notna().any()
    }


def known(times_s, values):
    return times_s[~np.isnan(values)], values[~np.isnan(values)]


def peer_table(path):
    with path.open(encoding="utf-8") as file:
        return pd.read_csv(path, skiprows=int(file.read(1) == "#"), low_memory=False)


def peer_annotations(path):
    """The times and texts of the marks, the QRS complexes and the pulses."""
    found = {"mark": [], "qrs": [], "pulse": []}
    if path.suffix == ".edf":
        with pyedflib.EdfReader(str(path)) as file:
            for time_s, _, text in zip(*file.readAnnotations(), strict=True):
                kind, _, rest = text.partition(" ")
                if kind in ("QRS", "Pulse"):
                    found[kind.lower()].append((time_s, rest))
                elif kind != "Missing:":
                    found["mark"].append((time_s, text))
    elif path.suffix == ".hea":
        for extension, kind, usual in (("atr", "qrs", "normal"), ("pulse", "pulse", "ok")):
            notes = wfdb.read_annotations(path.with_suffix(f".{extension}"))
            labels = {"N": usual, "Q": "ectopic", "|": "artifact"}
            for sample, symbol, text in zip(notes.sample_indices, notes.symbols, notes.notes, strict=True):
                found["mark" if symbol == '"' else kind].append((sample / notes.fs, labels.get(symbol, text)))
    else:
        table = peer_table(path)
        for kind in found:
            rows = table[table[kind].notna()]
            cells = zip(rows["time_s"], rows[kind], strict=True)
            found[kind] = [(time_s, text) for time_s, cell in cells for text in cell.split(" | ")]
    return {kind: ([t for t, _ in pairs], [text for _, text in pairs]) for kind, pairs in found.items()}
