"""The real recordings as series of beats with their labelled rhythm, for fitting and scoring AF."""

from typing import NamedTuple

import numpy as np

from benchmarks.real_records import BEAT_SYMBOLS, UNSCORED_S, headers
from core.events import Pulse, PulseVerdict, Qrs, QrsVerdict
from core.inputs import Beats
from devices.reading import read_recording
from devices.recording import Recording
from tests.support import MemorySignal, only, read_table, run

# What each folder's records are called. `af-surgery` and `af-holter` hold beat times alone.
SOURCES = {
    "af-surgery": "*.atr",
    "af-holter": "*.atr",
    "af-ecg": "*.hea",
    "mitdb": "*.hea",
    "icu/irregular": "*.hea",
    "finger": "*.hea",
    "breathing": "*.hea",
    "tilts": "*.hea",
    "resting": "*.rea",
    "postures": "*.csv",
}
AF, OTHER, UNSCORED = 1, 0, -1
# Model-labelled from their traces, as AF or as belonging to neither side with certainty.
MODEL_LABELS = {"bidmc24": AF} | dict.fromkeys(("bidmc33", "bidmc53", "s0397_stand", "t335l"), UNSCORED)


class Series(NamedTuple):
    source: str
    name: str
    # The trusted beats of one channel, and each one's labelled rhythm.
    beats: list[Qrs] | list[Pulse]
    truth: np.ndarray


def paths(source):
    root = headers("mitdb")[0].parents[1]
    return sorted((root / source).glob(SOURCES[source]))


def annotations(path):
    """The labelled beats' times and symbols, and a function from times to the labelled rhythm."""
    import wfdb

    labels = wfdb.read_annotations(path.with_suffix(".atr"))
    times_s, symbols = labels.sample_indices / labels.fs, np.array(labels.symbols)
    notes = np.array([note.strip("\0") for note in labels.notes])
    changes, beats = np.char.startswith(notes, "("), np.isin(symbols, list(BEAT_SYMBOLS))
    if changes.any():
        starts_s, names = times_s[changes], np.char.lstrip(notes[changes], "(")
    else:
        rows = read_table(path.with_suffix(".marks.csv"))
        starts_s, names = [float(row["time_s"]) for row in rows], np.array([row["label"] for row in rows])

    def rhythm_at(at_s):
        return names[np.maximum(np.searchsorted(starts_s, at_s, "right") - 1, 0)]

    return times_s[beats], symbols[beats], rhythm_at


def truth_at(path, times_s):
    """Flutter, noise, bad signal, multifocal atrial tachycardia and the first 5 s are not scored."""
    if path.with_suffix(".atr").exists():
        names = annotations(path)[2](times_s)
        unscored = np.isin(names, ["AFL", "Noise", "MAT", "Unclassifiable"])
        unscored |= np.char.endswith(names, "(bad signal)")
        truth = np.where(unscored, UNSCORED, np.char.startswith(names, "AFIB"))
    else:
        in_af = path.parent.name == "irregular" or path.stem.startswith("af_")
        truth = np.full(len(times_s), MODEL_LABELS.get(path.stem, int(in_af)))
    return np.where(np.asarray(times_s) < UNSCORED_S, UNSCORED, truth)


def annotated_beats(path):
    """As a table of beat times gives them: without their types."""
    times_s = np.unique(annotations(path)[0]).tolist()
    intervals_ms = [None, *(1000 * np.diff(times_s)).tolist()]
    return [Qrs(time_s, time_s, rr_ms) for time_s, rr_ms in zip(times_s, intervals_ms, strict=True)]


def recording_of(path):
    if path.suffix != ".atr":
        return read_recording(path)
    beats = annotated_beats(path)
    end_s = beats[-1].time_s + 1
    return Recording(
        path.stem, "memory", end_s, {"ecg": MemorySignal([Beats("ecg", 0, end_s, tuple(beats))])}
    )


def trusted_beats(path):
    """The complexes and the pulses that the analysis does not take for artifacts."""
    if path.suffix == ".atr":
        return [annotated_beats(path)]
    events = run(read_recording(path).batches())
    return [
        [each.qrs for each in only(QrsVerdict, events) if each.label != "artifact"],
        [each.pulse for each in only(PulseVerdict, events) if each.status != "artifact"],
    ]


def real_series(source):
    return [
        Series(source, path.stem, beats, truth_at(path, [beat.time_s for beat in beats]))
        for path in paths(source)
        for beats in trusted_beats(path)
        if beats
    ]
