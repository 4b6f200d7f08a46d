"""Cross-validates the AF network by patient, then fits it on everyone and rewrites core/beats/rhythm.json.

It needs JAX and Optax: `pip install ".[fit]"`.
"""

from collections import defaultdict
from functools import partial
from unittest import mock

import numpy as np

from benchmarks.af_accuracy import af_row, af_share, counts
from benchmarks.af_records import SOURCES, paths, real_series
from benchmarks.af_training_set import real_track, simulated_tracks, tape
from benchmarks.fitted_files import write_fitted
from benchmarks.real_records import markdown
from core.beats import judge, rhythm
from core.beats.rhythm import FEATURES, RhythmClassifier
from core.events import Pulse

FOLDS = 4
BEATS_PER_FOLD = 6_000_000
# Twice as many updates learn the few Holter patients by heart.
UPDATES = 14_000
TRAINING_SET = (
    "Stretches of beats from the VitalDB Arrhythmia Database, the MIT-BIH Atrial Fibrillation and Arrhythmia "
    "Databases, MIMIC PERform AF, BIDMC and other intensive-care records (model-labelled), Cerebral "
    "Vasoregulation in Elderly with Stroke, clinical tilt tests and beat tables at rest and in changes of "
    "posture; copies of them at other rates, with ectopics, as pulses and with simulated waves; and "
    "simulated rhythms."
)


def patient(series):
    """A patient of `finger` may have both a tilt and a stand."""
    return series.name.partition("_")[0] if series.source == "finger" else series.name


def with_folds(everyone):
    patients = sorted({patient(series) for series in everyone})
    return [(series, patients.index(patient(series)) % FOLDS) for series in everyone]


def called_af(beats, network):
    classifier, calls = RhythmClassifier(network), []
    for beat in beats:
        classifier.push(beat)
        calls.append(classifier.rhythm == "af")
    return np.array(calls)


def held_out_table(real, by_fold):
    totals = defaultdict(int)
    for series, fold in real:
        name = series.source + (", pulses alone" if isinstance(series.beats[0], Pulse) else "")
        totals[name] += counts(called_af(series.beats, by_fold[fold]), series.truth)
    return markdown(
        ["Held-out patients", "Sensitivity", "Specificity"], [af_row(*row) for row in totals.items()]
    )


def held_out_onsets(real, by_fold, source):
    """Runs the whole analysis on each record, with the network that was fitted without it."""
    folds = {series.name: fold for series, fold in real if series.source == source}
    onsets = []
    for path in paths(source):
        with mock.patch.object(
            judge, "RhythmClassifier", partial(RhythmClassifier, by_fold[folds[path.stem]])
        ):
            onsets.append(af_share(path)[1])
    return f"Held-out `af_onset` in {source}: {sum(onsets)} of {len(onsets)} records"


def fitted_networks(real):
    """One without each fold, and last one with every patient. No tape mixes the patients of two folds."""
    from benchmarks.af_network_fit import fit

    random = np.random.default_rng(0)
    simulated = list(simulated_tracks(random))
    tapes = [
        tape(random, [real_track(series) for series, own in real if own == fold] + simulated, BEATS_PER_FOLD)
        for fold in range(FOLDS)
    ]
    return [fit(tapes[:fold] + tapes[fold + 1 :], random, UPDATES) for fold in range(FOLDS + 1)]


def store(network):
    write_fitted(rhythm, "rhythm.json", TRAINING_SET, FEATURES, **network._asdict())


def main():
    real = [each for source in SOURCES for each in with_folds(real_series(source))]
    *by_fold, network = fitted_networks(real)
    store(network)
    print(held_out_table(real, by_fold))
    for source in ("resting", "postures", "tilts"):
        print(held_out_onsets(real, by_fold, source))


if __name__ == "__main__":
    main()
