"""Fits the model of ventricular runs: `python -m benchmarks.ventricular_fit`.

It prints the cross-validated table, and rewrites core/detect/ecg/ventricular_runs.json.
It needs scikit-learn.
"""

import re
import zlib
from collections import defaultdict
from itertools import product
from pathlib import Path

import numpy as np

from benchmarks.fitted_files import write_fitted
from benchmarks.real_records import headers, read_ecg
from benchmarks.ventricular_accuracy import table_with
from benchmarks.ventricular_examples import examples, known_spans
from benchmarks.ventricular_splices import BEFORE_S, look_alikes, splices, with_new_gain
from core.detect.ecg import ventricular_runs
from core.detect.ecg.run_features import FEATURES
from core.detect.ecg.ventricular_runs import RunModel

FOLDERS = ("alarms-ecg", "alarms", "icu/asystole-false", "cudb", "vfdb", "mitdb", "noise", "finger", "af-ecg")
FOLDS = 5
TREES, DEPTH = 200, 4
# At most this many runs of each class are taken from a set, so that a long record does not swamp the rest.
MOST_RUNS = 120
# The short real runs of the intensive-care alarms are few, and the likest to those of a tilt test.
TRUE_ALARM_WEIGHT = 3.0
# Where each folder's judged alarm is over.
ALARM_ENDS_S = {"alarms-ecg": 184.0, "alarms": 184.0, "asystole-false": 304.0}
TRAINING_SET = (
    "Runs in 303 records of the PhysioNet/CinC Challenge 2015 (the times of true runs are model-labelled), "
    "18 of the Creighton University Ventricular Tachyarrhythmia Database, 11 of the MIT-BIH Malignant "
    "Ventricular Arrhythmia Database, 24 of the MIT-BIH Arrhythmia Database (also with runs and artifacts "
    "spliced in), 1 of the MIT-BIH Noise Stress Test Database, 41 of Cerebral Vasoregulation in Elderly with "
    "Stroke and 18 of MIMIC PERform AF; and 240 simulated look-alikes."
)


def collect(header):
    """Sets of examples from a record: as it is, in other leads and at other speeds, and from a cold start."""
    (values, rate_hz), (sure, possible) = read_ecg(header), known_spans(header)
    folder, length_s = header.parent.name, len(values) / rate_hz
    random, sets = np.random.default_rng(zlib.crc32(header.stem.encode())), defaultdict(list)

    def add(name, leads, from_s, to_s, speed=1.0):
        spans = ([(np.array(span) - from_s) / speed for span in each] for each in (sure, possible))
        part = leads[round(from_s * rate_hz) : round(to_s * rate_hz)]
        sets[name] += examples(part, rate_hz * speed, *spans)

    def mixed():
        if values.shape[1] == 1:
            return values
        leads = values[:, :2] @ (np.eye(2) + random.normal(0, 0.4, (2, 2)))
        return leads[:, [[0], [1], [0, 1], [0, 1]][random.integers(4)]]

    add("whole", values, 0.0, length_s)
    if (end_s := ALARM_ENDS_S.get(folder)) and (sure or len(possible) > 1):
        for lead in values.T:
            add("one lead", lead[:, None], end_s - 54, end_s)
        for _ in range(8 if sure else 2):
            add("mixed", mixed(), end_s - 50, end_s, random.uniform(0.9, 1.25))
        for _ in range(0 if sure else 2):
            add("cold", mixed(), end_s - random.uniform(11, 22), end_s)
    if folder in ("vfdb", "cudb"):
        for start_s, _ in [span for span in sure if span[1] - span[0] > 5 and span[0] > 30][:8]:
            shrunk = np.where(np.arange(len(values)) < start_s * rate_hz, 1.0, random.uniform(0.3, 0.7))
            for gain in (1.0, shrunk[:, None]):
                add("mixed", gain * mixed(), start_s - 30, start_s + 12, random.uniform(0.9, 1.25))
        within_s = [at_s for first, last in sure for at_s in np.arange(first, min(last, length_s) - 10, 2)]
        for start_s in random.permutation(within_s)[:12]:
            add("cold", mixed(), start_s, start_s + 10, random.uniform(0.9, 1.3))
    if folder in ("vfdb", "mitdb", "noise", "af-ecg"):
        for start_s in random.uniform(0, length_s - 12, 60 if folder == "noise" else 6):
            add("cold", mixed(), start_s, start_s + 10, random.uniform(1, 1.5))
    if folder in ("finger", "af-ecg"):
        for start_s in random.uniform(0, length_s - 30, 4):
            part = with_new_gain(values[round(start_s * rate_hz) :][: round(24 * rate_hz)], rate_hz, random)
            sets["moved"] += examples(part, rate_hz * random.uniform(1.1, 1.5), [], [])
    if folder == "mitdb":
        for piece, _, runs in splices(header, random):
            sets["spliced"] += [row for row in examples(piece, rate_hz, runs, runs) if row[2] > BEFORE_S]
            if not runs and random.random() < 0.3:
                sets["spliced cold"] += examples(piece[round((BEFORE_S + 0.5) * rate_hz) :], rate_hz, [], [])
    return [np.array(rows) for rows in sets.values() if rows]


