"""The fast runs of the real recordings, each with its features and whether it is ventricular."""

from itertools import pairwise

import numpy as np

from benchmarks.real_records import BEAT_SYMBOLS, labelled_beats
from core.detect.ecg.qrs import BeatFinder, QrsSettings
from core.detect.ecg.traces import Resampler, Traces
from core.detect.ecg.ventricular_runs import RunFinder
from tests.support import read_table

VENTRICULAR_RHYTHMS = {"VT", "VFL", "VF", "VFIB"}
# These labels say nothing of whether there is a ventricular run.
UNCLEAR_RHYTHMS = {"NOISE", "HGEA", "VER", "ASYS"}
# Where the run lies in each true alarm. The experts judged only the alarm: these times are model-labelled.
RUNS_S = {
    "f543l": (168.0, 180.0), "f544s": (174.0, 180.0), "f563l": (170.2, 180.0), "v131l": (176.5, 179.1),
    "v197l": (174.7, 178.0), "v253l": (171.4, 173.6), "v255l": (171.6, 175.8), "v309l": (174.7, 177.3),
    "v328s": (175.7, 179.0), "v334s": (169.0, 180.0), "v522s": (175.8, 179.6), "v541l": (175.9, 180.0),
    "v564s": (176.6, 180.0), "v571l": (175.9, 177.7), "v579l": (176.8, 179.4), "v607l": (174.5, 178.1),
    "v626s": (176.3, 180.0), "v646s": (176.9, 180.0), "v701l": (175.0, 178.4), "v726s": (175.7, 179.3),
    "v758s": (176.4, 178.0), "v793l": (176.7, 178.9), "v803l": (170.7, 175.0), "v815l": (168.0, 180.0),
    "v836s": (176.7, 180.0), "v842s": (175.7, 179.0),
    "f450s": (168.0, 180.0), "v132s": (175.9, 178.1), "v143l": (173.5, 182.0), "v159l": (166.0, 182.0),
    "v194s": (176.5, 178.1), "v206s": (167.0, 170.2), "v348s": (174.1, 180.0), "v369l": (175.6, 182.0),
    "v448s": (173.9, 179.2), "v525l": (176.8, 178.6), "v574s": (176.3, 179.2), "v630s": (176.5, 179.3),
    "v635l": (176.6, 181.0), "v696s": (176.7, 179.2), "v728s": (176.3, 178.2), "v748s": (176.6, 180.0),
    "v769l": (175.8, 179.9), "v783l": (175.3, 176.7), "v805l": (175.2, 179.6), "v818s": (177.2, 180.0),
    "v828s": (171.5, 179.2),
}  # fmt: skip
MARGIN_S = 0.2


def alarm_rows(folder):
    return {row["record"]: row for row in read_table(folder / "index.csv")}


def rhythm_spans(header):
    """The start, end and label of each rhythm of a record of `vfdb` or `cudb`."""
    marks = [(float(row["time_s"]), row["label"]) for row in read_table(header.with_suffix(".marks.csv"))]
    ends_s = [time_s for time_s, _ in marks[1:]] + [np.inf]
    return [(start_s, end_s, label) for (start_s, label), end_s in zip(marks, ends_s, strict=True)]


def beat_runs(header, least):
    """The spans of flutter, and of at least so many ventricular beats in a row, by the beat labels."""
    import wfdb

    labels = wfdb.read_annotations(header.with_suffix(".atr"))
    spans, run = [], []
    for time_s, symbol in [
        *zip(labels.sample_indices / labels.fs, labels.symbols, strict=True),
        (np.inf, "N"),
    ]:
        if symbol in ("V", "!", "F"):
            run.append(time_s)
        elif symbol in BEAT_SYMBOLS:
            spans += [(run[0], run[-1])] if len(run) >= least else []
            run = []
    return spans


def known_spans(header):
    """The spans that are ventricular, and those that may be. All other time is not."""
    folder, name = header.parent.name, header.stem
    if folder == "mitdb":
        return beat_runs(header, 5), beat_runs(header, 5)
    if folder == "vfdb":
        spans = rhythm_spans(header)
        sure = [(start_s, end_s) for start_s, end_s, label in spans if label in VENTRICULAR_RHYTHMS]
        return sure, sure + [(start_s, end_s) for start_s, end_s, label in spans if label in UNCLEAR_RHYTHMS]
    if folder == "cudb":
        # Its tachycardias are not labelled, so only five labelled beats at under 100 bpm rule one out.
        sure, beats_s = (
            [span[:2] for span in rhythm_spans(header) if span[2] == "VF"],
            labelled_beats(header)[0],
        )
        fast = [span for span in zip(beats_s, beats_s[4:], strict=False) if span[1] - span[0] < 2.5]
        unlabelled = [span for span in pairwise([0.0, *beats_s, np.inf]) if span[1] - span[0] > 2.5]
        return sure, sure + fast + unlabelled
    if folder == "asystole-false":
        return [], [(0.0, 280.0), (304.0, np.inf)]
    if folder.startswith("alarms"):
        row = alarm_rows(header.parent)[name]
        if row["alarm"].startswith(("Ventricular", "Asystole")) and row["true"] == "0":
            return [], [(0.0, 160.0), (184.0, np.inf)]
        return [RUNS_S[name]] if name in RUNS_S else [], [(0.0, np.inf)]
    return [], []


class Collector(RunFinder):
    """Keeps each run's features, and answers from the labels."""

    def __init__(self, traces, clock, sure, possible):
        super().__init__(traces, clock)
        self.sure, self.possible, self.rows = sure, possible, []

    def log_odds(self, features, start_s, end_s):
        ventricular = any(
            first - MARGIN_S <= start_s and end_s <= last + MARGIN_S for first, last in self.sure
        )
        unclear = any(start_s <= last and first <= end_s for first, last in self.possible)
        self.rows.append([1.0 if ventricular else np.nan if unclear else 0.0, start_s, end_s, *features])
        return 8.0 if ventricular else -8.0


def examples(values, rate_hz, sure, possible):
    """A row for each run: 1, 0 or NaN for whether it is ventricular, its start and end, and its features."""
    clock, traces = Resampler(rate_hz, 0.0), Traces(values.shape[1], rate_hz)
    finder = BeatFinder(traces, clock, QrsSettings())
    finder.runs = collector = Collector(traces, clock, sure, possible)
    for block in np.array_split(values, max(round(len(values) / rate_hz / 60), 1)):
        finder.push(clock.push(block))
    return collector.rows
