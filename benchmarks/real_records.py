"""Loads the real recordings for the accuracy benchmarks, and lays out their tables."""

import os
from pathlib import Path

import numpy as np

from core.inputs import Samples
from devices.recording import Recording
from tests.support import MemorySignal

# The first seconds of a record are not scored.
UNSCORED_S = 5.0
BEAT_SYMBOLS = set("NLRBAaJSVrFejnE/fQ?")


def headers(folder):
    root = os.environ.get("TILTWATCH_RECORDINGS")
    if not root:
        raise SystemExit("Set TILTWATCH_RECORDINGS to the folder of real recordings.")
    return sorted((Path(root) / folder).glob("*.hea"))


def read_ecg(header):
    """Every lead in mV, one a column, and their rate."""
    import wfdb

    record = wfdb.read_record(header, layout="expanded")
    leads = [i for i, signal in enumerate(record.metadata.signals) if signal.units == "mV"]
    rate_hz = record.metadata.fs * record.signals.samples_per_frame[leads[0]]
    return np.column_stack([record.signals.values[i] for i in leads]), float(rate_hz)


def ecg_recording(values, rate_hz, name="ecg"):
    signal = MemorySignal([Samples("ecg", 0.0, rate_hz, values)])
    return Recording(name, "memory", len(values) / rate_hz, {"ecg": signal})


def labelled_beats(header):
    """The times of the labelled beats, and the spans of ventricular flutter, which are not scored."""
    marks = header.with_suffix(".r.txt")
    if marks.exists():
        return np.loadtxt(marks), []
    import wfdb

    labels = wfdb.read_annotations(header.with_suffix(".atr"))
    pairs = list(zip(labels.sample_indices / labels.fs, labels.symbols, strict=True))
    starts = [time_s for time_s, symbol in pairs if symbol == "["]
    ends = [time_s for time_s, symbol in pairs if symbol == "]"]
    beats = np.array([time_s for time_s, symbol in pairs if symbol in BEAT_SYMBOLS])
    return beats, list(zip(starts, [*ends, np.inf], strict=False))


def markdown(heading, rows):
    lines = [heading, ["---"] * len(heading), *rows]
    return "\n".join("| " + " | ".join(map(str, line)) + " |" for line in lines)