def collect_all():
    sets = {header: collect(header) for folder in FOLDERS for header in headers(folder)}
    for number, values in enumerate(look_alikes(np.random.default_rng(0))):
        if rows := examples(values, 250.0, [], []):
            sets[Path("simulated", str(number))] = [np.array(rows)]
    return sets


def fit(sets):
    """`sets` has each record's sets of examples, by its header."""
    from sklearn.ensemble import HistGradientBoostingClassifier

    random, groups, weights = np.random.default_rng(0), [], []
    for header in sets:
        for rows, label in product(sets[header], (0, 1)):
            if len(group := random.permutation(rows[rows[:, 0] == label])[:MOST_RUNS]):
                weight = TRUE_ALARM_WEIGHT if label and header.parent.name in ALARM_ENDS_S else 1.0
                groups.append(group)
                weights += [weight / len(group) ** 0.5] * len(group)
    rows = np.vstack(groups)
    trees = HistGradientBoostingClassifier(
        max_iter=TREES,
        max_depth=DEPTH,
        max_features=0.3,
        max_bins=32,
        min_samples_leaf=60,
        l2_regularization=5.0,
        early_stopping=False,
        random_state=0,
    ).fit(rows[:, 3:], rows[:, 0], sample_weight=weights / np.mean(weights))
    model = as_model(trees)
    assert np.allclose(
        [model.log_odds(row) for row in rows[::97, 3:]], trees.decision_function(rows[::97, 3:])
    )
    return model


def as_model(trees):
    """Fills each of scikit-learn's trees out to the full depth, by repeating a leaf that comes early."""
    columns, limits, leaves = [], [], []
    for (tree,) in trees._predictors:
        nodes = [tree.nodes[0]]
        for node in (nodes[index] for index in range(2**DEPTH - 1)):
            nodes += (
                [node, node] if node["is_leaf"] else [tree.nodes[node["left"]], tree.nodes[node["right"]]]
            )
        forks, ends = nodes[: 2**DEPTH - 1], nodes[2**DEPTH - 1 :]
        columns.append([node["feature_idx"] for node in forks])
        limits.append([node["num_threshold"] for node in forks])
        leaves.append([node["value"] + trees._baseline_prediction.item() / TREES for node in ends])
    return RunModel(np.array(columns), np.array(limits), np.array(leaves))


def fold(header):
    """Keeps a patient's records in one fold.

    The challenge does not name its patients, but records that look like one patient's have near numbers.
    The noise record is MIT-BIH's 118, and a finger patient may have two records.
    """
    if number := re.fullmatch(r"[abftv](\d{3})[ls]", header.stem):
        return int(number[1]) // 20 % FOLDS
    return zlib.crc32(re.sub("e06|_tilt|_stand", "", header.stem).encode()) % FOLDS


def store(model):
    write_fitted(ventricular_runs, "ventricular_runs.json", TRAINING_SET, FEATURES, **model._asdict())


def main():
    sets = collect_all()
    store(fit(sets))
    models = [fit({header: sets[header] for header in sets if fold(header) != n}) for n in range(FOLDS)]
    print(table_with(lambda header: models[fold(header)]))


if __name__ == "__main__":
    main()
